// Package prosefunction is the part of a ProSe Function that hands out group identifiers:
// a durable allocator, and a Diameter server in front of it.
package prosefunction

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var (
	leases    = state.NewTable[*records.Lease]("prose-leases")
	positions = state.NewTable[*records.PoolPosition]("prose-positions")
	// All the leases that hold one value, live or quarantined, are for the same group.
	leasesByValue = state.NewIndex(leases, values)
	leasesByGroup = state.NewIndex(leases, func(l *records.Lease) []string {
		if l.GetIdentifiers() == nil {
			return nil
		}
		return []string{scoped(l.GetClient(), l.GetGroup())}
	})
	leasesByExpiry = state.NewTimeIndex(leases, (*records.Lease).GetRestEndTime)
)

// scoped keeps one client's names apart from another's.
func scoped(client, name string) string { return url.PathEscape(client) + "/" + name }

func values(l *records.Lease) []string {
	if ids := l.GetIdentifiers(); ids != nil {
		return []string{ids.GetLayer2GroupId(), ids.GetMulticastAddress()}
	}
	return nil
}

// holder returns one of the leases that hold a value, or nil.
func holder(v *state.View, value string) *records.Lease {
	for _, lease := range leasesByValue.Find(v, value) {
		return lease
	}
	return nil
}

// Allocator leases Layer-2 Group IDs and multicast addresses to its clients' groups.
type Allocator struct {
	db                 *state.DB
	layer2, ipv4, ipv6 pool
	quarantine         time.Duration
	unconfirmed        unconfirmed
}

// NewAllocator returns the allocator whose leases are in db. The pools may differ from one start to the next.
func NewAllocator(db *state.DB, pools Pools) (*Allocator, error) {
	layer2, layer2Err := parseLayer2Pool(pools.Layer2)
	ipv4, ipv4Err := parseAddressPool("IPv4", pools.IPv4, "224.0.0.0/4", DefaultPools().IPv4)
	ipv6, ipv6Err := parseAddressPool("IPv6", pools.IPv6, "ff00::/8", DefaultPools().IPv6)
	if err := errors.Join(layer2Err, ipv4Err, ipv6Err); err != nil {
		return nil, err
	}
	if pools.Rest < 0 {
		return nil, fmt.Errorf("the quarantine of released identifiers is %v, and cannot be negative", pools.Rest)
	}
	return &Allocator{db: db, layer2: layer2, ipv4: ipv4, ipv6: ipv6, quarantine: pools.Rest}, nil
}

func (a *Allocator) pools() []pool { return []pool{a.layer2, a.ipv4, a.ipv6} }

// PoolUsage says how full a pool is.
type PoolUsage struct {
	// Name is layer2, ipv4 or ipv6.
	Name string
	// Used counts the values that are leased or quarantined.
	Size, Used uint64
}

// Usage reports on the Layer-2, IPv4 and IPv6 pools, in that order.
func (a *Allocator) Usage() []PoolUsage {
	v := a.db.View()
	var usage []PoolUsage
	for _, p := range a.pools() {
		usage = append(usage, PoolUsage{Name: p.name, Size: p.size(), Used: p.used(v)})
	}
	return usage
}

// For returns the allocator as one client sees it. No other client can reach that client's leases.
func (a *Allocator) For(client string) pc2.Allocator { return account{a, client} }

type account struct {
	*Allocator
	client string
}

func (a account) Acquire(ctx context.Context, r pc2.Request) (*records.Identifiers, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	var ids *records.Identifiers
	err := a.db.Update(ctx, func(tx *state.Tx) (err error) {
		ids, err = a.acquire(tx, r)
		return err
	})
	if err != nil {
		return nil, err
	}
	return proto.CloneOf(ids), nil
}

func (a account) acquire(tx *state.Tx, r pc2.Request) (*records.Identifiers, error) {
	lease, err := a.lease(tx.View, r.Lease, r.Group)
	switch {
	case err != nil:
		return nil, err
	case lease.GetRestEndTime() != nil:
		return nil, pc2.ErrReleased
	case lease != nil:
		return lease.GetIdentifiers(), nil
	}
	addresses := a.ipv4
	if r.IPv6 {
		addresses = a.ipv6
	}
	ids := &records.Identifiers{}
	ids.Layer2GroupId, err = a.choose(tx, r, r.Want.GetLayer2GroupId(), a.layer2)
	if err != nil {
		return nil, err
	}
	ids.MulticastAddress, err = a.choose(tx, r, r.Want.GetMulticastAddress(), addresses)
	if err != nil {
		return nil, err
	}
	lease = &records.Lease{Client: a.client, Group: r.Group, Identifiers: ids}
	leases.Put(tx, scoped(a.client, r.Lease), lease)
	for _, value := range values(lease) {
		markHeld(tx, value)
	}
	return ids, nil
}

// lease returns the client's lease of that ID, or nil.
func (a account) lease(v *state.View, id, group string) (*records.Lease, error) {
	lease := leases.Get(v, scoped(a.client, id))
	if lease != nil && lease.GetGroup() != group {
		return nil, fmt.Errorf("%w: the lease %s is for another group", pc2.ErrRefused, apierror.Quote(id))
	}
	return lease, nil
}

// choose returns one of the two values: the wanted one, the group's earlier one, or a new one.
func (a account) choose(tx *state.Tx, r pc2.Request, wanted string, p pool) (string, error) {
	if wanted != "" {
		if lease := holder(tx.View, wanted); lease != nil && lease.GetGroup() != r.Group {
			return "", fmt.Errorf("%s: %w", wanted, pc2.ErrTaken)
		}
		return wanted, nil
	}
	// A full list has dropped values that collided, and the group's own may be among them.
	if own := a.ownValue(tx.View, r, p); own != "" && len(r.Avoid) < pc2.MaxAvoid {
		return own, nil
	}
	if err := a.checkConfirmed(tx.View, p); err != nil {
		return "", err
	}
	return p.allocate(tx, r)
}

// ownValue returns the suitable value that this client's group had last, or "". Radios may still have it.
func (a account) ownValue(v *state.View, r pc2.Request, p pool) (own string) {
	var latest time.Time
	for _, lease := range leasesByGroup.Find(v, scoped(a.client, r.Group)) {
		for _, value := range values(lease) {
			if !p.fits(value) || r.Avoids(value) {
				continue
			}
			if lease.GetRestEndTime() == nil {
				return value
			}
			if end := lease.GetRestEndTime().AsTime(); end.After(latest) {
				own, latest = value, end
			}
		}
	}
	return own
}

// allocate takes the next free value. Going in sequence spreads the low byte, which radios filter on first.
// Starting at random keeps independent systems apart, and a value to avoid shows that another is close by.
// A restart also starts at random, since radios may hold the values that followed the stored position.
func (p pool) allocate(tx *state.Tx, r pc2.Request) (string, error) {
	var start uint64
	if position := positions.Get(tx.View, p.name); position.GetIdentity() == tx.Identity() && len(r.Avoid) == 0 {
		start = p.first + position.GetNext()%p.size()
	} else {
		start = p.randomFree(tx.View)
	}
	for _, part := range []run{{start, p.end}, {p.first, start}} {
		for n := p.space.nextFree(tx.View, part.first); n < part.end; n = p.space.nextFree(tx.View, n+1) {
			if value := p.space.value(n); !r.Avoids(value) {
				positions.Put(tx, p.name, &records.PoolPosition{Next: n + 1 - p.first, Identity: tx.Identity()})
				return value, nil
			}
		}
	}
	return "", fmt.Errorf("%w in its %s pool", pc2.ErrExhausted, p.name)
}
