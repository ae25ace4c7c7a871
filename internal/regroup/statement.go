package regroup

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// A statement's digest is our store's identity and the sequence of the partner's outbox. A partner that
// sends it back has therefore acknowledged every announcement up to that sequence.
func digestFor(v *state.View, partner string) []byte {
	return fmt.Appendf(nil, "%s %d", v.Identity(), peers.Outbox(v, partner).GetSequence())
}

// sequenceIn reads a digest from a partner. It is not valid if it is empty, or from before a restore.
func sequenceIn(v *state.View, partner string, digest []byte) (sequence uint64, valid bool) {
	return parseDigest(v, digest, peers.Outbox(v, partner).GetSequence())
}

// parseDigest returns the sequence in a digest, and whether this store can have made it.
func parseDigest(v *state.View, digest []byte, last uint64) (sequence uint64, valid bool) {
	identity, number, _ := strings.Cut(string(digest), " ")
	sequence, err := strconv.ParseUint(number, 10, 64)
	return sequence, err == nil && identity == v.Identity() && sequence <= last
}

// statementFor answers a partner's Sync: with the differences if it can use them, and otherwise with everything.
func (s *Service) statementFor(v *state.View, partner string, req *federationv1.SyncRequest) *federationv1.Statement {
	statement := &federationv1.Statement{Digest: digestFor(v, partner), Introduction: s.introduction()}
	if sequence, valid := sequenceIn(v, partner, req.GetDigest()); valid && req.GetAcceptDifferences() {
		statement.Differences = true
		for _, a := range peers.Announcements(v, partner, sequence) {
			s.addAnnounced(statement, v, a)
		}
		return statement
	}
	for g := range groups.FormedWith(v, s.home, partner) {
		statement.Formations = append(statement.Formations, s.formationFor(v, g, partner))
	}
	for formation := range seenFrom(v, partner) {
		statement.Participations = append(statement.Participations, participationIn(v, s.home, partner, formation))
	}
	for _, a := range peers.Announcements(v, partner, 0) {
		if a.GetEndReason() != gmsv1.Event_END_REASON_UNSPECIFIED {
			s.addAnnounced(statement, v, a)
		}
	}
	return statement
}

// addAnnounced adds the current state of the formation that an announcement names.
func (s *Service) addAnnounced(statement *federationv1.Statement, v *state.View, a *records.Announcement) {
	partner, formation := a.GetPartner(), a.GetFormation()
	switch {
	case a.GetEndReason() != gmsv1.Event_END_REASON_UNSPECIFIED:
		statement.Endings = append(statement.Endings, &federationv1.Ending{Formation: formation, Reason: a.GetEndReason()})
	case a.GetPrimary() == s.home:
		statement.Formations = append(statement.Formations, s.formationFor(v, groups.Formed(v, s.home, formation), partner))
	case isListed(seenRegroups.Get(v, formationKey(partner, formation))):
		statement.Participations = append(statement.Participations, participationIn(v, s.home, partner, formation))
	default:
		statement.EndedParticipations = append(statement.EndedParticipations, formation)
	}
}

func (s *Service) formationFor(v *state.View, temporary *records.Group, partner string) *federationv1.Formation {
	f := groups.FormationFor(v, temporary, partner)
	g, now := temporary.GetSettings(), time.Now()
	// A jump of our clock must not end it at a partner either. As in HasEnded, one formed since the jump follows the clock.
	if jump := s.db.ClockJump(); jump != nil && g.GetCreateTime().AsTime().Before(jump.To) {
		now = s.db.TrustedNow()
	}
	if end := g.GetTemporary().GetExpireTime(); end != nil {
		f.Remaining = durationpb.New(end.AsTime().Sub(now))
	}
	return f
}

func participationIn(v *state.View, home, primary, formation string) *federationv1.Participation {
	seen := seenRegroups.Get(v, formationKey(primary, formation))
	p := groups.ParticipationIn(v, groups.Formed(v, primary, formation), home)
	p.Formation = formation
	p.Additions = seen.GetAdditions()
	p.ExpiredGroups = seen.GetExpiredGroups()
	if seen.GetJoinedLate() { // Radios use the identifiers already, so the primary must not replace them.
		p.RefusedLayer2GroupId, p.RefusedMulticastAddress = "", ""
	}
	return p
}

// clearAcknowledged stores the acknowledgements that have come in. Sync only notes them, so that it never waits for a commit.
func (s *Service) clearAcknowledged(ctx context.Context) error {
	for partner, sequence := range s.acknowledged.Range {
		if err := peers.Acknowledge(ctx, s.db, partner.(string), sequence.(uint64)); err != nil {
			return err
		}
	}
	return nil
}
