package bulk

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// Action is what an import does to a record.
type Action string

// The actions.
const (
	Create Action = "create"
	Update Action = "update"
	Delete Action = "delete"
	Keep   Action = "keep"
)

// Step is the plan for one record.
type Step struct {
	ID     string
	Action Action
	// Changes says what will differ, for people.
	Changes []string
	// Members has the details of the members who are added or changed, if the importer was asked for them.
	Members []MemberChange
	// Removed is how many members the group will lose.
	Removed int
	// Caution is set on an update that should be confirmed, and says why.
	Caution string
	// Done is set once the server has confirmed the write.
	Done bool

	resource *Resource
	entry    *Entry
	// old is nil for a new record, and checked is nil if the server refused.
	old, checked Record
	problems     Problems
}

func isGiven(given []Given, f *Field) bool {
	return slices.ContainsFunc(given, func(g Given) bool { return g.Field == f })
}

// mask names the fields that the file decides.
func (s *Step) mask() *fieldmaskpb.FieldMask {
	mask := &fieldmaskpb.FieldMask{}
	for _, f := range s.resource.Fields {
		// No key is lost for having been left out.
		if isGiven(s.entry.Given, f) || s.entry.Complete && !f.IsKey() {
			mask.Paths = append(mask.Paths, f.Path)
		}
	}
	if s.entry.HasRoster {
		mask.Paths = append(mask.Paths, "members")
	}
	return mask
}

// value returns the record to send, with the etag that it must still have.
func (s *Step) value() Record {
	value := proto.CloneOf(s.entry.Value)
	if s.old != nil {
		setText(value, "etag", s.old.GetEtag())
	}
	if g := AsGroup(value); g != nil {
		for _, member := range s.entry.Members {
			g.Members = append(g.Members, member.Value)
		}
	}
	return value
}

// inherit gives a new record the settings of a template that the file says nothing of.
func (s *Step) inherit(template Record) {
	r := s.resource
	for _, f := range r.Fields {
		isOwn := f.IsKey() || slices.Contains(r.identifiers, f) || slices.Contains(r.personal, f)
		// A multicast address decides the IP version.
		isImplied := f.Path == "off_network.ip_version" && AsGroup(s.entry.Value).GetOffNetwork().GetMulticastAddress() != ""
		if !isOwn && !isImplied && !isGiven(s.entry.Given, f) {
			f.Share(s.entry.Value, template)
		}
	}
}

// completeRoster makes the entry's members the whole roster, each with the settings that the file leaves to the server.
func (s *Step) completeRoster(keepUnlisted bool) {
	old, listed := membersByID(s.old), s.entry.Members
	for _, member := range listed {
		was := old[member.Value.GetId()]
		if was == nil || s.entry.Complete {
			continue
		}
		for _, f := range MemberFields {
			if !isGiven(member.given, f) {
				f.Share(member.Value, was)
			}
		}
	}
	if !keepUnlisted {
		return
	}
	// Members keep their places, or two files for one group would each reorder it.
	var roster []Member
	positions := map[string]int{}
	for i, member := range AsGroup(s.old).GetMembers() {
		roster = append(roster, Member{At: s.entry.At, Value: member})
		positions[member.GetId()] = i
	}
	for _, member := range listed {
		if i, stays := positions[member.Value.GetId()]; stays {
			roster[i] = member
		} else {
			roster = append(roster, member)
		}
	}
	s.entry.Members = roster
}

func membersByID(record Record) map[string]*gmsv1.Member {
	members := AsGroup(record).GetMembers()
	byID := make(map[string]*gmsv1.Member, len(members))
	for _, member := range members {
		byID[member.GetId()] = member
	}
	return byID
}

// changedMeanwhile are the reasons for refusing a write whose record is not as it was listed.
var changedMeanwhile = []string{reason.EtagMismatch, reason.GroupExists, reason.GroupNotFound, reason.UserExists, reason.UserNotFound}

// blame records each violation at the place that its value came from. It returns the positions of the members at fault, in order.
func (s *Step) blame(refusal *apierror.Error) (faulty []int) {
	switch {
	case slices.Contains(changedMeanwhile, refusal.Reason):
		s.problems.Add(s.entry.At.row(), "someone else changed %s during the import; run it again", s.ID)
	case len(refusal.Violations) == 0:
		s.problems.Add(s.entry.At.row(), "%s: %s", s.ID, refusal.Message)
	}
	for _, v := range refusal.Violations {
		at, given, path := s.entry.At, s.entry.Given, v.Field
		var position int
		if _, err := fmt.Sscanf(v.Field, "members[%d].%s", &position, &path); err == nil && position < len(s.entry.Members) {
			at, given = s.entry.Members[position].At, s.entry.Members[position].Given()
			faulty = append(faulty, position)
		}
		if i := slices.IndexFunc(given, func(g Given) bool { return isWithin(path, g.Field.JSONPath) }); i >= 0 {
			at = given[i].At
		} else if path != "id" {
			at = at.row()
		}
		cause := v.Description
		if at.Column == "" {
			cause = fmt.Sprintf("%s of %s: %s", v.Field, s.ID, cause)
		}
		if problem := (Problem{at, cause}); !slices.Contains(s.problems, problem) {
			s.problems = append(s.problems, problem)
		}
	}
	slices.Sort(faulty)
	return slices.Compact(faulty)
}

// reserved returns the identifiers that the file chooses for the record.
func (s *Step) reserved() []Given {
	return slices.DeleteFunc(slices.Clone(s.entry.Given), func(g Given) bool {
		return !slices.Contains(s.resource.identifiers, g.Field) || !g.Field.IsSet(s.entry.Value)
	})
}
