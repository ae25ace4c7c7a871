// Package regroup forms and changes temporary groups (TS 23.179 clauses 10.6.2 and 10.6.3), keeps plans
// for them, and keeps the systems that take part in one in agreement.
//
// The primary asks each system to hold its groups, and then decides alone, in one commit. From there on
// each side pulls the other's statement and makes its own state fit. A statement describes state and not
// steps, so one that is lost, late or repeated does no harm, and a restored backup heals like any gap.
package regroup

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// maxFormations bounds the temporary groups that one system has formed with another, and so a statement.
	maxFormations = 1000
	workPause     = 250 * time.Millisecond
)

// Service regroups for one system.
type Service struct {
	groups   *groups.Service
	partners *federation.Partners
	keys     KeyWrapper
	db       *state.DB
	home     string
	log      *slog.Logger
	inFlight singleflight.Group

	// digests has, by partner, the digest of its latest statement that this server has acted on.
	digests sync.Map
	// acknowledged has, by partner, the latest sequence of our announcements that it has acted on.
	acknowledged sync.Map
	keyWarnings  rate.Sometimes
}

// New returns the service of the system that has these groups and partners, and connects the two.
func New(db *state.DB, g *groups.Service, partners *federation.Partners, keys KeyWrapper, log *slog.Logger) *Service {
	s := &Service{groups: g, partners: partners, keys: keys, db: db, home: g.Domain(), log: log}
	s.keyWarnings.Interval = time.Minute
	g.SetLinks(partners.IsDown)
	partners.Removed = func(ctx context.Context, partner, actor string) error {
		return s.endRegroupsWith(ctx, db.View(), partner, actor)
	}
	return s
}

// Run follows the partners, and does what is due, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var loops sync.WaitGroup
	repeat := func(name string, pause time.Duration, pass func(context.Context) error) {
		loops.Go(func() { retry.Repeat(ctx, s.log, name, pause, pass) })
	}
	loops.Go(func() { s.partners.Follow(ctx, s.follow) })
	loops.Go(func() { s.partners.Follow(ctx, s.followKeys) })
	loops.Go(func() { s.partners.FollowSharedGroups(ctx) })
	repeat("tear down expired groups", workPause, s.expireAll)
	repeat("start plans", workPause, s.startDuePlans)
	repeat("clear what partners have acknowledged", workPause, s.clearAcknowledged)
	repeat("end the regroupings of removed partners", time.Second, s.endRegroupsOfRemoved())
	repeat("forget old formations", 10*time.Second, s.forget)
	loops.Wait()
}

func (s *Service) forget(ctx context.Context) error {
	return errors.Join(
		holdsByTime.DeleteOlder(ctx, s.db, holdRetention),
		seenByEnd.DeleteOlder(ctx, s.db, seenRetention))
}

// formationKey names a formation in our tables. Its primary chooses the name, so it is unique only there.
func formationKey(primary, formation string) string { return primary + " " + formation }
