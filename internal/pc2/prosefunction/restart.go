package prosefunction

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/state"
)

// A ProSe Function cannot tell its latest data from an earlier copy, so it treats every start as a restore.

const (
	// largePool is the number of free values from which a random place in a pool is unlikely to be a forgotten one.
	largePool = 1 << 16
	// confirmTimeout is how long a smaller pool waits for the clients. A client redials within 10 s.
	confirmTimeout = 15 * time.Second
)

const startKey = "latest"

// starts has the ID of the latest start. It is stored so that the ProSe Functions of a cluster give the same one.
var starts = state.NewTable[*wrapperspb.StringValue]("prose-starts")

// IsBackup reports whether r is a whole backup of a ProSe Function, and not of a GMS.
func IsBackup(r io.Reader) bool { return starts.InBackup(r) }

// Restart makes every pool go on from a random place, and has the clients confirm their leases again.
// It waits for the clients that are named and for those that have leases. Call it before the first request.
func (a *Allocator) Restart(ctx context.Context, clients []string) error {
	before := a.db.View()
	err := a.db.Update(ctx, func(tx *state.Tx) error {
		for _, p := range a.pools() {
			positions.Delete(tx, p.name)
		}
		starts.Put(tx, startKey, wrapperspb.String(rand.Text()))
		return nil
	})
	if err != nil {
		return fmt.Errorf("cannot record the start of the ProSe Function: %w", err)
	}
	if starts.Len(before) == 0 && leases.Len(before) == 0 {
		return nil // The first start has nothing to forget.
	}
	awaited := map[string]bool{}
	for _, client := range clients {
		awaited[client] = true
	}
	for _, lease := range leases.All(before) {
		awaited[lease.GetClient()] = true
	}
	a.unconfirmed.await(awaited)
	return nil
}

// Summarize implements pc2.Allocator.
func (a account) Summarize(_ context.Context, confirmed string) (pc2.Summary, error) {
	if err := a.db.Err(); err != nil {
		return pc2.Summary{}, err
	}
	v := a.db.View()
	summary := pc2.Summary{Start: v.Identity() + starts.Get(v, startKey).GetValue()}
	if confirmed == summary.Start {
		a.unconfirmed.remove(a.client)
		return summary, nil
	}
	summary.Digest = &pc2.Digest{}
	prefix := scoped(a.client, "")
	for key, lease := range leases.Range(v, prefix, "") {
		if lease.GetRestEndTime() == nil {
			summary.Digest.Add(strings.TrimPrefix(key, prefix), lease.GetIdentifiers())
		}
	}
	return summary, nil
}

// checkConfirmed refuses to allocate from a small pool while other clients may hold values that look free.
// The asking client is not waited for: it refuses a value that one of its own groups has.
func (a account) checkConfirmed(v *state.View, p pool) error {
	others := a.unconfirmed.countOthers(a.client)
	if others == 0 || p.size()-p.used(v) >= largePool {
		return nil
	}
	return fmt.Errorf("%w (%d to go)", pc2.ErrConfirming, others)
}

// unconfirmed is the clients that have yet to confirm their leases after a start.
type unconfirmed struct {
	mu       sync.Mutex
	clients  map[string]bool
	deadline time.Time
}

func (u *unconfirmed) await(clients map[string]bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.clients, u.deadline = clients, time.Now().Add(confirmTimeout)
}

func (u *unconfirmed) remove(client string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	delete(u.clients, client)
}

// countOthers counts all but one client, or none after the deadline.
func (u *unconfirmed) countOthers(client string) int {
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case time.Now().After(u.deadline):
		return 0
	case u.clients[client]:
		return len(u.clients) - 1
	}
	return len(u.clients)
}
