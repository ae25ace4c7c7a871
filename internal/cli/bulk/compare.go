package bulk

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// MemberChange is what happens to one member of a group.
type MemberChange struct {
	ID string
	// IsNew is false for a member whose settings change.
	IsNew   bool
	Changes []string
}

// compare sets a step's action and its list of changes from the result of the server's dry run.
func (s *Step) compare(checked Record, withMembers bool) {
	s.checked = checked
	switch {
	case s.Action == Delete:
		s.tellName(s.old)
		if n := len(AsGroup(s.old).GetMembers()); n > 0 {
			s.Changes = append(s.Changes, fmt.Sprint("members: ", n))
		}
		return
	case s.old == nil:
		s.Action = Create
		s.tellName(checked)
	case s.old.GetEtag() == checked.GetEtag():
		s.Action = Keep
	default:
		s.Action, s.Changes = Update, differences(s.resource.Fields, s.old, checked)
	}
	switch is := checked.(type) {
	case *gmsv1.User:
		if was, _ := s.old.(*gmsv1.User); was.GetDisabled() && !is.GetDisabled() {
			s.Caution = s.ID + " is disabled, and the file enables them"
		}
	case *gmsv1.Group:
		if s.Action != Keep {
			s.compareMembers(withMembers)
		}
		if temporary := AsGroup(s.old).GetRegroupedInto(); temporary != is.GetRegroupedInto() {
			s.Changes = append(s.Changes, "leaves the temporary group "+temporary)
		}
		is.Members = nil // They are not needed again, and take most of the memory.
	}
}

func (s *Step) tellName(record Record) {
	if s.resource.Name.IsSet(record) {
		s.Changes = append(s.Changes, s.resource.Name.show(record))
	}
}

func differences(fields []*Field, was, is proto.Message) (changes []string) {
	for _, f := range fields {
		switch {
		case f.Equal(was, is):
		case f.IsKey() && f.IsSet(was) && f.IsSet(is):
			changes = append(changes, f.Path+" replaced")
		default:
			changes = append(changes, fmt.Sprintf("%s %s -> %s", f.Path, f.show(was), f.show(is)))
		}
	}
	return changes
}

func settingsOf(member *gmsv1.Member) (settings []string) {
	for _, f := range MemberFields {
		if f.IsSet(member) {
			settings = append(settings, f.Path+" "+f.show(member))
		}
	}
	return settings
}

func (s *Step) compareMembers(withDetails bool) {
	before, after := AsGroup(s.old).GetMembers(), AsGroup(s.checked).GetMembers()
	was, is := membersByID(s.old), membersByID(s.checked)
	var added, changed, removed []string
	for _, member := range after {
		id := member.GetId()
		if was[id] == nil {
			added = append(added, id)
			if withDetails {
				s.Members = append(s.Members, MemberChange{id, true, settingsOf(member)})
			}
		} else if changes := differences(MemberFields, was[id], member); len(changes) > 0 {
			changed = append(changed, id)
			if withDetails {
				s.Members = append(s.Members, MemberChange{id, false, changes})
			}
		}
	}
	for _, member := range before {
		if is[member.GetId()] == nil {
			removed = append(removed, member.GetId())
		}
	}
	const mostNamed = 3
	s.tell("adds", added, mostNamed)
	s.tell("changes", changed, mostNamed)
	// Whoever is about to lose a group is always named.
	s.tell("removes", removed, len(removed))
	s.Removed = len(removed)
	if s.Removed > 1 && 2*s.Removed > len(before) {
		s.Caution = fmt.Sprintf("%s loses %d of its %d members", s.ID, s.Removed, len(before))
	}
	sameID := func(a, b *gmsv1.Member) bool { return a.GetId() == b.GetId() }
	if len(added)+len(removed) == 0 && !slices.EqualFunc(before, after, sameID) {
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
