package regroup

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// errOvertaken stops a pull whose statement may be older than one that has been acted on since.
// Every server of a cluster pulls, and none may set the state back.
var errOvertaken = errors.New("another pull has overtaken this one")

// step is one commit that follows from a statement.
type step func(*groups.Change) error

// follow implements federation.Pull.
func (s *Service) follow(ctx context.Context, partner string, digest []byte) ([]byte, error) {
	next, err := s.pull(ctx, partner, &federationv1.SyncRequest{Digest: digest, AcceptDifferences: true})
	if err != nil {
		next = nil
	}
	s.digests.Store(partner, next)
	return next, err
}

// pullNow acts on all that a partner has to say, and does not wait for news.
func (s *Service) pullNow(ctx context.Context, partner string) (err error) {
	defer apierror.Recover(&err)
	req := &federationv1.SyncRequest{AcceptDifferences: true, NoWait: true}
	// The first release knows no_wait only as an empty digest.
	if digest, known := s.digests.Load(partner); known && peers.Can(s.db.View(), partner, federationv1.Introduction_DIFFERENCES) {
		req.Digest = digest.([]byte)
	}
	_, err = s.pull(ctx, partner, req)
	return err
}

func (s *Service) pull(ctx context.Context, partner string, req *federationv1.SyncRequest) ([]byte, error) {
	return repeatWhileOvertaken(func() ([]byte, error) { return s.pullOnce(ctx, partner, req) })
}

func repeatWhileOvertaken(pull func() (digest []byte, err error)) ([]byte, error) {
	for {
		digest, err := pull()
		if !errors.Is(err, errOvertaken) {
			return digest, err
		}
	}
}

func (s *Service) pullOnce(ctx context.Context, partner string, req *federationv1.SyncRequest) ([]byte, error) {
	before := s.db.View()
	statement, err := s.partners.Client(partner).Sync(ctx, req)
	switch {
	case apierror.Reason(err) == reason.NotPaired:
		return nil, errors.Join(err, s.endRegroupsWith(ctx, before, partner, groups.PartnerActor(partner)))
	case err != nil:
		return nil, err
	case len(statement.GetFormations()) > maxFormations:
		return nil, federation.BadAnswer(partner, "it has too many temporary groups")
	case len(req.GetDigest()) > 0 && bytes.Equal(statement.GetDigest(), req.GetDigest()):
		return statement.GetDigest(), s.noteIntroduction(ctx, partner, statement.GetIntroduction())
	}
	if err := s.noteIntroduction(ctx, partner, statement.GetIntroduction()); err != nil {
		return nil, err
	}
	// Whatever frees a group comes before whatever could take it.
	for _, step := range slices.Concat(s.stepsAsPrimary(before, partner, statement), s.stepsAsPartner(before, partner, statement)) {
		err := s.groups.Change(ctx, groups.PartnerActor(partner), func(c *groups.Change) error {
			if _, err := peers.Find(c.Tx.View, partner); err != nil {
				return err
			}
			return step(c)
		})
		if err != nil {
			return nil, err
		}
	}
	return statement.GetDigest(), nil
}

// stepsAsPrimary returns a commit for each temporary group of ours that a statement bears on.
// before is the state from before the request.
func (s *Service) stepsAsPrimary(before *state.View, partner string, statement *federationv1.Statement) []step {
	// A nil participation means that the partner knows nothing of the formation.
	said := map[string]*federationv1.Participation{}
	if !statement.GetDifferences() {
		for g := range groups.FormedWith(before, s.home, partner) {
			said[g.GetFormation()] = nil
		}
	}
	for _, formation := range statement.GetEndedParticipations() {
		said[formation] = nil
	}
	for _, p := range statement.GetParticipations() {
		said[p.GetFormation()] = p
	}
	var steps []step
	now := s.db.View()
	for _, formation := range slices.Sorted(maps.Keys(said)) {
		if groups.Formed(now, s.home, formation) == nil {
			continue
		}
		heard := func(v *state.View) *federationv1.Participation {
			return groups.Formed(v, s.home, formation).GetRegrouping().GetFromPartners()[partner]
		}
		steps = append(steps, func(c *groups.Change) error {
			if !proto.Equal(heard(before), heard(c.Tx.View)) {
				return errOvertaken
			}
			s.confirm(c, partner, formation, said[formation])
			return nil
		})
	}
	return steps
}

// stepsAsPartner is stepsAsPrimary for the temporary groups that the partner formed.
func (s *Service) stepsAsPartner(before *state.View, primary string, statement *federationv1.Statement) []step {
	var ending, changing, joining []step
	done := map[string]bool{}
	add := func(steps *[]step, formation string, change func(*groups.Change)) {
		if done[formation] || !formationPattern.MatchString(formation) {
			return
		}
		done[formation] = true
		*steps = append(*steps, func(c *groups.Change) error {
			if !haveHeardTheSame(before, c.Tx.View, primary, formation) {
				return errOvertaken
			}
			change(c)
			return nil
		})
	}
	for _, f := range statement.GetFormations() {
		steps := &changing
		if isInviting(seenRegroups.Get(before, formationKey(primary, f.GetFormation())), f) {
			steps = &joining
		}
		add(steps, f.GetFormation(), func(c *groups.Change) { s.answer(c, primary, f) })
	}
	for _, e := range statement.GetEndings() {
		add(&ending, e.GetFormation(), func(c *groups.Change) { endReplica(c, primary, e.GetFormation(), e.GetReason()) })
	}
	if !statement.GetDifferences() {
		// End only regroups that existed before the request: the statement may be older than any others.
		for formation := range seenFrom(before, primary) {
			add(&ending, formation, func(c *groups.Change) { endReplica(c, primary, formation, gmsv1.Event_END_REASON_UNSPECIFIED) })
		}
	}
	return slices.Concat(ending, changing, joining)
}

// haveHeardTheSame reports whether two views agree on what a primary has said of a formation.
func haveHeardTheSame(a, b *state.View, primary, formation string) bool {
	key := formationKey(primary, formation)
	heard := func(v *state.View) *federationv1.Formation {
		return groups.Formed(v, primary, formation).GetRegrouping().GetFromPrimary()
	}
	return proto.Equal(seenRegroups.Get(a, key), seenRegroups.Get(b, key)) && proto.Equal(heard(a), heard(b))
}
