package groups

import (
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/format/groupxml"
)

// Show returns a group as a caller may see it: the columns of tables A.4-1 to A.4-3 of TS 23.379.
// A user must be one of the people. The result is for sending, and must not be changed: its members may
// be among its unknown fields, already encoded, and show only to whoever decodes it.
func Show(caller auth.Caller, g *gmsv1.Group, members EffectiveMembers, withMembers bool) *gmsv1.Group {
	var shown *gmsv1.Group
	switch caller.Role {
	case auth.Admin:
		shown = shallowCopy(g)
	case auth.Dispatcher:
		shown = withoutKeys(g)
	case auth.Server:
		shown = shallowCopy(g)
		shown.MediaKey, shown.OffNetwork, shown.SharedWith = nil, nil, nil
		shown.XmlExtensions = groupxml.ForServer(g.GetXmlExtensions())
	default:
		return forUE(caller.ID, g, members)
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
	return shown
}

// forUE names each field that a radio gets, so that a new one is hidden until someone decides otherwise.
func forUE(user string, g *gmsv1.Group, members EffectiveMembers) *gmsv1.Group {
	on := g.GetOnNetwork()
	shown := &gmsv1.Group{
		Id:                     g.GetId(),
		DisplayName:            g.GetDisplayName(),
		Owner:                  g.GetOwner(),
		Aliases:                g.GetAliases(),
		SecurityLevel:          g.GetSecurityLevel(),
		PreferredVoiceCodecs:   g.GetPreferredVoiceCodecs(),
		AllowEmergencyCall:     g.GetAllowEmergencyCall(),
		AllowImminentPerilCall: g.GetAllowImminentPerilCall(),
		AllowEmergencyAlert:    g.GetAllowEmergencyAlert(),
		ProtectMedia:           g.ProtectMedia,
		ProtectFloorControl:    g.ProtectFloorControl,
		MediaKey:               g.GetMediaKey(),
		OnNetwork: &gmsv1.OnNetwork{
			Disabled:             on.GetDisabled(),
			CallModel:            on.GetCallModel(),
			AllowMemberList:      on.GetAllowMemberList(),
			AllowAffiliationList: on.GetAllowAffiliationList(),
			CanPreempt:           on.GetCanPreempt(),
			Preemptible:          on.GetPreemptible(),
			FloorControlKey:      on.GetFloorControlKey(),
		},
		OffNetwork:    Usable(g.GetOffNetwork()),
		Temporary:     proto.CloneOf(g.GetTemporary()),
		RegroupedInto: g.GetRegroupedInto(),
		CallOngoing:   g.GetCallOngoing(),
		Etag:          g.GetEtag(),
		CreateTime:    g.GetCreateTime(),
		UpdateTime:    g.GetUpdateTime(),
		XmlExtensions: groupxml.ForUser(g.GetXmlExtensions(), user),
	}
	for _, constituent := range shown.GetTemporary().GetConstituents() {
		constituent.LowerSecurityLevel = constituent.GetLowerSecurityLevel() && members.hasVia(user, constituent.GetId())
	}
	return shown
}

// IsPersonal reports whether what Show gives one user may differ from what it gives another.
func IsPersonal(g *gmsv1.Group) bool { return len(g.GetXmlExtensions()) > 0 || LosesSecurity(g) }

// Usable returns off-network settings as radios and partners get them: with identifiers only once they are granted.
func Usable(off *gmsv1.OffNetwork) *gmsv1.OffNetwork {
	off = proto.CloneOf(off)
	off.PendingReason = ""
	if off.GetState() != gmsv1.OffNetwork_READY {
		off.Layer2GroupId, off.MulticastAddress = "", ""
	}
	return off
}

// LosesSecurity reports whether a group, as it was shown to a user, is less secure than a constituent of theirs.
func LosesSecurity(shown *gmsv1.Group) bool {
	return slices.ContainsFunc(shown.GetTemporary().GetConstituents(), (*gmsv1.Constituent).GetLowerSecurityLevel)
}

// listingRights returns what a member may list: by the group's settings, or by a rule that is for them.
func listingRights(user string, g *gmsv1.Group) *gmsv1.OnNetwork {
	on, kept := g.GetOnNetwork(), g.GetXmlExtensions()
	return &gmsv1.OnNetwork{
		AllowMemberList:      on.GetAllowMemberList() || groupxml.Grants(kept, groupxml.MayListMembers, user),
		AllowAffiliationList: on.GetAllowAffiliationList() || groupxml.Grants(kept, groupxml.MayListAffiliations, user),
	}
}

// memberForUE returns what a group's rules let one member see of another.
func memberForUE(on *gmsv1.OnNetwork, m *gmsv1.Member) *gmsv1.Member {
	shown := &gmsv1.Member{Id: m.GetId(), DisplayName: m.GetDisplayName(), Affiliated: m.GetAffiliated() && on.GetAllowAffiliationList()}
	if on.GetAllowMemberList() {
		shown.Priority, shown.ParticipantType = m.GetPriority(), m.GetParticipantType()
	}
	return shown
}
