package groups

import (
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// shallowCopy shares all that g points to. Every read makes one, and proto.Clone would be a third of its cost.
func shallowCopy(g *gmsv1.Group) *gmsv1.Group {
	return &gmsv1.Group{
		Id: g.Id, DisplayName: g.DisplayName, Owner: g.Owner, Aliases: g.Aliases, Priority: g.Priority, SecurityLevel: g.SecurityLevel,
		Members: g.Members, MemberCount: g.MemberCount, MembersOmitted: g.MembersOmitted, SharedWith: g.SharedWith,
		PreferredVoiceCodecs: g.PreferredVoiceCodecs, GroupHierarchyLevel: g.GroupHierarchyLevel, UserHierarchyLevel: g.UserHierarchyLevel,
		AllowEmergencyCall: g.AllowEmergencyCall, AllowImminentPerilCall: g.AllowImminentPerilCall, AllowEmergencyAlert: g.AllowEmergencyAlert,
		ProtectMedia: g.ProtectMedia, ProtectFloorControl: g.ProtectFloorControl, MediaKey: g.MediaKey,
		OnNetwork: g.OnNetwork, OffNetwork: g.OffNetwork, Temporary: g.Temporary, RegroupedInto: g.RegroupedInto, CallOngoing: g.CallOngoing,
		Etag: g.Etag, CreateTime: g.CreateTime, UpdateTime: g.UpdateTime, XmlExtensions: g.XmlExtensions,
	}
}

func withoutKeys(g *gmsv1.Group) *gmsv1.Group { return WithKeys(g, nil) }

// WithKeys returns a shallow copy of g with the key material of another version of it.
func WithKeys(g, keyed *gmsv1.Group) *gmsv1.Group {
	g = shallowCopy(g)
	g.MediaKey = keyed.GetMediaKey()
	if key := keyed.GetOnNetwork().GetFloorControlKey(); len(key)+len(g.GetOnNetwork().GetFloorControlKey()) > 0 {
		g.OnNetwork = proto.CloneOf(g.GetOnNetwork())
		g.OnNetwork.FloorControlKey = key
	}
	return g
}
