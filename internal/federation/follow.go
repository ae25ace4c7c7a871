package federation

import (
	"bytes"
	"context"
	"sync"
	"time"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/peers"
)

const retryPause = 250 * time.Millisecond

// Pull fetches a partner's statement, once it differs from the one with the digest given, and acts on it.
type Pull func(ctx context.Context, partner string, digest []byte) (next []byte, err error)

// Follow pulls from every partner until ctx ends. Each has a goroutine of its own, so a dead one slows no other.
func (p *Partners) Follow(ctx context.Context, pull Pull) {
	var followers sync.WaitGroup
	defer followers.Wait()
	stops := map[string]context.CancelFunc{}
	for {
		v := p.db.View()
		for domain := range peers.After(v, "") {
			if stops[domain] == nil {
				following, stop := context.WithCancel(ctx)
				stops[domain] = stop
				followers.Go(func() { p.follow(following, domain, pull) })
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
	retry.Repeat(ctx, p.log.With("partner", partner), "follow a partner", 0, func(ctx context.Context) error {
		start, previous := time.Now(), digest
		var err error
		digest, err = pull(ctx, partner, previous)
		if err != nil {
			digest = nil
		}
		if err != nil || bytes.Equal(digest, previous) {
			retry.Pause(ctx, retryPause-time.Since(start))
		}
		return err
	})
}
