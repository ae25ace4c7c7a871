package bulk

import (
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

// compare sets a step's action, and its list of changes, from the server's dry run.
func (s *Step) compare() {
	was, is := s.old, s.checked
	switch {
	case was == nil:
		s.Action = Create
		if name := is.GetDisplayName(); name != "" {
			s.Changes = append(s.Changes, apierror.Quote(name))
		}
	case was.GetEtag() == is.GetEtag():
		s.Action = Keep
		return
	default:
		s.Action = Update
		for _, f := range GroupFields {
			switch {
			case f.Equal(was, is):
			case f.IsKey() && f.IsSet(was) && f.IsSet(is):
				s.Changes = append(s.Changes, f.Path+" replaced")
			default:
				s.Changes = append(s.Changes, fmt.Sprintf("%s %s -> %s", f.Path, f.show(was), f.show(is)))
			}
		}
	}
	s.compareMembers()
	if temporary := was.GetRegroupedInto(); temporary != is.GetRegroupedInto() {
		s.Changes = append(s.Changes, "leaves the temporary group "+temporary)
	}
}

func (s *Step) compareMembers() {
	was, is := membersByID(s.old), membersByID(s.checked)
	var added, changed, removed []string
	for _, member := range s.checked.GetMembers() {
		if old := was[member.GetId()]; old == nil {
			added = append(added, member.GetId())
		} else if slices.ContainsFunc(MemberFields, func(f *Field) bool { return !f.Equal(old, member) }) {
			changed = append(changed, member.GetId())
		}
	}
	for _, member := range s.old.GetMembers() {
		if is[member.GetId()] == nil {
			removed = append(removed, member.GetId())
		}
	}
	const mostNamed = 3
	s.tell("adds", added, mostNamed)
	s.tell("changes", changed, mostNamed)
	// Whoever is about to lose a group is always named.
	s.Removed = len(removed)
	s.tell("removes", removed, len(removed))
	sameID := func(a, b *gmsv1.Member) bool { return a.GetId() == b.GetId() }
	if len(added)+len(removed) == 0 && !slices.EqualFunc(s.old.GetMembers(), s.checked.GetMembers(), sameID) {
		s.Changes = append(s.Changes, "reorders the members")
	}
}

func (s *Step) tell(verb string, users []string, mostNamed int) {
	switch {
	case len(users) > mostNamed:
		s.Changes = append(s.Changes, fmt.Sprintf("%s %d members", verb, len(users)))
	case len(users) > 0:
		s.Changes = append(s.Changes, verb+" "+strings.Join(users, ", "))
	}
}
