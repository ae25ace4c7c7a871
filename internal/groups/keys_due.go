package groups

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/state"
)

// rekeysPerCommit keeps a commit of permanent groups within its limits, with three records of the largest size for each.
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
	var commits [][]string
	var permanent []string
	for _, id := range ids {
		if Primary(Find(s.db.View(), id)) == "" {
			permanent = append(permanent, id)
		} else {
			commits = append(commits, []string{id}) // It can also have something to announce to each partner.
		}
	}
	for _, some := range slices.AppendSeq(commits, slices.Chunk(permanent, rekeysPerCommit)) {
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

// SettleTemporaryKeys brings the keys of temporary groups up to date with what partners have said that they support.
func (s *Service) SettleTemporaryKeys(ctx context.Context) error {
	var ids []string
	v := s.db.View()
	for id, g := range Temporaries(v) {
		status := g.GetSettings().GetKeyStatus()
		hasChanged := func(partner string) bool {
			supported := status != nil && !slices.Contains(status.GetUnsupportedBy(), partner)
			return supported != keyring.IsSupportedBy(v, partner)
		}
		if IsProtected(g.GetSettings()) && slices.ContainsFunc(Partners(g, s.domain), hasChanged) {
			ids = append(ids, id)
		}
	}
	return s.settleKeysOf(ctx, ids)
}

// keepKeys returns the pass of the worker. The first also finishes any
// SettleTemporaryKeys that a crash has cut short.
func (s *Service) keepKeys() func(context.Context) error {
	settled := false
	return func(ctx context.Context) (err error) {
		if !settled {
			err = s.SettleTemporaryKeys(ctx)
			settled = err == nil
		}
		return errors.Join(err, s.makeDueKeys(ctx))
	}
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
