package keyring

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// MaxKeys bounds the live keys of a group. Each costs every member an encapsulation.
	MaxKeys = 5
	// keptKeys is how many of the newest are never dropped: a partner may be using the one before our active one.
	keptKeys = 3

	// Departures cost at most burstKeys keys in burstSeconds. Any more share one key at the end of that time.
	burstKeys    = 3
	burstSeconds = 5
)

// Cause is why a group needs a new key. Each does all that an earlier one asks for.
type Cause int

// The causes.
const (
	None Cause = iota
	// Timer makes the key that is due by now, if one is.
	Timer
	// Departure is someone who has left.
	Departure
	// Immediate activates the new key without notice.
	Immediate
	// Revocation also revokes the earlier keys, and waits for no partner.
	Revocation
)

// Group is what the keys of a protected group depend on.
type Group struct {
	Temporary bool
	// Primary is the partner that formed a temporary group, or "" if its keys are ours to make.
	Primary string
	// Partners are the other systems in a temporary group that we formed.
	Partners []string
}

// Draft is a keyring that is being changed.
type Draft struct {
	*records.Keyring
	group    Group
	view     *state.View
	schedule *records.KeySchedule
	now      int64
}

// Edit returns a draft of a group's ring, which is nil if it has none.
func Edit(v *state.View, ring *records.Keyring, group Group, now time.Time) Draft {
	d := Draft{cmp.Or(proto.CloneOf(ring), &records.Keyring{}), group, v, scheduleOf(v), now.Unix()}
	if group.Primary != "" && d.GetReplica() == nil {
		d.Replica = &records.KeyReplica{Primary: group.Primary}
	}
	return d
}

// Settle acts on a cause, and on all that follows from the ring and its group. It returns the status of a temporary group.
func (d Draft) Settle(cause Cause) *gmsv1.KeyStatus {
	if d.group.Primary != "" {
		d.request(cause)
		return d.replicaStatus()
	}
	d.followPartners()
	switch {
	case newest(d.Keyring) != nil:
		d.rekey(cause)
	case len(d.partnersWhere(d.isUnsupported)) == 0:
		d.add(d.now) // A first key does not wait: there is no other that a partner could be using.
	}
	if key := newest(d.Keyring); IsWaiting(key) && len(d.lacking(key)) == 0 {
		d.activate(key, d.now)
	}
	d.expireEarlierKeys()
	d.dropExcess()
	return d.status()
}

func (d Draft) rekey(cause Cause) {
	switch cause {
	case None:
	case Timer:
		d.makeDueKey()
	case Departure:
		d.depart()
	case Immediate:
		d.Departures = nil
		d.succeed(d.now)
	case Revocation:
		d.Departures = nil
		d.discardSuccessor()
		for _, key := range d.GetKeys() {
			d.revoke(key)
		}
		d.add(d.now)
	}
}

func (d Draft) makeDueKey() {
	overlap, departures := d.schedule.GetOverlap(), d.GetDepartures()
	if deferred := departures.GetDeferredTime(); deferred != 0 && deferred <= d.now {
		departures.DeferredTime, departures.BurstTime, departures.BurstKeys = 0, d.now, burstKeys
		d.succeedAfterDeparture()
	} else if since := ageingSince(d.Keyring); since != 0 && since+d.schedule.GetLifetime()-overlap <= d.now {
		d.Departures = nil
		d.succeed(d.now + overlap)
	}
}

func (d Draft) depart() {
	d.Departures = cmp.Or(d.GetDepartures(), &records.Departures{FirstTime: d.now})
	departures := d.GetDepartures()
	if departures.GetDeferredTime() != 0 {
		return
	}
	if discarded := d.discardSuccessor(); !discarded {
		departures.FirstTime = d.now
	}
	if elapsed := d.now - departures.GetBurstTime(); elapsed >= burstSeconds || elapsed < 0 {
		departures.BurstTime, departures.BurstKeys = d.now, 0
	}
	if departures.GetBurstKeys() == burstKeys {
		departures.DeferredTime = departures.GetBurstTime() + burstSeconds
		return
	}
	departures.BurstKeys++
	d.succeedAfterDeparture()
}

// succeedAfterDeparture gives the usual notice, but a series of departures cannot keep the old key in use for ever.
func (d Draft) succeedAfterDeparture() {
	overlap := d.schedule.GetOverlap()
	latest := d.GetDepartures().GetFirstTime() + 2*overlap
	d.succeed(max(d.now, min(d.now+overlap, latest)))
}

// succeed adds a key that activates at a time or, in a temporary group, as soon as every partner has it.
func (d Draft) succeed(activation int64) {
	d.discardSuccessor()
	if d.group.Temporary {
		d.Keys = append(d.Keys, newKey(d.Keyring))
	} else {
		d.add(activation)
	}
}

func (d Draft) add(activation int64) {
	key := newKey(d.Keyring)
	key.Scheduled = activation > d.now
	d.Keys = append(d.Keys, key)
	d.activate(key, activation)
}

// discardSuccessor drops a key that has not activated, since whoever has left may hold it.
func (d Draft) discardSuccessor() (discarded bool) {
	key := newest(d.Keyring)
	if !IsWaiting(key) && (!key.GetScheduled() || key.GetActivateTime() <= d.now) {
		return false
	}
	d.Keys = d.Keys[:len(d.Keys)-1]
	if active := newest(d.Keyring); active != nil {
		active.ExpireTime = 0
	}
	return true
}

// activate keeps the times rising, since radios send with the latest. It moves those that are past to make room.
func (d Draft) activate(key *records.GroupKey, at int64) {
	key.ActivateTime = at
	for _, earlier := range slices.Backward(d.Keys[:slices.Index(d.Keys, key)]) {
		at = min(earlier.GetActivateTime(), at-1)
		earlier.ActivateTime = at
	}
}

// expire lets a key be received for the overlap after a time, unless it has an expiry already.
func (d Draft) expire(key *records.GroupKey, after int64) {
	key.ExpireTime = cmp.Or(key.GetExpireTime(), after+d.schedule.GetOverlap())
}

// revoke keeps a key listed for the overlap, so that radios hear of its revocation.
func (d Draft) revoke(key *records.GroupKey) {
	key.Revoked = true
	d.expire(key, d.now)
}

// expireEarlierKeys begins the overlap only when every partner has activated the successor, and so sends with no other.
func (d Draft) expireEarlierKeys() {
	for i, key := range slices.Backward(d.GetKeys()) {
		if !IsWaiting(key) && d.allHaveActivated(key) {
			for _, earlier := range d.Keys[:i] {
				d.expire(earlier, max(d.now, key.GetActivateTime()))
			}
			return
		}
	}
}

// dropExcess drops the keys that have expired. Beyond MaxKeys it drops those that were active for the shortest time,
// which the fewest radios off the network can depend on.
func (d Draft) dropExcess() {
	d.Keys = slices.DeleteFunc(d.Keys, func(key *records.GroupKey) bool { return hasExpired(key, d.now) })
	activeFor := func(i int) int64 {
		if d.Keys[i].GetRevoked() {
			return 0
		}
		return d.Keys[i+1].GetActivateTime() - d.Keys[i].GetActivateTime()
	}
	for len(d.Keys) > MaxKeys {
		shortest := 0
		for i := range len(d.Keys) - keptKeys {
			if activeFor(i) < activeFor(shortest) {
				shortest = i
			}
		}
		d.Keys = slices.Delete(d.Keys, shortest, shortest+1)
	}
}

// Differ reports whether radios that have the keys of one ring need to fetch those of the next. They drop expired keys unasked.
func Differ(old, next *records.Keyring, now time.Time) bool {
	live := func(ring *records.Keyring) []*records.GroupKey {
		return slices.DeleteFunc(slices.Clone(ring.GetKeys()), func(key *records.GroupKey) bool { return hasExpired(key, now.Unix()) })
	}
	return !slices.EqualFunc(live(old), live(next), func(a, b *records.GroupKey) bool { return proto.Equal(a, b) })
}
