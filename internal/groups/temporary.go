package groups

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var byFormation = state.NewIndex(table, func(g *records.Group) []string {
	if g.GetFormation() == "" {
		return nil
	}
	return []string{Primary(g) + " " + g.GetFormation()}
})

// Formed returns the temporary group of a primary's formation, or nil if it is not in this system.
func Formed(v *state.View, primary, formation string) *records.Group {
	for _, g := range byFormation.Find(v, primary+" "+formation) {
		return g
	}
	return nil
}

// Expired yields the temporary groups whose time has run out.
func Expired(v *state.View, now time.Time) iter.Seq2[string, *records.Group] {
	return byExpiry.Until(v, now)
}

// finder returns a group, or nil.
type finder func(id string) *records.Group

func finderIn(v *state.View) finder {
	return func(id string) *records.Group { return Find(v, id) }
}

// ownConstituents returns the settings of a temporary group's constituents in this system.
func ownConstituents(temporary *records.Group, home string, find finder) []*gmsv1.Group {
	var ours []*gmsv1.Group
	for _, constituent := range Constituents(temporary) {
		if constituent.GetDomain() == home {
			ours = append(ours, find(constituent.GetId()).GetSettings())
		}
	}
	return ours
}

// HasConstituent reports whether a group is in a temporary group.
func HasConstituent(temporary *records.Group, id string) bool {
	return slices.ContainsFunc(Constituents(temporary), withID(id))
}

func withID(id string) func(*gmsv1.Constituent) bool {
	return func(constituent *gmsv1.Constituent) bool { return constituent.GetId() == id }
}

// CheckTemporary returns the canonical settings of a temporary group, and adds their faults to bad.
func CheckTemporary(bad *apierror.List, proposed *gmsv1.Group, home string) *gmsv1.Group {
	g := configured(proposed)
	g.Id, g.Temporary = proposed.GetId(), proto.CloneOf(proposed.GetTemporary())
	checkerWith(bad, home).settings(g)
	return g
}

// Authorize asks the policy about a request that the caller makes by way of another, as a plan holds a regroup.
func (c *Change) Authorize(req proto.Message) error {
	return policy.Authorize(c.Tx.View, storedGroups{c.Tx.View, c.home}, c.home, c.caller, req)
}

// Temporary returns the temporary group that a write names, provided that it still has the etag, if one is given.
func (c *Change) Temporary(typed, etag string) (*records.Group, error) {
	g, err := c.target(typed, etag)
	switch {
	case err != nil:
		return nil, err
	case g.GetRegroupedInto() != "":
		return nil, apierror.New(codes.FailedPrecondition, reason.NotTemporary,
			"%s is not a temporary group; name %s, which it is in", g.GetId(), g.GetRegroupedInto())
	case g.GetTemporary() == nil:
		return nil, apierror.New(codes.FailedPrecondition, reason.NotTemporary, "%s is not a temporary group", g.GetId())
	}
	return c.Find(g.GetId()), nil
}

// Regrouping returns the draft of what a temporary group has beyond its settings.
func (c *Change) Regrouping(id string) *records.Regrouping {
	draft := c.Edit(id)
	draft.Regrouping = cmp.Or(draft.GetRegrouping(), &records.Regrouping{})
	return draft.GetRegrouping()
}

// Form stores a temporary group and marks its constituents in this system, which must be free.
// Its settings come from CheckTemporary. In a user regroup, users are its members.
func (c *Change) Form(g *gmsv1.Group, formation string, users []string) error {
	members := make([]*gmsv1.Member, len(users))
	for i, user := range users {
		members[i] = &gmsv1.Member{Id: user}
	}
	k, listed := newChecker(c.home), roster.New(members)
	k.whole(g, listed)
	if k.Err() != nil {
		return k.Err()
	}
	if err := c.create(g, listed); err != nil {
		return err
	}
	c.Edit(g.GetId()).Formation = formation
	c.mark(g.GetTemporary().GetConstituents(), g.GetId())
	c.WarnOfPartnersUsers(g.GetId(), members)
	return nil
}

// mark records in those of the constituents that are ours which temporary group they are in, or "" for none.
func (c *Change) mark(constituents []*gmsv1.Constituent, temporary string) {
	for _, constituent := range constituents {
		id := constituent.GetId()
		if constituent.GetDomain() == c.home && c.Find(id).GetSettings().GetRegroupedInto() != temporary {
			c.Edit(id).Settings.RegroupedInto = temporary
		}
	}
}

// SetTimeLimit gives a temporary group the time that it has left, or nil for no limit.
func (c *Change) SetTimeLimit(id string, remaining *durationpb.Duration) {
	temporary := c.Edit(id).GetSettings().GetTemporary()
	temporary.ExpireTime = nil
	if remaining != nil {
		temporary.ExpireTime = timestamppb.New(c.Now.Add(min(max(remaining.AsDuration(), -Year), Year)))
	}
	c.Regrouping(id).Overdue = false
}

// SetConstituents gives a temporary group a list in which any new group of ours is free. Those of ours that it lacks
// are freed. A replica ends if none of ours is left. Any group ends, for the reason given, if fewer than two are.
func (c *Change) SetConstituents(id string, constituents []*gmsv1.Constituent, ifTooFew gmsv1.Event_EndReason) {
	isOurs := func(constituent *gmsv1.Constituent) bool { return constituent.GetDomain() == c.home }
	if isReplica(c.Find(id), c.home) && !slices.ContainsFunc(constituents, isOurs) {
		c.TearDown(id, gmsv1.Event_LEFT)
		return
	}
	if len(constituents) < 2 {
		c.TearDown(id, ifTooFew)
		return
	}
	draft := c.Edit(id)
	old := Constituents(draft)
	draft.Settings.Temporary.Constituents = proto.CloneOf(&gmsv1.Temporary{Constituents: constituents}).GetConstituents()
	left := slices.DeleteFunc(slices.Clone(old), func(was *gmsv1.Constituent) bool { return HasConstituent(draft, was.GetId()) })
	c.mark(left, "")
	c.mark(constituents, id)

	regrouping, partners := draft.GetRegrouping(), Partners(draft, c.home)
	for _, constituent := range left {
		delete(regrouping.GetAdditions(), constituent.GetId())
		if domain := constituent.GetDomain(); domain != c.home && !isReplica(draft, c.home) && !slices.Contains(partners, domain) {
			c.RecordParticipation(id, domain, &federationv1.Participation{})
		}
	}
}

// RecordParticipation stores what a partner says of its part in a temporary group of ours.
func (c *Change) RecordParticipation(id, partner string, p *federationv1.Participation) {
	regrouping := c.Regrouping(id)
	if regrouping.FromPartners == nil {
		regrouping.FromPartners = map[string]*federationv1.Participation{}
	}
	regrouping.FromPartners[partner] = p
}

func (c *Change) withdraw(temporary, constituent string) {
	staying := slices.DeleteFunc(slices.Clone(Constituents(c.Find(temporary))), withID(constituent))
	c.SetConstituents(temporary, staying, gmsv1.Event_TOO_FEW_GROUPS)
}

// withdrawIfUnfit takes a group out of its temporary group if it has been disabled, or unshared from whoever formed that.
// It returns a warning that says so.
func (c *Change) withdrawIfUnfit(g *gmsv1.Group) (warnings []string) {
	id := g.GetRegroupedInto()
	temporary := c.Find(id)
	unshared := isReplica(temporary, c.home) && !slices.Contains(g.GetSharedWith(), Primary(temporary))
	// The agency that formed a temporary group is its owner.
	former := policy.LimitTo([]string{temporary.GetSettings().GetOwner()})
	isLent := func(g *gmsv1.Group) bool { return slices.ContainsFunc(g.GetSharedWithOwners(), former.Has) }
	if isLent(Find(c.Tx.Base(), g.GetId()).GetSettings()) && !isLent(g) && !former.Has(g.GetOwner()) {
		unshared = true
	}
	if temporary == nil || !unshared && !g.GetOnNetwork().GetDisabled() {
		return nil
	}
	isLastButOne := len(Constituents(temporary)) == 2
	c.withdraw(id, g.GetId())
	switch {
	case isLastButOne:
		return []string{fmt.Sprintf("This change withdraws the group from the temporary group %s, which then ends.", id)}
	case c.Find(id) == nil:
		return []string{fmt.Sprintf("This change withdraws the group from the temporary group %s, which then ends in this system.", id)}
	}
	return []string{fmt.Sprintf("This change withdraws the group from the temporary group %s, which goes on without it.", id)}
}

// TearDown ends a temporary group in this system, and frees its constituents.
func (c *Change) TearDown(id string, why gmsv1.Event_EndReason) {
	constituents := Constituents(c.Find(id))
	c.remove(id)
	c.mark(constituents, "")
	if c.endReasons == nil {
		c.endReasons = map[string]gmsv1.Event_EndReason{}
	}
	c.endReasons[id] = why
}

// tearDownOnRequest is a dispatcher's tear-down, which in a replica takes only our groups out.
func (c *Change) tearDownOnRequest(id string) {
	if isReplica(c.Find(id), c.home) {
		c.TearDown(id, gmsv1.Event_LEFT)
	} else {
		c.TearDown(id, gmsv1.Event_TORN_DOWN)
	}
}

// checkTemporaryEdit refuses an update of what another system decides, and records what the caller has chosen.
func (c *Change) checkTemporaryEdit(k checker, old *gmsv1.Group, draft *records.Group) {
	changed := changedFields(old, draft.GetSettings())
	for _, path := range changed {
		if isReplica(draft, c.home) && IsMirrored(draft.GetRegrouping().GetFromPrimary(), path) {
			k.Add(path, "is decided by %s, which formed this temporary group", Primary(draft))
		}
	}
	c.Choose(old.GetId(), changed...)
}

// checkMaskOfTemporary refuses a mask that names nothing but fields of temporary, which no update changes.
func checkMaskOfTemporary(bad *apierror.List, mask *fieldmaskpb.FieldMask) {
	var named []string
	for _, path := range mask.GetPaths() {
		switch section, _, _ := strings.Cut(path, "."); section {
		case "temporary":
			named = append(named, path)
		case "id", "etag":
		default:
			return
		}
	}
	if len(named) > 0 {
		bad.Add("updateMask", "an update cannot change %s; to change the time limit call ExtendGroup (POST /v1/groups/{id}:extend), "+
			"and to change the constituents AddConstituents (constituents:add) or WithdrawGroup (:withdraw)", apierror.Quote(named[0]))
	}
}

// temporaryOf finds the temporary group that a constituent, ours or a partner's, is in.
func temporaryOf(v *state.View, home, constituent string) (string, error) {
	local := Find(v, constituent).GetSettings()
	switch {
	case local.GetTemporary() != nil:
		return "", apierror.New(codes.FailedPrecondition, reason.TemporaryGroup,
			"%s is a temporary group; name a constituent to withdraw, or tear it down", constituent)
	case local.GetRegroupedInto() != "":
		return local.GetRegroupedInto(), nil
	case local != nil:
		return "", apierror.New(codes.FailedPrecondition, reason.NotRegrouped, "%s is not in a temporary group", constituent)
	}
	var found string
	for id, g := range Involving(v, constituent) {
		if found == "" || Primary(g) == home {
			found = id
		}
	}
	if found == "" {
		return "", policy.ErrGroupNotFound(constituent)
	}
	return found, nil
}
