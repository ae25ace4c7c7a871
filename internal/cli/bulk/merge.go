package bulk

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// merger makes one entry of all those that are about one group, with canonical IDs.
type merger struct {
	home string
	// The IDs that the server has.
	groups, users knownIDs
	problems      Problems
}

func newMerger(home string, existing map[string]*gmsv1.Group) *merger {
	m := &merger{home: home, groups: knownIDs{}, users: knownIDs{}}
	for id, g := range existing {
		m.groups.add(id)
		for _, member := range g.GetMembers() {
			m.users.add(member.GetId())
		}
	}
	return m
}

func (m *merger) merge(entries []Entry) []*Entry {
	var merged []*Entry
	byID := map[string]*Entry{}
	positions := map[[2]string]int{}
	for _, e := range entries {
		id, ok := m.id(e.At, e.Group.GetId(), m.groups)
		if !ok {
			continue
		}
		whole := byID[id]
		if whole == nil {
			whole = &Entry{At: e.At, Group: &gmsv1.Group{Id: id}}
			byID[id], merged = whole, append(merged, whole)
		}
		whole.Given = m.lay(id, whole.Group, whole.Given, e.Group, e.Given)
		whole.HasRoster = whole.HasRoster || e.HasRoster
		if e.Complete != nil {
			whole.Complete = e.Complete
		}
		for _, member := range e.Members {
			user, ok := m.id(member.At, member.Value.GetId(), m.users)
			if !ok {
				continue
			}
			position, seen := positions[[2]string{id, user}]
			if !seen {
				position = len(whole.Members)
				positions[[2]string{id, user}] = position
				whole.Members = append(whole.Members, Member{At: member.At, Value: &gmsv1.Member{Id: user}})
			}
			into := &whole.Members[position]
			into.Given = m.lay(user+" in "+id, into.Value, into.Given, member.Value, member.Given)
		}
	}
	return merged
}

// lay adds the fields that more gives in from to those that have gives in to, and reports where the two disagree.
func (m *merger) lay(subject string, to proto.Message, have []Given, from proto.Message, more []Given) []Given {
	for _, given := range more {
		f := given.Field
		switch i := slices.IndexFunc(have, func(g Given) bool { return g.Field == f }); {
		case i < 0:
			have = append(have, given)
			f.Share(to, from)
		case given.Yields:
		case have[i].Yields:
			have[i] = given
			f.Share(to, from)
		case !f.Equal(to, from):
			m.problems.Add(given.At, "%s is defined differently on %s: its %s is %s there, and %s here",
				subject, have[i].At.row(), f.Path, f.show(to), f.show(from))
		}
	}
	return have
}

func (m *merger) id(at Place, typed string, known knownIDs) (id string, ok bool) {
	id, err := mcpttid.Parse(typed, m.home)
	if err != nil {
		m.problems.Add(at, "%v", err)
		return "", false
	}
	twins := known[typed]
	if i := slices.IndexFunc(twins, func(twin string) bool { return mcpttid.Name(twin) != typed }); i >= 0 && !slices.Contains(twins, id) {
		m.problems.Add(at,
			"%s may be the server's %s, less what a spreadsheet strips from a number; write that in full, or %s for a new ID",
			apierror.Quote(typed), twins[i], id)
		return "", false
	}
	return id, true
}

// knownIDs has the IDs whose name is a number, by what a spreadsheet leaves of that number.
type knownIDs map[string][]string

func (k knownIDs) add(id string) {
	number := strings.TrimLeft(mcpttid.Name(id), "+0")
	isNumber := number != "" && strings.Trim(number, "0123456789") == ""
	if isNumber && !slices.Contains(k[number], id) {
		k[number] = append(k[number], id)
	}
}
