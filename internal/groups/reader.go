package groups

import (
	"iter"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Encoded is a group as it is sent.
type Encoded = encoded.Message[*gmsv1.Group]

// Reader reads the groups that one audience may know of, all at one moment.
type Reader struct {
	Audience policy.Audience
	view     *state.View
	home     string
}

// NewReader returns a caller's reader of a view.
func NewReader(v *state.View, home string, caller policy.Caller) Reader {
	return ReaderFor(v, home, policy.AudienceOf(v, caller))
}

// ReaderFor is NewReader for an audience.
func ReaderFor(v *state.View, home string, audience policy.Audience) Reader {
	return Reader{audience, v, home}
}

// Reader returns a caller's reader of the current state.
func (s *Service) Reader(caller policy.Caller) Reader {
	return NewReader(s.db.View(), s.domain, caller)
}

// Find returns a group and its members, or nil if there is none that the audience may know of.
func (r Reader) Find(id string) (*records.Group, EffectiveMembers) {
	g := Find(r.view, id)
	members := r.members(g)
	if !r.Audience.Sees(g.GetSettings(), members) {
		return nil, nil
	}
	return g, members
}

// record is Find without the members, which for most audiences it need not look up.
func (r Reader) record(id string) *records.Group {
	if r.Audience.SeesAll() {
		return Find(r.view, id)
	}
	g, _ := r.Find(id)
	return g
}

// members returns those of a group whom the audience sees.
func (r Reader) members(g *records.Group) EffectiveMembers {
	return MembersOf(r.view, g, r.home).SeenBy(r.Audience)
}

// findTyped is record for an ID in a request, with an error for none.
func (r Reader) findTyped(typed string) (*records.Group, error) {
	id, err := mcpttid.ParseField("id", typed, r.home)
	if err != nil {
		return nil, err
	}
	g := r.record(id)
	if g == nil {
		return nil, policy.ErrGroupNotFound(id)
	}
	return g, nil
}

// All yields every group that the audience may know of, in ID order.
func (r Reader) All() iter.Seq2[*gmsv1.Group, EffectiveMembers] {
	if user := r.Audience.Member(); user != "" {
		return r.OfMember(user, "")
	}
	return r.among(table.All(r.view))
}

// OfMember is All for the groups of one user whose ID is greater than after.
func (r Reader) OfMember(user, after string) iter.Seq2[*gmsv1.Group, EffectiveMembers] {
	return func(yield func(*gmsv1.Group, EffectiveMembers) bool) {
		for g, members := range r.among(OfMember(r.view, user, after)) {
			// The user may be in the group only by way of members whom the audience does not see.
			if members.Has(user) && !yield(g, members) {
				return
			}
		}
	}
}

// Sees reports whether the audience may know of a group.
func (r Reader) Sees(id string) bool { return r.record(id) != nil }

// ReachesUser reports whether a user, whose profile may be nil, belongs to the audience's agencies.
func (r Reader) ReachesUser(user string, profile *gmsv1.User) bool {
	return r.Audience.ReachesUser(storedGroups{r.view, r.home}, user, profile)
}

func (r Reader) among(candidates iter.Seq2[string, *records.Group]) iter.Seq2[*gmsv1.Group, EffectiveMembers] {
	return func(yield func(*gmsv1.Group, EffectiveMembers) bool) {
		for _, g := range candidates {
			members := r.members(g)
			if r.Audience.Sees(g.GetSettings(), members) && !yield(g.GetSettings(), members) {
				return
			}
		}
	}
}

// Profile returns a user's whole profile, or nil if they have none or belong to other agencies.
func (r Reader) Profile(user string) *gmsv1.User {
	if profile := profiles.Find(r.view, user); r.ReachesUser(user, profile) {
		return profile
	}
	return nil
}

// Show returns a group as it is sent to an audience that may know of it.
func Show(audience policy.Audience, g *gmsv1.Group, members EffectiveMembers, withMembers bool) Encoded {
	members = members.SeenBy(audience)
	shown := audience.Group(g, members)
	if !audience.GetsMembers() || !audience.TakesPartIn(g, members) {
		return encoded.Of(shown)
	}
	shown.MemberCount = uint32(members.count())
	switch {
	case !withMembers || shown.GetMemberCount() > MaxMembers:
		shown.MembersOmitted = true
	case len(members) == 1:
		shown.ProtoReflect().SetUnknown(members[0].appendMembers(nil))
	default:
		shown.Members = members.Members()
		if proto.Size(&gmsv1.Group{Members: shown.GetMembers()}) > maxGroupBytes {
			shown.Members, shown.MembersOmitted = nil, true
		}
	}
	return encoded.Of(shown)
}
