package prosefunction

import (
	"context"
	"log/slog"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// tombstoneLife is the least time for which a released lease is remembered: far longer than a request can be under way.
	tombstoneLife = 24 * time.Hour
	// Ending a lease writes it and, for each of its two values, up to three runs.
	leasesPerCommit = kv.MaxWrites / 7
)

func (a account) Release(ctx context.Context, id, group string, used bool) error {
	if err := (pc2.Request{Lease: id, Group: group}).Validate(); err != nil {
		return err
	}
	return a.db.Update(ctx, func(tx *state.Tx) error {
		lease, err := a.lease(tx.View, id, group)
		if err != nil || lease.GetRestEndTime() != nil {
			return err
		}
		key := scoped(a.client, id)
		if lease == nil || !used || a.quarantine == 0 {
			forget(tx, key)
			leases.Put(tx, key, tombstone(a.client, group))
			return nil
		}
		quarantined := proto.CloneOf(lease)
		quarantined.RestEndTime = timestamppb.New(time.Now().Add(a.quarantine))
		leases.Put(tx, key, quarantined)
		return nil
	})
}

// tombstone is a lease that holds nothing. It is there to refuse an Acquire that its Release overtook.
func tombstone(client, group string) *records.Lease {
	return &records.Lease{Client: client, Group: group, RestEndTime: timestamppb.New(time.Now().Add(tombstoneLife))}
}

// forget deletes a lease, and frees those of its values that no other holds.
func forget(tx *state.Tx, key string) {
	lease := leases.Get(tx.View, key)
	leases.Delete(tx, key)
	for _, value := range values(lease) {
		if holder(tx.View, value) == nil {
			markFree(tx, value)
		}
	}
}

// Run deletes the leases whose quarantine has ended, until ctx ends.
func (a *Allocator) Run(ctx context.Context, log *slog.Logger) {
	for {
		err := a.deleteExpired(ctx)
		wait := a.untilNextExpiry()
		if err != nil && ctx.Err() == nil {
			log.Error("cannot free the ProSe identifiers whose quarantine has ended", "error", err)
			wait = time.Minute
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

// untilNextExpiry allows for quarantines that have yet to begin, and for a clock that is reset.
func (a *Allocator) untilNextExpiry() time.Duration {
	wait := time.Hour
	if a.quarantine > 0 {
		wait = min(wait, a.quarantine)
	}
	now := a.db.TrustedNow()
	for _, lease := range leasesByExpiry.Until(a.db.View(), now.Add(wait)) {
		wait = lease.GetRestEndTime().AsTime().Sub(now)
		break
	}
	return max(wait, time.Second)
}

func (a *Allocator) deleteExpired(ctx context.Context) error {
	for {
		ended := 0
		err := a.db.Update(ctx, func(tx *state.Tx) error {
			ended = 0
			for key, lease := range leasesByExpiry.Until(tx.Base(), a.db.TrustedNow()) {
				forget(tx, key)
				if lease.GetIdentifiers() != nil && a.quarantine < tombstoneLife {
					leases.Put(tx, key, tombstone(lease.GetClient(), lease.GetGroup()))
				}
				ended++
				if ended == leasesPerCommit {
					break
				}
			}
			return nil
		})
		if err != nil || ended < leasesPerCommit {
			return err
		}
	}
}
