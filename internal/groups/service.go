// Package groups holds the rules of a talk group: what it may contain, how it changes,
// and how it gets its ProSe identifiers. Every protocol reads and writes groups through it.
package groups

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
)

// The limits are the same on every store. With them, the largest change fits one commit.
const (
	MaxMembers      = 10_000
	MaxConstituents = 32
	maxLabels       = 32
	maxGroupBytes   = 1 << 20
	// A regroup writes the settings of every constituent twice: its record and its event.
	maxSettingsBytes = 16 << 10
	maxKeyBytes      = 4 << 10
)

// SystemActor is the actor of a change that the server makes by itself.
const SystemActor = history.SystemActor

// Service is the groups of one MCPTT system. Its callers have passed policy.Permit.
type Service struct {
	db        *state.DB
	domain    string
	allocator pc2.Allocator
	log       *slog.Logger
	read      *cache.Cache[groupCacheKey, Encoded]
	isDown    func(partner string) bool
}

// New returns the service of the system whose domain is given.
func New(db *state.DB, domain string, allocator pc2.Allocator, log *slog.Logger) *Service {
	return &Service{db: db, domain: domain, allocator: allocator, log: log, read: cache.New[groupCacheKey, Encoded](16 << 20)}
}

// Domain is the system's own.
func (s *Service) Domain() string { return s.domain }

// Run does the pending work of groups until ctx ends.
func (s *Service) Run(ctx context.Context) {
	const pause = 250 * time.Millisecond
	var loops sync.WaitGroup
	loops.Go(func() { retry.Repeat(ctx, s.log, "get ProSe identifiers", pause, s.completeAll(leaseAsked)) })
	loops.Go(func() {
		retry.Repeat(ctx, s.log, "ask again for refused identifiers", 2*time.Second, s.completeAll(leaseRefused))
	})
	loops.Go(func() { retry.Repeat(ctx, s.log, "confirm ProSe leases", confirmPause, s.confirmLeases()) })
	loops.Go(func() { retry.Repeat(ctx, s.log, "release ProSe identifiers", pause, s.releaseAll()) })
	loops.Go(func() { retry.Repeat(ctx, s.log, "make the keys that are due", pause, s.keepKeys()) })
	loops.Wait()
}
