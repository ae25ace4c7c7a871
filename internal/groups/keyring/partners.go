package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// This file has the rules for a temporary group that spans systems. Its primary makes the keys, and each partner
// reports which it has. A key is first held everywhere, then activated, and only then does the one before it expire.
// Whenever a link is cut, each side therefore has the key with which the other sends.

// IsSupportedBy reports whether a partner has said that its release has group keys.
func IsSupportedBy(v *state.View, partner string) bool {
	return peers.Can(v, partner, federationv1.Introduction_GROUP_KEYS)
}

func (d Draft) isUnsupported(partner string) bool { return !IsSupportedBy(d.view, partner) }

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

// followPartners keeps a report for each partner that is in the group, and for no other.
func (d Draft) followPartners() {
	reports := d.GetReports()
	d.Reports = nil
	for _, partner := range d.group.Partners {
		d.setReport(partner, cmp.Or(reports[partner], &federationv1.KeyReport{}))
	}
}

func (d Draft) setReport(partner string, report *federationv1.KeyReport) {
	if d.Reports == nil {
		d.Reports = map[string]*federationv1.KeyReport{}
	}
	d.Reports[partner] = report
}

// IsBehind reports whether a partner has yet to report that it has heard of a ring of ours, and has its newest key.
func IsBehind(ring *records.Keyring, partner string) bool {
	report, key := ring.GetReports()[partner], newest(ring)
	return report != nil && (!report.GetHeard() || key != nil && !slices.Contains(report.GetHeld(), key.GetId()))
}

// ReportAgain has a replica's report sent again, though it has not changed.
func (d Draft) ReportAgain() { d.Sequence = 0 }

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

// Recorded returns what the primary keeps of a partner's report, given what it has kept so far.
func Recorded(report, earlier *federationv1.KeyReport) *federationv1.KeyReport {
	return &federationv1.KeyReport{
		Held: report.GetHeld(), Activated: report.GetActivated(), Heard: report.GetHeard(),
		Requests: latest(report.GetRequests(), earlier.GetRequests()),
	}
}

// Record notes a partner's report at the primary, and returns what it newly asks for.
func (d Draft) Record(partner string, report *federationv1.KeyReport) Cause {
	earlier := d.GetReports()[partner]
	d.setReport(partner, Recorded(report, earlier))
	cause := causeOf(report.GetRequests(), earlier.GetRequests())
	if earlier.GetHeard() && !report.GetHeard() {
		return max(cause, Departure) // It has lost its copy of the group, and with it any request for a new key.
	}
	return cause
}

// Listed returns a key as its primary lists it for partners, without a message.
func Listed(key *records.GroupKey) *federationv1.FormationKey {
	return &federationv1.FormationKey{
		Id: key.GetId(), Activated: !IsWaiting(key), Expiring: key.GetExpireTime() != 0, Revoked: key.GetRevoked(),
	}
}

func latest(a, b *federationv1.KeyRequests) *federationv1.KeyRequests {
	return &federationv1.KeyRequests{Rekey: max(a.GetRekey(), b.GetRekey()), Revoke: max(a.GetRevoke(), b.GetRevoke())}
}

func causeOf(asked, answered *federationv1.KeyRequests) Cause {
	switch {
	case asked.GetRevoke() > answered.GetRevoke():
		return Revocation
	case asked.GetRekey() > answered.GetRekey():
		return Departure
	}
	return None
}

// Report returns what a replica tells its primary.
func Report(ring *records.Keyring) *federationv1.KeyReport {
	report := &federationv1.KeyReport{Heard: ring.GetReplica().GetHeard(), Requests: ring.GetReplica().GetRequested()}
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

// CheckListed refuses a list of keys that no primary which keeps the rules would send.
func CheckListed(keys []*federationv1.FormationKey) error {
	if len(keys) > MaxKeys {
		return fmt.Errorf("a group has more than %d keys", MaxKeys)
	}
	for i, key := range keys {
		isRepeated := slices.ContainsFunc(keys[:i], func(other *federationv1.FormationKey) bool { return other.GetId() == key.GetId() })
		if isRepeated || !key.GetActivated() && i < len(keys)-1 {
			return errors.New("a key is repeated, or is waiting though it has a successor")
		}
	}
	return nil
}

// Mirror gives a replica the keys that its primary lists. Only the stage of each is taken over: its times are by our
// own clock. opened has the material of those that are new to us. Any other new key is left out.
func (d Draft) Mirror(said *federationv1.FormationKeys, opened map[uint32][]byte) {
	had := &records.Keyring{Keys: d.GetKeys()}
	d.Keys = nil
	for _, theirs := range said.GetKeys() {
		ours := cmp.Or(Find(had, theirs.GetId()), &records.GroupKey{Id: theirs.GetId(), Material: opened[theirs.GetId()]})
		if len(ours.GetMaterial()) > 0 {
			d.Keys = append(d.Keys, ours)
			d.mirrorStage(ours, theirs)
		}
	}
	replica := d.GetReplica()
	replica.Heard, replica.Answered = true, said.GetAnswered()
	replica.WaitingFor, replica.UnsupportedBy = said.GetWaitingFor(), said.GetUnsupportedBy()
}

// mirrorStage also goes back, since the primary may have been restored from a backup.
func (d Draft) mirrorStage(ours *records.GroupKey, theirs *federationv1.FormationKey) {
	ours.Revoked = theirs.GetRevoked()
	switch {
	case !theirs.GetActivated():
		ours.ActivateTime = 0
	case IsWaiting(ours):
		d.activate(ours, d.now)
	}
	if theirs.GetExpiring() {
		d.expire(ours, d.now)
	} else {
		ours.ExpireTime = 0
	}
}

// MirrorsTheSame reports whether two versions of a replica's ring agree on what the primary has said.
func MirrorsTheSame(a, b *records.Keyring) bool {
	said := func(ring *records.Keyring) *records.Keyring {
		r := ring.GetReplica()
		return &records.Keyring{
			Keys:    ring.GetKeys(),
			Replica: &records.KeyReplica{Answered: r.GetAnswered(), WaitingFor: r.GetWaitingFor(), UnsupportedBy: r.GetUnsupportedBy()},
		}
	}
	return proto.Equal(said(a), said(b))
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
