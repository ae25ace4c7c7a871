package groups

// RemoveMember takes a user out of a group's own roster, which in a group regroup has its guests. It passes over a non-member.
func (c *Change) RemoveMember(id, user string) {
	if set := c.memberSet(id); set.has(user) {
		c.setRoster(id, set.Edited(nil, []string{user}))
	}
}
