package policy

import (
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Audience is all that decides what a caller sees. Callers with equal audiences get equal answers.
type Audience struct {
	role   Role
	owners Owners
	// member is set for the role user.
	member      string
	withoutKeys bool
	// onNetworkOnly is set for a user whose profile does not authorise off-network services.
	onNetworkOnly bool
}

// AudienceOf returns a caller's audience at one moment.
func AudienceOf(v *state.View, caller Caller) Audience {
	a := Audience{role: caller.Role, owners: caller.Owners, member: caller.Member()}
	if a.member != "" {
		a.onNetworkOnly = profiles.Find(v, a.member).GetOffNetwork().GetDisabled()
	}
	return a
}

// Provisioning returns the audience for what a caller fetches to load into a user's radio.
// It is the user's, within the caller's agencies, and has key material only if the caller's own role may see it.
func Provisioning(v *state.View, caller Caller, user string) Audience {
	a := AudienceOf(v, Caller{ID: user, Role: User, Owners: caller.Owners})
	a.withoutKeys = caller.Role != Admin && caller.Role != User
	return a
}

// Member returns the user whose memberships bound what the audience sees, or "" if none do.
func (a Audience) Member() string { return a.member }

// Members says who is in a group.
type Members interface {
	Has(user string) bool
	// HasVia reports whether a user is a member by way of one constituent.
	HasVia(user, constituent string) bool
	// HasOwner reports whether the owner of the group, or of a constituent in this system, passes a test.
	HasOwner(test func(owner string) bool) bool
}

// Sees reports whether the audience may know of a group, which is nil if there is none.
func (a Audience) Sees(g *gmsv1.Group, members Members) bool {
	return g != nil && (a.TakesPartIn(g, members) || a.Borrows(g)) && (a.member == "" || members.Has(a.member))
}

// SeesAll reports whether the audience may know of every group, whoever its members are.
func (a Audience) SeesAll() bool { return a.member == "" && !a.IsLimited() }

// IsLimited reports whether the audience is limited to some agencies.
func (a Audience) IsLimited() bool { return a.owners.IsLimited() }

// Owns reports whether the audience reaches what an agency owns, such as the members of its groups.
func (a Audience) Owns(owner string) bool { return a.owners.Has(owner) }

// TakesPartIn reports whether a group is of the audience's agencies, or is a temporary group that has one that is.
func (a Audience) TakesPartIn(g *gmsv1.Group, members Members) bool {
	return a.owners.Has(g.GetOwner()) || g.GetTemporary() != nil && members.HasOwner(a.owners.Has)
}

// Borrows reports whether the audience knows of a group only because another agency has shared it.
func (a Audience) Borrows(g *gmsv1.Group) bool {
	return a.member == "" && !a.owners.Has(g.GetOwner()) && slices.ContainsFunc(g.GetSharedWithOwners(), a.owners.Has)
}

// CacheKey stands for every audience that gets the same form of a group.
type CacheKey Audience

// CacheKey returns the key for a form of g. Users share one, unless g differs between them.
func (a Audience) CacheKey(g *gmsv1.Group) CacheKey {
	if len(g.GetXmlExtensions()) == 0 && !LosesSecurity(g) {
		a.member = ""
	}
	return CacheKey(a)
}

// LosesSecurity reports whether a temporary group is less secure than one of its constituents.
func LosesSecurity(g *gmsv1.Group) bool {
	return slices.ContainsFunc(g.GetTemporary().GetConstituents(), (*gmsv1.Constituent).GetLowerSecurityLevel)
}

// Etag returns a group's etag as the audience gets it. A profile can change what its user sees of the group,
// so it has a suffix for that, which writes ignore.
func (a Audience) Etag(g *gmsv1.Group) string {
	if a.onNetworkOnly && g != nil {
		return g.GetEtag() + ".N"
	}
	return g.GetEtag()
}

// Group returns what an audience that Sees a group gets of its settings: its column of tables A.4-1 to A.4-3
// of TS 23.379. The result shares its lists and messages with g.
func (a Audience) Group(g *gmsv1.Group, members Members) *gmsv1.Group {
	if !a.TakesPartIn(g, members) {
		return a.borrowed(g)
	}
	if a.member == "" && !a.owners.Has(g.GetOwner()) {
		a.withoutKeys = true // Those of a temporary group are for the agency that formed it.
	}
	shown := narrow(a, g)
	shown.Etag = a.Etag(g)
	if a.role == Server || a.onNetworkOnly {
		shown.XmlExtensions = groupxml.ForServer(shown.GetXmlExtensions())
	}
	if e := shown.GetEmergency(); a.IsLimited() && g.GetTemporary() != nil && e != nil && !members.Has(e.GetInitiator()) {
		shown.Emergency = &gmsv1.Emergency{State: e.GetState(), StartTime: e.GetStartTime()}
	}
	if a.member == "" {
		return shown
	}
	shown.XmlExtensions = groupxml.ForUser(shown.GetXmlExtensions(), a.member)
	shown.OffNetwork = Usable(g.GetOffNetwork())
	if a.onNetworkOnly {
		shown.OffNetwork = &gmsv1.OffNetwork{Disabled: true}
	}
	shown.Temporary = proto.CloneOf(shown.GetTemporary())
	for _, c := range shown.GetTemporary().GetConstituents() {
		c.LowerSecurityLevel = c.GetLowerSecurityLevel() && members.HasVia(a.member, c.GetId())
	}
	return shown
}

// borrowed returns what a partner would learn of a group that is shared with the audience, and the ID of any other.
func (a Audience) borrowed(g *gmsv1.Group) *gmsv1.Group {
	if a.Borrows(g) {
		return narrow(Audience{role: borrower}, g)
	}
	return &gmsv1.Group{Id: g.GetId()}
}

// Usable returns off-network settings as radios and partners get them: with identifiers only once they are granted.
func Usable(off *gmsv1.OffNetwork) *gmsv1.OffNetwork {
	off = proto.CloneOf(off)
	off.PendingReason = ""
	if off.GetState() != gmsv1.OffNetwork_READY {
		off.Layer2GroupId, off.MulticastAddress = "", ""
	}
	return off
}

// Event returns the fields of an event that the audience reads. Its group must come from Group.
func (a Audience) Event(event *gmsv1.Event) *gmsv1.Event { return narrow(a, event) }

// Peer returns a partner with only the unconfirmed changes that concern groups which the audience sees.
func (a Audience) Peer(peer *gmsv1.Peer, sees func(group string) bool) *gmsv1.Peer {
	if !a.IsLimited() {
		return peer
	}
	peer = proto.CloneOf(peer)
	peer.UnconfirmedChanges = slices.DeleteFunc(peer.GetUnconfirmedChanges(), func(c *gmsv1.UnconfirmedChange) bool {
		return !sees(c.GetTemporaryGroup()) && !slices.ContainsFunc(c.GetWithdrawnGroups(), sees)
	})
	return peer
}
