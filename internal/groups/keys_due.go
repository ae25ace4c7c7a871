package groups

import (
	"context"
	"slices"
	"time"

	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/state"
)

// rekeysPerCommit keeps a commit within its limits, with a keyring, a group and an event of the largest size for each.
const rekeysPerCommit = 20

// makeDueKeys makes the keys that follow a burst of departures, and the successors of old ones.
func (s *Service) makeDueKeys(ctx context.Context) error {
	var due []string
	for id := range keyring.Due(s.db.View(), time.Now(), s.db.TrustedNow()) {
		due = append(due, id)
		if len(due) == 50*rekeysPerCommit {
			break // A later pass goes on, after any keys for departures that are due by then.
		}
	}
	return s.settleKeysOf(ctx, due)
}

func (s *Service) settleKeysOf(ctx context.Context, ids []string) error {
	for some := range slices.Chunk(ids, rekeysPerCommit) {
		err := s.Change(ctx, SystemActor, func(c *Change) error {
			for _, id := range some {
				c.rekey(id, keyring.Timer)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// The groups of format 1 get their first keys here, with no event. A temporary group that spans systems
// gets its key when they have all said that they support keys.
var _ = state.NewMigrationStep("give the groups keys", func(ctx context.Context, db *state.DB) error {
	needsKey := func(v *state.View, id string) bool {
		g := Find(v, id)
		return IsProtected(g.GetSettings()) && len(Partners(g, Primary(g))) == 0 && keyring.Table.Get(v, id) == nil
	}
	var ids []string
	for id := range table.All(db.View()) {
		ids = append(ids, id)
	}
	for some := range slices.Chunk(ids, kv.MaxWrites) {
		err := db.Update(ctx, func(tx *state.Tx) error {
			for _, id := range some {
				if needsKey(tx.View, id) {
					ring := keyring.Edit(tx.View, nil, keyring.Group{}, time.Now())
					ring.Settle(keyring.None)
					keyring.Table.Put(tx, id, ring.Keyring)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
})
