package bulk

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/format/yamljson"
)

// merger makes one entry of all those that are about one record, with canonical IDs.
type merger struct {
	resource      *Resource
	home          string
	ranges        Ranges
	groups, users *knownIDs
	// expanded counts the IDs that have come from ranges.
	expanded int

	merged []*Entry
	byID   map[string]*Entry
	// positions has the place of each member in the merged entry, by the IDs of group and member.
	positions          map[[2]string]int
	problems, warnings Problems
}

func (im *Importer) newMerger(r *Resource) *merger {
	m := &merger{
		resource: r, home: im.Home, ranges: im.Ranges, groups: newKnownIDs(), users: newKnownIDs(),
		byID: map[string]*Entry{}, positions: map[[2]string]int{},
	}
	for _, g := range im.Groups {
		m.groups.addFromServer(g.GetId())
		for _, member := range g.GetMembers() {
			m.users.addFromServer(member.GetId())
		}
	}
	for _, user := range im.Users {
		m.users.addFromServer(user.GetId())
	}
	return m
}

func (m *merger) add(e Entry) {
	known := m.groups
	if m.resource == Users {
		known = m.users
	}
	m.expandLists(e)
	members := m.members(e)
	ids := m.expand(e.At, e.Value.GetId())
	if len(ids) > 1 && !m.mayExpand(e.At, len(ids)*len(members)) {
		return
	}
	for _, typed := range ids {
		id, ok := m.id(e.At, typed, known)
		if !ok {
			continue
		}
		whole := m.byID[id]
		if whole == nil {
			whole = &Entry{At: e.At, Value: m.resource.New(id)}
			m.byID[id] = whole
			m.merged = append(m.merged, whole)
		}
		whole.Given = m.lay(id, whole.Value, whole.Given, e.Value, e.Given)
		whole.HasRoster = whole.HasRoster || e.HasRoster
		whole.Complete = whole.Complete || e.Complete
		if e.KeepUnshown != nil {
			whole.KeepUnshown = e.KeepUnshown
		}
		for _, member := range members {
			if len(ids) > 1 {
				member.Value = proto.CloneOf(member.Value)
			}
			m.addMember(whole, member)
		}
	}
}

// members returns those of an entry with canonical IDs. It takes over their values, since a file may have very many.
func (m *merger) members(e Entry) []Member {
	members := make([]Member, 0, len(e.Members))
	for _, member := range e.Members {
		for i, typed := range m.expand(member.At, member.Value.GetId()) {
			id, ok := m.id(member.At, typed, m.users)
			if !ok {
				continue
			}
			if i > 0 {
				member.Value = proto.CloneOf(member.Value)
			}
			member.Value.Id = id
			members = append(members, member)
		}
	}
	return members
}

func (m *merger) addMember(whole *Entry, member Member) {
	group, user := whole.Value.GetId(), member.Value.GetId()
	position, seen := m.positions[[2]string{group, user}]
	if !seen {
		m.positions[[2]string{group, user}] = len(whole.Members)
		whole.Members = append(whole.Members, member)
		return
	}
	into := &whole.Members[position]
	into.setGiven(m.lay(user+" in "+group, into.Value, into.Given(), member.Value, member.Given()))
}

// expandLists rewrites the fields that list IDs, with their ranges expanded and nothing but the IDs.
func (m *merger) expandLists(e Entry) {
	for _, given := range e.Given {
		if !m.resource.ListsIDs(given.Field) {
			continue
		}
		var ids []string
		for _, typed := range given.Field.Texts(e.Value) {
			ids = append(ids, m.expand(given.At, typed)...)
		}
		if err := yamljson.Set(e.Value, given.Field.Path, ids...); err != nil {
			m.problems.Add(given.At, "%v", err)
		}
	}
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
