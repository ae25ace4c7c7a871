package groups

import (
	"context"
	"slices"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const leasesKey = "leases"

// confirmedIn has the identity of the store in which the leases were granted.
var confirmedIn = state.NewTable[*records.Meta]("confirmed")

// doubtRestoredLeases has every lease asked for again after a restore. One that was released since
// the backup is then reserved anew, before its rest ends and another group gets the same identifiers.
func (s *Service) doubtRestoredLeases(ctx context.Context) error {
	v := s.db.View()
	if confirmedIn.Get(v, leasesKey).GetIdentity() == v.Identity() {
		return nil
	}
	var granted []string
	for id, g := range table.All(v) {
		if g.GetGranted() {
			granted = append(granted, id)
		}
	}
	for some := range slices.Chunk(granted, kv.MaxWrites/4) {
		err := s.Change(ctx, SystemActor, func(c *Change) error {
			for _, id := range some {
				if c.Find(id) != nil {
					c.Edit(id).Granted = false
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return s.db.Update(ctx, func(tx *state.Tx) error {
		confirmedIn.Put(tx, leasesKey, &records.Meta{Identity: v.Identity()})
		return nil
	})
}
