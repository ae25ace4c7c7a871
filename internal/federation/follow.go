package federation

import (
	"bytes"
	"context"
	"sync"
	"time"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/peers"
)

const (
	retryPause = 250 * time.Millisecond
	// healInterval is the time between whole statements, which mend anything that the differences have missed.
	healInterval = 10 * time.Minute
)

// Pull fetches what a partner has said since the statement with a digest, or all of it, and acts on that.
type Pull func(ctx context.Context, partner string, digest []byte) (next []byte, err error)

// Follow pulls from every partner until ctx ends.
func (p *Partners) Follow(ctx context.Context, pull Pull) {
	p.forEach(ctx, func(ctx context.Context, partner string) { p.follow(ctx, partner, pull) })
}

// forEach runs work for as long as a system is a partner. Each has a goroutine of its own, so a dead one slows no other.
func (p *Partners) forEach(ctx context.Context, work func(ctx context.Context, partner string)) {
	var followers sync.WaitGroup
	defer followers.Wait()
	stops := map[string]context.CancelFunc{}
	for {
		v := p.db.View()
		for domain := range peers.After(v, "") {
			if stops[domain] == nil {
				following, stop := context.WithCancel(ctx)
				stops[domain] = stop
				followers.Go(func() { work(following, domain) })
			}
		}
		for domain, stop := range stops {
			if peers.Card(v, domain) == nil {
				stop()
				delete(stops, domain)
				p.dropLink(domain)
			}
		}
		if !retry.Pause(ctx, retryPause) {
			return
		}
	}
}

func (p *Partners) follow(ctx context.Context, partner string, pull Pull) {
	var digest []byte
	var askedForWhole time.Time
	retry.Repeat(ctx, p.log.With("partner", partner), "follow a partner", 0, func(ctx context.Context) (err error) {
		start := time.Now()
		if digest == nil || start.Sub(askedForWhole) > healInterval {
			digest, askedForWhole = nil, start
		}
		previous := digest
		digest, err = pullSafely(ctx, pull, partner, previous)
		if err != nil {
			digest = nil
		}
		if err != nil || bytes.Equal(digest, previous) {
			retry.Pause(ctx, retryPause-time.Since(start))
		}
		return err
	})
}

func pullSafely(ctx context.Context, pull Pull, partner string, digest []byte) (next []byte, err error) {
	defer apierror.Recover(&err)
	return pull(ctx, partner, digest)
}
