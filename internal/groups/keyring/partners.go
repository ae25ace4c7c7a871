package keyring

import (
	"maps"
	"slices"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
)

// This file has the rules for a temporary group that spans systems. Its primary makes the keys, and each partner
// reports which it has. A key is first held everywhere, then activated, and only then does the one before it expire.
// Whenever a link is cut, each side therefore has the key with which the other sends.

func (d Draft) isUnsupported(partner string) bool {
	return Partners.Get(d.view, partner).GetUnsupported()
}

// allSupportKeys reports whether every partner is known to support keys.
func (d Draft) allSupportKeys() bool {
	return !slices.ContainsFunc(d.group.Partners, func(p string) bool { return Partners.Get(d.view, p) == nil || d.isUnsupported(p) })
}

// partnersWhere returns the partners that pass a test.
func (d Draft) partnersWhere(test func(partner string) bool) []string {
	return slices.DeleteFunc(slices.Clone(d.group.Partners), func(p string) bool { return !test(p) })
}

// lacking returns the partners that could have a key and do not.
func (d Draft) lacking(key *records.GroupKey) []string {
	return d.partnersWhere(func(p string) bool {
		return !d.isUnsupported(p) && !slices.Contains(d.GetReports()[p].GetHeld(), key.GetId())
	})
}

func (d Draft) allHaveActivated(key *records.GroupKey) bool {
	return !slices.ContainsFunc(d.group.Partners, func(p string) bool {
		return !d.isUnsupported(p) && !slices.Contains(d.GetReports()[p].GetActivated(), key.GetId())
	})
}

func (d Draft) forgetFormerPartners() {
	maps.DeleteFunc(d.GetReports(), func(p string, _ *records.KeyReport) bool { return !slices.Contains(d.group.Partners, p) })
}

func (d Draft) status() *gmsv1.KeyStatus {
	if !d.group.Temporary {
		return nil
	}
	return newStatus(d.Keyring, d.lacking(newest(d.Keyring)), d.partnersWhere(d.isUnsupported))
}

func newStatus(ring *records.Keyring, waitingFor, unsupportedBy []string) *gmsv1.KeyStatus {
	switch {
	case len(ring.GetKeys()) == 0 && len(unsupportedBy) > 0:
		return &gmsv1.KeyStatus{State: gmsv1.KeyStatus_NONE, UnsupportedBy: unsupportedBy}
	case len(waitingFor) > 0:
		return &gmsv1.KeyStatus{State: gmsv1.KeyStatus_WAITING, WaitingFor: waitingFor, UnsupportedBy: unsupportedBy}
	}
	return &gmsv1.KeyStatus{State: gmsv1.KeyStatus_READY, UnsupportedBy: unsupportedBy}
}

// Record notes a partner's report at the primary, and returns what it newly asks for.
func (d Draft) Record(partner string, report *records.KeyReport) Cause {
	asked, answered := report.GetRequests(), d.GetReports()[partner].GetRequests()
	if d.Reports == nil {
		d.Reports = map[string]*records.KeyReport{}
	}
	d.Reports[partner] = &records.KeyReport{Held: report.GetHeld(), Activated: report.GetActivated(), Requests: latest(asked, answered)}
	return causeOf(asked, answered)
}

func latest(a, b *records.KeyRequests) *records.KeyRequests {
	return &records.KeyRequests{Rekey: max(a.GetRekey(), b.GetRekey()), Revoke: max(a.GetRevoke(), b.GetRevoke())}
}

func causeOf(asked, answered *records.KeyRequests) Cause {
	switch {
	case asked.GetRevoke() > answered.GetRevoke():
		return Revocation
	case asked.GetRekey() > answered.GetRekey():
		return Departure
	}
	return None
}

// Report returns what a replica tells its primary.
func Report(ring *records.Keyring) *records.KeyReport {
	report := &records.KeyReport{Requests: ring.GetReplica().GetRequested()}
	for _, key := range ring.GetKeys() {
		report.Held = append(report.Held, key.GetId())
		if !IsWaiting(key) {
			report.Activated = append(report.Activated, key.GetId())
		}
	}
	return report
}

// request asks the primary for a new key. The numbers start from the time, so that they also rise after a restore.
func (d Draft) request(cause Cause) {
	if cause < Departure {
		return
	}
	replica := d.GetReplica()
	next := latest(replica.GetRequested(), replica.GetAnswered())
	number := &next.Rekey
	if cause == Revocation {
		number = &next.Revoke
	}
	*number = max(*number+1, time.Unix(d.now, 0).UnixMicro())
	replica.Requested = next
}

// Mirror gives a replica the keys that its primary lists, the oldest first, and what it says of them. Only the stage
// of each key is taken over: its times are by our own clock. A key without material is left out unless we have it.
func (d Draft) Mirror(keys []*records.GroupKey, said *records.KeyReplica) {
	had := &records.Keyring{Keys: d.GetKeys()}
	d.Keys = nil
	for _, theirs := range keys {
		ours := Find(had, theirs.GetId())
		if ours == nil {
			ours = &records.GroupKey{Id: theirs.GetId(), Material: theirs.GetMaterial()}
		}
		if len(ours.GetMaterial()) > 0 {
			d.Keys = append(d.Keys, ours)
			d.mirrorStage(ours, theirs)
		}
	}
	d.Replica = &records.KeyReplica{
		Requested: d.GetReplica().GetRequested(), Answered: said.GetAnswered(), Heard: true,
		WaitingFor: said.GetWaitingFor(), UnsupportedBy: said.GetUnsupportedBy(),
	}
}

// mirrorStage also goes back, since the primary may have been restored from a backup.
func (d Draft) mirrorStage(ours, theirs *records.GroupKey) {
	ours.Revoked = theirs.GetRevoked()
	switch {
	case IsWaiting(theirs):
		ours.ActivateTime = 0
	case IsWaiting(ours):
		d.activate(ours, d.now)
	}
	if theirs.GetExpireTime() == 0 {
		ours.ExpireTime = 0
	} else {
		d.expire(ours, d.now)
	}
}

func (d Draft) replicaStatus() *gmsv1.KeyStatus {
	replica, primary := d.GetReplica(), []string{d.group.Primary}
	switch {
	case d.isUnsupported(d.group.Primary):
		return newStatus(d.Keyring, nil, primary)
	case !replica.GetHeard() || causeOf(replica.GetRequested(), replica.GetAnswered()) != None:
		return newStatus(d.Keyring, primary, replica.GetUnsupportedBy())
	case IsWaiting(newest(d.Keyring)) && len(replica.GetWaitingFor()) == 0:
		return newStatus(d.Keyring, primary, replica.GetUnsupportedBy())
	}
	return newStatus(d.Keyring, replica.GetWaitingFor(), replica.GetUnsupportedBy())
}
