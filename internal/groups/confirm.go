package groups

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
)

// Either end of PC2 may have been restored from a copy. The ProSe Function has then forgotten leases that we
// hold, or has ended leases that we have forgotten releasing. So after a start of either, the two compare.

const (
	confirmPause = 2 * time.Second
	// confirmWorkers is how many leases are asked for at once.
	confirmWorkers = 16
)

// confirmLeases returns a pass that confirms the leases once for each start of the ProSe Function.
func (s *Service) confirmLeases() func(context.Context) error {
	var confirmed string
	summarize := func(ctx context.Context) (pc2.Summary, error) {
		ctx, cancel := context.WithTimeout(ctx, workerTimeout)
		defer cancel()
		return s.allocator.Summarize(ctx, confirmed)
	}
	return func(ctx context.Context) error {
		summary, err := summarize(ctx)
		if err != nil || summary.Start == confirmed {
			return err
		}
		if err := s.confirmDiffering(ctx, summary.Digest); err != nil {
			return err
		}
		confirmed = summary.Start
		_, err = summarize(ctx) // The ProSe Function may be waiting to hear that we are done.
		return err
	}
}

// confirmDiffering asks again for every granted lease that the ProSe Function's digest does not vouch for.
func (s *Service) confirmDiffering(ctx context.Context, theirs *pc2.Digest) error {
	var ours pc2.Digest
	var granted []*records.Group
	for _, g := range table.All(s.db.View()) {
		if g.GetGranted() {
			ours.Add(g.GetLease(), Identifiers(g))
			granted = append(granted, g)
		}
	}
	workers, failed := errgroup.WithContext(ctx)
	workers.SetLimit(confirmWorkers)
	asked := 0
	for _, g := range granted {
		if failed.Err() == nil && !ours.Agrees(theirs, g.GetLease(), Identifiers(g)) {
			asked++
			workers.Go(func() error { return s.confirm(ctx, g) })
		}
	}
	if err := errors.Join(workers.Wait(), ctx.Err()); err != nil {
		return err
	}
	if asked > 0 {
		s.log.Info("confirmed the leases with the ProSe Function", "leases", len(granted), "askedAgain", asked)
	}
	return nil
}

// confirm reserves the identifiers that a group has. Any other outcome is recorded, and left to the loops that complete leases.
func (s *Service) confirm(ctx context.Context, g *records.Group) error {
	id := g.GetSettings().GetId()
	got, answer := s.acquire(ctx, leaseRequest(g), workerTimeout)
	if answer == nil && proto.Equal(got, Identifiers(g)) {
		return nil
	}
	if errors.Is(answer, pc2.ErrTaken) {
		s.log.Error("the ProSe Function has given a group's identifiers to another", "group", id,
			"layer2GroupId", offNetwork(g).GetLayer2GroupId(), "multicastAddress", offNetwork(g).GetMulticastAddress())
	}
	err := s.Change(ctx, SystemActor, func(c *Change) error {
		if c.Find(id).GetLease() == g.GetLease() {
			c.Edit(id).Granted = false
			c.recordAnswer(c.Edit(id), got, answer)
		}
		return nil
	})
	return errors.Join(unlessRefusal(answer), err)
}
