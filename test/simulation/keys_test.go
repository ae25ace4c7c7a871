package simulation

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// plainWrapper replaces MIKEY-SAKKE, which would make each seed a hundred times slower. test/keys has the real one.
type plainWrapper struct{ domain string }

func (w plainWrapper) Identity() *federationv1.Kms { return &federationv1.Kms{GmsUri: w.domain} }

func (w plainWrapper) Wrap(_ context.Context, partner *federationv1.Kms, group string, key keyring.Key) ([]byte, error) {
	return append(fmt.Append(nil, w.domain, partner.GetGmsUri(), group, key.GetId()), key.GetMaterial()...), nil
}

func (w plainWrapper) Unwrap(_ context.Context, partner *federationv1.Kms, group string, id uint32, message []byte) ([]byte, error) {
	material, isOurs := bytes.CutPrefix(message, fmt.Append(nil, partner.GetGmsUri(), w.domain, group, id))
	if !isOurs {
		return nil, errors.New("the message is for another system, group or key")
	}
	return material, nil
}

// sendingKey returns the key with which a system's radios send, or nil.
func sendingKey(v *state.View, id string) *records.GroupKey {
	for _, key := range slices.Backward(keyring.Table.Get(v, id).GetKeys()) {
		if !keyring.IsWaiting(key) && !key.GetRevoked() {
			return key
		}
	}
	return nil
}

// splitKey: the primary and a partner that has joined can each decrypt what the other sends. Only a revocation may
// break that.
func (w *world) splitKey() error {
	for _, partner := range domains {
		p := w.at(partner)
		if p == nil {
			continue
		}
		theirs := p.db.View()
		for id, replica := range groups.Temporaries(theirs) {
			primary := w.at(groups.Primary(replica))
			if primary == nil || primary == p {
				continue
			}
			ours := primary.db.View()
			g, ring := groups.Find(ours, id), keyring.Table.Get(ours, id)
			hasJoined := w.hasJoined(replica.GetFormation()+" "+partner, ring.GetReports()[partner], sendingKey(ours, id))
			if g.GetFormation() != replica.GetFormation() || !hasJoined || sendingKey(theirs, id) == nil || w.isRevoked(g) {
				continue
			}
			if err := errors.Join(canDecrypt(ours, theirs, id), canDecrypt(theirs, ours, id)); err != nil {
				return fmt.Errorf("%s is split between its primary and %s: %w", id, partner, err)
			}
		}
	}
	return nil
}

// hasJoined reports whether a partner has had the primary's key in use at some check since the primary last added it.
// One that is added again can still have a copy from before, which missed the keys in between.
func (w *world) hasJoined(key string, report *federationv1.KeyReport, sending *records.GroupKey) bool {
	switch {
	case len(report.GetActivated()) == 0:
		delete(w.joined, key)
	case slices.Contains(report.GetActivated(), sending.GetId()):
		w.joined[key] = true
	}
	return w.joined[key]
}

func canDecrypt(listener, sender *state.View, id string) error {
	sent := sendingKey(sender, id)
	held := keyring.Find(keyring.Table.Get(listener, id), sent.GetId())
	switch {
	case held == nil || !bytes.Equal(held.GetMaterial(), sent.GetMaterial()):
		return fmt.Errorf("one side sends with %08x, which the other lacks", sent.GetId())
	case held.GetExpireTime() != 0:
		return fmt.Errorf("one side sends with %08x, which the other lets expire", sent.GetId())
	}
	return nil
}

func (w *world) isRevoked(g *records.Group) bool {
	_, revoked := w.revoked.Load(g.GetFormation())
	return revoked
}

func (w *world) rekey(p *process, id string, revoke bool) error {
	if revoke {
		w.revoked.Store(groups.Find(p.db.View(), id).GetFormation(), true)
	}
	_, err := p.groups.Rekey(p.ctx, admin, &gmsv1.RekeyGroupRequest{Id: id, Revoke: revoke})
	return err
}

// watchKeys checks splitKey until ctx ends. The fake clock moves only when every system is at rest.
func (w *world) watchKeys(ctx context.Context) {
	w.joined = map[string]bool{}
	for ctx.Err() == nil {
		time.Sleep(20*time.Millisecond + time.Nanosecond)
		if err := w.splitKey(); err != nil {
			w.t.Error(err)
			return
		}
	}
}

// disturbKeys rekeys temporary groups and takes members out, in any system, until ctx ends.
func (w *world) disturbKeys(ctx context.Context, d *random) {
	for ctx.Err() == nil {
		time.Sleep(d.upTo(time.Second))
		p := w.at(pick(d, domains))
		if p == nil {
			continue
		}
		for id, g := range groups.Temporaries(p.db.View()) {
			// Being refused is normal.
			if d.percent(50) {
				_ = w.rekey(p, id, d.percent(5))
				continue
			}
			group := pick(d, groups.Constituents(g)).GetId()
			_, _ = p.groups.AddMembers(p.ctx, admin, &gmsv1.AddMembersRequest{Id: group, Members: []*gmsv1.Member{{Id: "person-lost"}}})
			_, _ = p.groups.RemoveMembers(p.ctx, admin, &gmsv1.RemoveMembersRequest{Id: group, Members: []string{"person-lost"}})
		}
	}
}

// keysDiffer returns a temporary group whose systems do not all send with the primary's newest key.
func (w *world) keysDiffer() error {
	for _, domain := range domains {
		v := w.at(domain).db.View()
		for id, g := range groups.Temporaries(v) {
			keys, status := keyring.Table.Get(w.at(groups.Primary(g)).db.View(), id).GetKeys(), g.GetSettings().GetKeyStatus()
			if status.GetState() != gmsv1.KeyStatus_READY || len(keys) == 0 || len(keys) > keyring.MaxKeys ||
				!bytes.Equal(sendingKey(v, id).GetMaterial(), keys[len(keys)-1].GetMaterial()) {
				return fmt.Errorf("%s does not send with the newest key of %s: %v", domain, id, status)
			}
		}
	}
	return nil
}

// A message takes a millisecond, so any pause between pulls would show.
func TestKeysFollowPatchesWithoutAPause(t *testing.T) {
	simulate(t, 1, func(w *world) {
		for range 3 {
			id := w.regroup(metro, groupID(metro, 0), groupID(county, 0))
			time.Sleep(20 * time.Millisecond)
			if status := w.group(metro, id).GetKeyStatus(); status.GetState() != gmsv1.KeyStatus_READY {
				w.t.Errorf("the status is %v", status)
			}
			w.tearDown(metro, id)
		}
	})
}

func TestANewKeyWaitsForEverySystemUnlessItRevokes(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, groupID(metro, 0), groupID(county, 0), groupID(port, 0))
		w.within(time.Second, w.keysDiffer)
		sending := func(domain string) uint32 { return sendingKey(w.at(domain).db.View(), id).GetId() }
		first := sending(metro)

		w.net.separate(metro, port)
		p := w.at(county)
		_, err := p.groups.RemoveMembers(p.ctx, admin, &gmsv1.RemoveMembersRequest{Id: groupID(county, 0), Members: []string{"person-0"}})
		w.must(err)
		time.Sleep(time.Minute)
		for _, domain := range []string{metro, county} {
			status := w.group(domain, id).GetKeyStatus()
			if sending(domain) != first || !slices.Equal(status.GetWaitingFor(), []string{port}) {
				w.t.Errorf("%s sends with %08x, and its status is %v", domain, sending(domain), status)
			}
		}
		w.net.heal()
		w.within(10*time.Second, w.keysDiffer)
		second := sending(metro)

		w.net.separate(metro, port)
		w.must(w.rekey(p, id, true))
		time.Sleep(time.Second)
		if second == first || sending(metro) == second || sending(county) != sending(metro) || sending(port) != second {
			w.t.Errorf("after %08x and %08x, they send with %08x, %08x and %08x",
				first, second, sending(metro), sending(county), sending(port))
		}

		// A system that has left is waited for no longer, and never gets the next key.
		w.withdraw(metro, groupID(port, 0))
		time.Sleep(time.Second)
		if status := w.group(county, id).GetKeyStatus(); status.GetState() != gmsv1.KeyStatus_READY {
			w.t.Errorf("after the withdrawal, the status is %v", status)
		}
	})
}

func TestAPatchWithTheFirstReleaseGetsAKeyOnlyAfterItsUpgrade(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.runFirstRelease(county)
		ours, theirs := w.regroup(metro, groupID(metro, 0), groupID(county, 0)), w.regroup(county, groupID(county, 1), groupID(metro, 1))
		time.Sleep(time.Second)
		for _, id := range []string{ours, theirs} {
			w.warns(metro, id, "no group key")
			if w.group(metro, id).GetKeyStatus().GetState() != gmsv1.KeyStatus_NONE || sendingKey(w.at(metro).db.View(), id) != nil {
				w.t.Errorf("%s has a key, or the status %v", id, w.group(metro, id).GetKeyStatus())
			}
		}
		w.net.firstRelease.Store(nil)
		w.within(10*time.Second, w.keysDiffer)
	})
}
