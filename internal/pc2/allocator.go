// Package pc2 gets ProSe identifiers from a ProSe Function over PC2 (TS 29.343), which is Diameter.
package pc2

import (
	"context"
	"errors"

	"mcptt.example/gms/internal/storage/records"
)

// The refusals of an Allocator. After any other error the request may or may not have been carried out.
var (
	ErrTaken     = errors.New("the identifiers belong to another group, or are in quarantine")
	ErrExhausted = errors.New("the ProSe Function has no identifiers left")
	ErrRefused   = errors.New("the ProSe Function refuses this server's requests")
	ErrReleased  = errors.New("the lease has been released")
	// ErrConfirming ends by itself, within seconds.
	ErrConfirming = errors.New("the ProSe Function has just started, and waits for its other clients to confirm their leases")
)

// Request asks for the identifiers of one group.
type Request struct {
	// Lease names this claim. The caller makes it up, and never uses it for another.
	Lease string
	Group string
	IPv6  bool
	// Want has the values to reserve. One that it leaves empty is allocated.
	Want *records.Identifiers
	// Avoid lists values that must not be allocated: at most MaxAvoid entries.
	Avoid []*records.Identifiers
}

// MaxAvoid bounds Request.Avoid.
const MaxAvoid = 8

// Allocator is a ProSe Function as one client sees it: across Diameter, or in this process.
// All methods are safe to repeat, and return when ctx ends.
type Allocator interface {
	// Acquire returns both identifiers. A lease that is asked for again gets the same answer.
	Acquire(ctx context.Context, request Request) (*records.Identifiers, error)
	// Release ends a lease for good, even one whose Acquire has yet to arrive.
	// If radios may have used the identifiers, they are quarantined before another group gets them.
	Release(ctx context.Context, lease, group string, used bool) error
	// Summarize says whether the client must confirm its leases, which it does by acquiring them again.
	// confirmed is the Summary.Start for which it last did so, or empty.
	Summarize(ctx context.Context, confirmed string) (Summary, error)
}
