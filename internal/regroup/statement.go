package regroup

import (
	"crypto/sha256"
	"iter"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// seenRetention is how long we know that a formation has ended. A primary that is restored from
// an older backup than this can revive it, with those of our groups that are still shared and free.
const seenRetention = 30 * 24 * time.Hour

const stillListed = "listed"

// A partner's formation is joined at most once, so that a withdrawal or a tear-down is final.
var (
	seenRegroups  = state.NewTable[*records.Answered]("answers")
	seenByEnd     = state.NewTimeIndex(seenRegroups, (*records.Answered).GetEndTime)
	seenAndListed = state.NewIndex(seenRegroups, func(a *records.Answered) []string {
		if a.GetEndTime() != nil {
			return nil
		}
		return []string{stillListed}
	})
)

// seenFrom yields the formations of a primary that we have answered and that it still lists.
func seenFrom(v *state.View, primary string) iter.Seq[string] {
	return func(yield func(string) bool) {
		prefix := formationKey(primary, "")
		for key := range seenAndListed.FindAfter(v, stillListed, prefix) {
			if formation, ours := strings.CutPrefix(key, prefix); !ours || !yield(formation) {
				return
			}
		}
	}
}

// replicaOf returns our copy of a primary's formation, or nil if none of our groups is in it.
func replicaOf(v *state.View, primary, formation string) *records.Group {
	g := groups.Find(v, seenRegroups.Get(v, formationKey(primary, formation)).GetGroup())
	if groups.Primary(g) != primary || g.GetFormation() != formation {
		return nil
	}
	return g
}

// formedWith yields the temporary groups that we formed and that have groups of a partner.
func formedWith(v *state.View, home, partner string) iter.Seq[*records.Group] {
	return func(yield func(*records.Group) bool) {
		for _, g := range groups.Involving(v, partner) {
			if groups.Primary(g) == home && !yield(g) {
				return
			}
		}
	}
}

// statementFor is all that leaves this system unasked. It copies field by field, so no user and no key can slip in.
func statementFor(v *state.View, home, partner string) (*federationv1.Statement, error) {
	statement := &federationv1.Statement{}
	for g := range formedWith(v, home, partner) {
		statement.Formations = append(statement.Formations, formationOf(g))
	}
	for formation := range seenFrom(v, partner) {
		statement.Participations = append(statement.Participations, participationIn(v, home, formation, replicaOf(v, partner, formation)))
	}
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(statement)
	digest := sha256.Sum256(encoded)
	statement.Digest = digest[:]
	for _, f := range statement.GetFormations() {
		if end := groups.Find(v, f.GetId()).GetSettings().GetTemporary().GetExpireTime(); end != nil {
			f.Remaining = durationpb.New(time.Until(end.AsTime()))
		}
	}
	return statement, err
}

func formationOf(temporary *records.Group) *federationv1.Formation {
	g := temporary.GetSettings()
	f := &federationv1.Formation{
		Formation:           temporary.GetFormation(),
		Id:                  g.GetId(),
		DisplayName:         g.GetDisplayName(),
		Priority:            g.GetPriority(),
		SecurityLevel:       g.GetSecurityLevel(),
		ProtectMedia:        g.GetProtectMedia(),
		ProtectFloorControl: g.GetProtectFloorControl(),
		Disabled:            g.GetOnNetwork().GetDisabled(),
		OffNetwork:          policy.Usable(g.GetOffNetwork()),
	}
	for _, c := range groups.Constituents(temporary) {
		f.Constituents = append(f.Constituents, &gmsv1.Constituent{Id: c.GetId(), State: c.GetState(), Domain: c.GetDomain()})
	}
	return f
}

func participationIn(v *state.View, home, formation string, replica *records.Group) *federationv1.Participation {
	p := &federationv1.Participation{Formation: formation}
	for _, constituent := range groups.Constituents(replica) {
		if constituent.GetDomain() == home {
			shared := groups.Shared(groups.Find(v, constituent.GetId()).GetSettings())
			shared.DisplayName = ""
			p.Groups = append(p.Groups, shared)
		}
	}
	if replica.GetIdentifiersTaken() {
		refused := groups.Identifiers(replica)
		p.RefusedLayer2GroupId, p.RefusedMulticastAddress = refused.GetLayer2GroupId(), refused.GetMulticastAddress()
	}
	return p
}
