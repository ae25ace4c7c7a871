package groups

import (
	"fmt"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
)

var memberFields = fields.Writable(&gmsv1.Member{})

// RemoveMember takes a user out of a group's own roster, which in a group regroup has its guests. It passes over a non-member.
func (c *Change) RemoveMember(id, user string) {
	if set := c.memberSet(id); set.has(user) {
		c.setRoster(id, set.Edited(nil, []string{user}))
	}
}

// entriesFor returns the entries that a request puts in, given its checked members, with warnings of what they reset.
func (r MemberSet) entriesFor(req *gmsv1.AddMembersRequest, given []*gmsv1.Member) ([]*gmsv1.Member, []string, error) {
	var entries []*gmsv1.Member
	var warnings []string
	var bad apierror.List
	mask := req.GetMemberMask()
	isUpdate := mask != nil
	updated := memberFields.Where(func(f fields.Field) bool { return slices.Contains(mask.GetPaths(), string(f.Descriptor().Name())) })
	switch {
	case isUpdate && req.GetKeepExisting():
		bad.Add("keepExisting", "cannot go with memberMask, which changes existing members")
	case isUpdate && (len(updated) == 0 || len(updated) < len(mask.GetPaths())):
		bad.Add("memberMask", "must name settings of a member, each once, such as priority or receiveOnly")
	}
	for i, member := range given {
		switch position, exists := r.Position(member.GetId()); {
		case !exists && isUpdate:
			bad.AddReason(fmt.Sprintf("members[%d]", i), reason.NotAMember, "%s is not a member", member.GetId())
		case !exists:
			entries = append(entries, member)
		case isUpdate:
			entry := r.Member(position)
			updated.Copy(entry, member)
			entries = append(entries, entry)
		case !req.GetKeepExisting():
			entries = append(entries, member)
			warnings = append(warnings, resetWarning(r.Member(position), member)...)
		}
	}
	return entries, firstWarnings(warnings), bad.Err()
}

// withProfile adds to a member what the audience may see of their profile.
func (r Reader) withProfile(member *gmsv1.Member) *gmsv1.Member {
	if profile := r.Profile(member.GetId()); profile != nil {
		member.Disabled, member.ProfileName = profile.GetDisabled(), profile.GetProfileName()
	}
	return member
}
