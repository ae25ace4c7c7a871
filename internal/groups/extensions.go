package groups

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/groupxml"
)

// extensions checks what a document left in a group. Past the size limit, the refusal is for that alone.
func (k checker) extensions(g *gmsv1.Group) {
	if kept := g.GetXmlExtensions(); len(kept) > 0 && proto.Size(&gmsv1.Group{XmlExtensions: kept}) <= maxSettingsBytes {
		if err := groupxml.CheckExtensions(kept); err != nil {
			k.Add("xmlExtensions", "%v", err)
		}
	}
}

func (k checker) memberExtensions(prefix string, m *gmsv1.Member) {
	if err := groupxml.CheckMemberExtensions(m.GetXmlExtensions()); err != nil {
		k.Add(prefix+"xmlExtensions", "%v", err)
	}
}

// namesExtensions reports whether a write decides the extensions, even where it gives none.
func namesExtensions(mask *fieldmaskpb.FieldMask) bool {
	return slices.Contains(mask.GetPaths(), "xml_extensions") || slices.Contains(mask.GetPaths(), "xmlExtensions")
}

// withExtensions returns a copy of members in which those who were given no extensions have the ones they had.
func (r MemberSet) withExtensions(members []*gmsv1.Member) []*gmsv1.Member {
	members = slices.Clone(members)
	for i, member := range members {
		if position, found := r.Position(member.GetId()); found && len(member.GetXmlExtensions()) == 0 {
			if kept := r.Member(position).GetXmlExtensions(); len(kept) > 0 {
				members[i] = proto.CloneOf(member)
				members[i].XmlExtensions = kept
			}
		}
	}
	return members
}
