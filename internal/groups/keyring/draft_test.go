package keyring

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

const (
	day   = 24 * time.Hour
	start = 1_800_000_000
)

// ring is a keyring under test. Its keys are named A, B and so on as they appear.
type ring struct {
	*records.Keyring
	view   *state.View
	group  Group
	names  map[uint32]string
	status *gmsv1.KeyStatus
}

func newRing(v *state.View, group Group) *ring {
	r := &ring{view: v, group: group, names: map[uint32]string{}}
	r.settle(0, func(Draft) Cause { return None })
	return r
}

func (r *ring) settle(after time.Duration, edit func(Draft) Cause) {
	d := Edit(r.view, r.Keyring, r.group, time.Unix(start, 0).Add(after))
	r.status = d.Settle(edit(d))
	r.Keyring = d.Keyring
	for _, key := range r.GetKeys() {
		if r.names[key.GetId()] == "" {
			r.names[key.GetId()] = string(rune('A' + len(r.names)))
		}
	}
}

// String has each key's name, activation and expiry, as times since the start.
func (r *ring) String() string {
	since := func(seconds int64) string {
		if seconds == 0 {
			return ""
		}
		return strings.Replace((time.Duration(seconds-start) * time.Second).String(), "h0m0s", "h", 1)
	}
	var keys []string
	for _, key := range r.GetKeys() {
		text := fmt.Sprintf("%s %s..%s", r.names[key.GetId()], since(key.GetActivateTime()), since(key.GetExpireTime()))
		if key.GetRevoked() {
			text += " revoked"
		}
		keys = append(keys, text)
	}
	return strings.Join(keys, ", ")
}

type step struct {
	after time.Duration
	cause Cause
}

func TestSchedule(t *testing.T) {
	v := statetest.New(t).View()
	burst := slices.Repeat([]step{{time.Hour, Departure}}, 100)
	for name, test := range map[string]struct {
		temporary bool
		steps     []step
		want      string
	}{
		"a new group":             {false, nil, "A 0s.."},
		"before the lifetime":     {false, []step{{29*day - time.Second, Timer}}, "A 0s.."},
		"at the lifetime":         {false, []step{{29 * day, Timer}, {29 * day, Timer}}, "A 0s..744h, B 720h.."},
		"an expired key goes":     {false, []step{{29 * day, Timer}, {59 * day, Timer}}, "B 720h..1464h, C 1440h.."},
		"a departure":             {false, []step{{time.Hour, Departure}}, "A 0s..49h, B 25h.."},
		"a successor is replaced": {false, []step{{time.Hour, Departure}, {2 * time.Hour, Departure}}, "A 0s..50h, C 26h.."},
		"an active key is not":    {false, []step{{0, Departure}, {day, Departure}}, "A 0s..48h, B 24h..72h, C 48h.."},
		"departures cannot put the new key off for ever": {
			false, []step{{0, Departure}, {20 * time.Hour, Departure}, {40 * time.Hour, Departure}}, "A 0s..72h, D 48h..",
		},
		"a burst has no successor until it ends": {false, burst, "A 0s.."},
		"and then shares one": {
			false, append(burst, step{time.Hour + 5*time.Second, Timer}), "A 0s..49h0m5s, E 25h0m5s..",
		},
		"at once":               {false, []step{{0, Departure}, {time.Hour, Immediate}}, "A 0s..25h, C 1h.."},
		"times keep rising":     {false, []step{{0, Immediate}, {0, Immediate}}, "A -2s..24h, B -1s..24h, C 0s.."},
		"a revocation":          {false, []step{{0, Departure}, {time.Hour, Revocation}}, "A 0s..25h revoked, C 1h.."},
		"a departure, in patch": {true, []step{{time.Hour, Departure}}, "A 0s..25h, B 1h.."},
		"the key that was active for longest is kept": {
			true,
			[]step{
				{10 * time.Hour, Immediate}, {11 * time.Hour, Immediate}, {13 * time.Hour, Immediate},
				{14 * time.Hour, Immediate}, {15 * time.Hour, Immediate},
			},
			"A 0s..34h, C 11h..37h, D 13h..38h, E 14h..39h, F 15h..",
		},
	} {
		r := newRing(v, Group{Temporary: test.temporary})
		for _, s := range test.steps {
			r.settle(s.after, func(Draft) Cause { return s.cause })
		}
		if got := r.String(); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestAKeyIsHeldEverywhereThenActivatesThenReplaces(t *testing.T) {
	db := statetest.New(t)
	testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
		peers.Put(tx, &gmsv1.Card{Domain: "county"})
		peers.Put(tx, &gmsv1.Card{Domain: "metro"})
		supportsKeys := &federationv1.Introduction{}
		supportsKeys.Capabilities = append(supportsKeys.Capabilities, federationv1.Introduction_GROUP_KEYS)
		peers.PutIntroduction(tx, "county", supportsKeys)
		peers.PutIntroduction(tx, "metro", supportsKeys)
		return nil
	}))
	withOld := newRing(db.View(), Group{Temporary: true, Partners: []string{"county", "old"}})
	if len(withOld.GetKeys()) > 0 || withOld.status.GetState() != gmsv1.KeyStatus_NONE {
		t.Errorf("with an old partner: keys %v, status %v", withOld, withOld.status)
	}

	primary := newRing(db.View(), Group{Temporary: true, Partners: []string{"county"}})
	replica := newRing(db.View(), Group{Temporary: true, Primary: "metro"})
	replica.names = primary.names
	var now time.Duration
	expect := func(r *ring, want string, state gmsv1.KeyStatus_State) {
		t.Helper()
		if got := r.String(); got != want || r.status.GetState() != state {
			t.Fatalf("got %s (%v), want %s (%v)", got, r.status, want, state)
		}
	}
	report := func() {
		now += time.Hour
		primary.settle(now, func(d Draft) Cause { return d.Record("county", Report(replica.Keyring)) })
	}
	mirror := func() {
		now += time.Hour
		replica.settle(now, func(d Draft) Cause {
			said, opened := &federationv1.FormationKeys{Answered: primary.GetReports()["county"].GetRequests()}, map[uint32][]byte{}
			for _, key := range primary.GetKeys() {
				said.Keys, opened[key.GetId()] = append(said.Keys, Listed(key)), key.GetMaterial()
			}
			d.Mirror(said, opened)
			return None
		})
	}
	const ready, waiting = gmsv1.KeyStatus_READY, gmsv1.KeyStatus_WAITING
	expect(primary, "A 0s..", waiting)
	mirror()
	report()
	expect(primary, "A 0s..", ready)

	replica.settle(now, func(Draft) Cause { return Departure })
	expect(replica, "A 1h..", waiting)
	report()
	report()
	expect(primary, "A 0s.., B ..", waiting)
	mirror()
	expect(replica, "A 1h.., B ..", waiting)
	report()
	expect(primary, "A 0s.., B 6h..", ready)
	mirror()
	expect(replica, "A 1h.., B 7h..", ready)
	report()
	expect(primary, "A 0s..32h, B 6h..", ready)
	mirror()
	expect(replica, "A 1h..33h, B 7h..", ready)

	replica.settle(now, func(Draft) Cause { return Revocation })
	report()
	expect(primary, "A 0s..32h revoked, B 6h..34h revoked, C 10h..", waiting)
	mirror()
	expect(replica, "A 1h..33h revoked, B 7h..35h revoked, C 11h..", ready)
}
