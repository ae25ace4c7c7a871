package regroup

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// errOvertaken stops a pull whose statement may be older than one that has been acted on since.
// Every server of a cluster pulls, and none may set a replica back.
var errOvertaken = errors.New("another pull has overtaken this one")

// step is one commit that follows from a statement.
type step func(*groups.Change) error

func always(change func(*groups.Change)) step {
	return func(c *groups.Change) error {
		change(c)
		return nil
	}
}

// pull implements federation.Pull.
func (s *Service) pull(ctx context.Context, partner string, digest []byte) ([]byte, error) {
	next, err := s.pullOnce(ctx, partner, digest)
	for errors.Is(err, errOvertaken) {
		next, err = s.pullOnce(ctx, partner, nil)
	}
	return next, err
}

// pullOnce acts on every statement, changed or not, so that any gap heals.
func (s *Service) pullOnce(ctx context.Context, partner string, digest []byte) ([]byte, error) {
	// End only regroups that existed before the request: the statement may be older than any others.
	before := s.db.View()
	statement, err := s.partners.Client(partner).Sync(ctx, &federationv1.SyncRequest{Digest: digest})
	switch {
	case apierror.Reason(err) == reason.NotPaired:
		return nil, errors.Join(err, s.endRegroupsWith(ctx, before, partner, actorOf(partner)))
	case err != nil:
		return nil, err
	case len(statement.GetFormations()) > maxFormations:
		return nil, federation.BadAnswer(partner, "it has too many temporary groups")
	}
	for _, step := range s.steps(before, partner, statement) {
		err := s.groups.Change(ctx, actorOf(partner), func(c *groups.Change) error {
			if peers.Card(c.Tx.View, partner) == nil {
				return nil
			}
			return step(c)
		})
		if err != nil {
			return nil, err
		}
	}
	return statement.GetDigest(), nil
}

// steps returns a commit for each temporary group that a statement bears on.
// Whatever frees a group comes before whatever could take it.
func (s *Service) steps(before *state.View, partner string, statement *federationv1.Statement) []step {
	now := s.db.View()
	var freeing, taking []step
	listed := map[string]bool{}
	for _, f := range statement.GetFormations() {
		if !formationPattern.MatchString(f.GetFormation()) || listed[f.GetFormation()] {
			continue
		}
		listed[f.GetFormation()] = true
		answer := func(c *groups.Change) error {
			if !mirrorsTheSame(before, c.Tx.View, partner, f.GetFormation()) {
				return errOvertaken
			}
			s.answer(c, partner, f)
			return nil
		}
		if seenRegroups.Get(now, formationKey(partner, f.GetFormation())) != nil {
			freeing = append(freeing, answer)
		} else {
			taking = append(taking, answer)
		}
	}
	for formation := range seenFrom(before, partner) {
		if !listed[formation] {
			freeing = append(freeing, always(func(c *groups.Change) { endReplica(c, partner, formation) }))
		}
	}
	participations := map[string]*federationv1.Participation{}
	for _, p := range statement.GetParticipations() {
		participations[p.GetFormation()] = p
	}
	for g := range formedWith(now, s.home, partner) {
		id := g.GetSettings().GetId()
		if p := participations[g.GetFormation()]; p != nil {
			freeing = append(freeing, always(func(c *groups.Change) { confirm(c, id, partner, p) }))
		} else if old := groups.Find(before, id); old.GetFormation() == g.GetFormation() && hasJoined(old, partner) {
			freeing = append(freeing, always(func(c *groups.Change) { unconfirm(c, id, partner, g.GetFormation()) }))
		}
	}
	return append(freeing, taking...)
}

// mirrorsTheSame reports whether two views agree on what a primary has said of a formation.
func mirrorsTheSame(a, b *state.View, primary, formation string) bool {
	key := formationKey(primary, formation)
	if !proto.Equal(seenRegroups.Get(a, key), seenRegroups.Get(b, key)) {
		return false
	}
	was, is := replicaOf(a, primary, formation), replicaOf(b, primary, formation)
	return was == is || was != nil && is != nil && proto.Equal(formationOf(was), formationOf(is))
}

// confirm makes a temporary group of ours agree with a partner's account of its own groups in it.
func confirm(c *groups.Change, id, partner string, p *federationv1.Participation) {
	if c.Find(id).GetFormation() != p.GetFormation() {
		return
	}
	g := c.Edit(id)
	refused := &records.Identifiers{Layer2GroupId: p.GetRefusedLayer2GroupId(), MulticastAddress: p.GetRefusedMulticastAddress()}
	if g.GetSettings().GetOffNetwork().GetState() == gmsv1.OffNetwork_READY && proto.Equal(refused, groups.Identifiers(g)) {
		c.Reallocate(id)
	}
	var staying []*gmsv1.Constituent
	for _, constituent := range groups.Constituents(g) {
		if constituent.GetDomain() == partner {
			place := slices.IndexFunc(p.GetGroups(), func(shared *gmsv1.SharedGroup) bool { return shared.GetId() == constituent.GetId() })
			if place < 0 {
				continue
			}
			constituent.State = gmsv1.Constituent_ACTIVE
			constituent.LowerSecurityLevel = groups.Lowers(g.GetSettings(), p.GetGroups()[place])
		}
		staying = append(staying, constituent)
	}
	c.SetConstituents(id, staying)
}

func hasJoined(g *records.Group, partner string) bool {
	return slices.ContainsFunc(groups.Constituents(g), func(constituent *gmsv1.Constituent) bool {
		return constituent.GetDomain() == partner && constituent.GetState() == gmsv1.Constituent_ACTIVE
	})
}

// unconfirm shows that a partner has forgotten a formation, as after a restore. It will answer it anew.
func unconfirm(c *groups.Change, id, partner, formation string) {
	if c.Find(id).GetFormation() != formation {
		return
	}
	for _, constituent := range groups.Constituents(c.Edit(id)) {
		if constituent.GetDomain() == partner {
			constituent.State = gmsv1.Constituent_PENDING
		}
	}
}
