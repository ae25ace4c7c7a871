// Package regroup forms temporary groups (TS 23.179 clauses 10.6.2 and 10.6.3), and keeps the systems
// that take part in one in agreement.
//
// The primary asks each system to hold its groups, and then decides alone, in one commit. From there on
// nothing is sent: each side pulls the other's whole statement and makes its own state fit. A message
// that is lost, late or repeated therefore changes nothing, and a restored backup heals like any gap.
package regroup

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/state"
)

// maxFormations bounds the temporary groups that one system has formed with another, and so a statement.
const maxFormations = 1000

// Service regroups for one system.
type Service struct {
	groups   *groups.Service
	partners *federation.Partners
	db       *state.DB
	home     string
	log      *slog.Logger
	inFlight singleflight.Group
}

// New returns the service of the system that has these groups and partners.
func New(db *state.DB, g *groups.Service, partners *federation.Partners, log *slog.Logger) *Service {
	return &Service{groups: g, partners: partners, db: db, home: g.Domain(), log: log}
}

// Run follows the partners until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { s.partners.Follow(ctx, s.pull) })
	loops.Go(func() {
		retry.Repeat(ctx, s.log, "end the regroupings of removed partners", time.Second, s.endRegroupsOfRemoved)
	})
	loops.Go(func() { retry.Repeat(ctx, s.log, "forget old formations", 10*time.Second, s.forget) })
	loops.Wait()
}

func (s *Service) forget(ctx context.Context) error {
	return errors.Join(
		holdsByTime.DeleteUntil(ctx, s.db, time.Now().Add(-holdRetention)),
		seenByEnd.DeleteUntil(ctx, s.db, time.Now().Add(-seenRetention)))
}

// formationKey names a formation in our tables. Its primary makes it up, so it is unique only there.
func formationKey(primary, formation string) string { return primary + " " + formation }

func actorOf(partner string) string { return "partner:" + partner }
