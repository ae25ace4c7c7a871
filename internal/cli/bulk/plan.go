package bulk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// Importer imports files into one server.
type Importer struct {
	Client gmsv1.GroupServiceClient
	// Home is the server's domain, and Existing is all of its groups, with their members.
	Home     string
	Existing []*gmsv1.Group
	// KeepMembers keeps the members whom a file leaves out of a roster.
	KeepMembers bool
	// Progress, if set, hears of each group that has been checked or written. Calls do not overlap.
	Progress func(done, total int)
}

// Action is what an import does to a group.
type Action string

// The actions.
const (
	Create Action = "create"
	Update Action = "update"
	Keep   Action = "keep"
)

// Step is the plan for one group.
type Step struct {
	ID     string
	Action Action
	// Changes says what will differ, for people.
	Changes []string
	// Removed is how many members the group will lose.
	Removed int
	// Done is set once the server has confirmed the write.
	Done bool

	entry *Entry
	// old is nil for a new group, and checked is nil if the server refused.
	old, checked *gmsv1.Group
	problems     Problems
}

// Plan checks a whole file and writes nothing. It returns a step for each group, or else every problem.
func (im *Importer) Plan(ctx context.Context, file *File) ([]*Step, Problems, error) {
	existing := make(map[string]*gmsv1.Group, len(im.Existing))
	for _, g := range im.Existing {
		existing[g.GetId()] = g
	}
	m := newMerger(im.Home, existing)
	var steps []*Step
	for _, entry := range m.merge(file.Entries) {
		id := entry.Group.GetId()
		steps = append(steps, &Step{ID: id, entry: entry, old: existing[id]})
	}
	if err := im.each(ctx, [][]*Step{steps}, im.check); err != nil {
		return nil, nil, err
	}
	if problems := slices.Concat(file.Problems, m.problems, problemsOf(steps), sharedIdentifiers(steps)); len(problems) > 0 {
		return nil, problems.inFileOrder(), nil
	}
	return steps, nil, nil
}

func problemsOf(steps []*Step) (problems Problems) {
	for _, s := range steps {
		problems = append(problems, s.problems...)
	}
	return problems
}

func (im *Importer) check(ctx context.Context, s *Step) error {
	if s.old.GetTemporary() != nil {
		s.problems.Add(s.entry.At, "%s is a temporary group, which an import does not change", s.ID)
		return nil
	}
	if s.entry.Complete != nil {
		s.entry.Complete(s.entry.Group, s.old)
	}
	s.completeRoster(im.KeepMembers)
	for {
		checked, err := im.send(ctx, s, true)
		if err == nil {
			s.checked = checked
			s.compare()
			return nil
		}
		refusal := asRefusal(err)
		if refusal == nil {
			return err
		}
		// One refusal has room for only so many violations. Without these members, it shows the next.
		faulty := s.blame(refusal)
		if len(faulty) == 0 {
			return nil
		}
		for _, position := range slices.Backward(faulty) {
			s.entry.Members = slices.Delete(s.entry.Members, position, position+1)
		}
	}
}

// send asks for the write that makes a group what its entry says.
func (im *Importer) send(ctx context.Context, s *Step, validateOnly bool) (*gmsv1.Group, error) {
	g, mask := proto.CloneOf(s.entry.Group), &fieldmaskpb.FieldMask{}
	for _, given := range s.entry.Given {
		mask.Paths = append(mask.Paths, given.Field.Path)
	}
	if s.entry.HasRoster {
		mask.Paths = append(mask.Paths, "members")
		for _, member := range s.entry.Members {
			g.Members = append(g.Members, member.Value)
		}
	}
	g.Etag = s.old.GetEtag()
	return retryWhileBusy(ctx, func() (*gmsv1.Group, error) {
		if s.old == nil {
			return im.Client.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: g, ValidateOnly: validateOnly})
		}
		return im.Client.UpdateGroup(ctx, &gmsv1.UpdateGroupRequest{Id: s.ID, Group: g, UpdateMask: mask, ValidateOnly: validateOnly})
	})
}

// completeRoster makes the entry's members the whole roster, each laid over what the server has.
func (s *Step) completeRoster(keepUnlisted bool) {
	old, listed := membersByID(s.old), s.entry.Members
	for i, member := range listed {
		if was := old[member.Value.GetId()]; was != nil {
			listed[i].Value = proto.CloneOf(was)
			for _, given := range member.Given {
				given.Field.Share(listed[i].Value, member.Value)
			}
		}
	}
	if !keepUnlisted {
		return
	}
	// Members keep their places, or two files for one group would reorder it by turns.
	var roster []Member
	positions := map[string]int{}
	for i, member := range s.old.GetMembers() {
		roster, positions[member.GetId()] = append(roster, Member{At: s.entry.At, Value: member}), i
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

func membersByID(g *gmsv1.Group) map[string]*gmsv1.Member {
	byID := make(map[string]*gmsv1.Member, len(g.GetMembers()))
	for _, member := range g.GetMembers() {
		byID[member.GetId()] = member
	}
	return byID
}

// asRefusal returns nil unless err is about one group, so that the others can go on.
func asRefusal(err error) *apierror.Error {
	e, ok := errors.AsType[*apierror.Error](err)
	if !ok {
		return nil
	}
	aboutGroup := []codes.Code{codes.InvalidArgument, codes.FailedPrecondition, codes.AlreadyExists, codes.NotFound, codes.Aborted}
	if tooLarge := e.Code == codes.ResourceExhausted && e.Reason == ""; tooLarge || slices.Contains(aboutGroup, e.Code) {
		return e
	}
	return nil
}

// blame records each violation at the place that its value came from. It returns the positions of the members at fault, in order.
func (s *Step) blame(refusal *apierror.Error) (faulty []int) {
	switch {
	case slices.Contains([]string{reason.EtagMismatch, reason.GroupExists, reason.GroupNotFound}, refusal.Reason):
		s.problems.Add(s.entry.At.row(), "someone else changed %s during the import; run it again", s.ID)
	case len(refusal.Violations) == 0:
		s.problems.Add(s.entry.At.row(), "%s: %s", s.ID, refusal.Message)
	}
	for _, v := range refusal.Violations {
		at, given, path := s.entry.At, s.entry.Given, v.Field
		var position int
		if _, err := fmt.Sscanf(v.Field, "members[%d].%s", &position, &path); err == nil && position < len(s.entry.Members) {
			at, given, faulty = s.entry.Members[position].At, s.entry.Members[position].Given, append(faulty, position)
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

// identifiers are the fields whose values no two groups may share.
var identifiers = Under(GroupFields, []string{"off_network.layer2_group_id", "off_network.multicast_address"})

// reserved returns the identifiers that the file chooses for the group.
func (s *Step) reserved() []Given {
	return slices.DeleteFunc(slices.Clone(s.entry.Given), func(g Given) bool {
		return !slices.Contains(identifiers, g.Field) || !g.Field.IsSet(s.entry.Group)
	})
}

// sharedIdentifiers finds what the server cannot, since it checks each group by itself.
func sharedIdentifiers(steps []*Step) (problems Problems) {
	type claim struct {
		id string
		at Place
	}
	claims := map[string]claim{}
	for _, s := range steps {
		for _, given := range s.reserved() {
			// The server's form is the canonical one.
			value := given.Field.Value(cmp.Or(s.checked, s.entry.Group)).String()
			key := strings.ToUpper(value)
			if first, taken := claims[key]; taken {
				problems.Add(given.At, "%s is also given to %s on %s; two groups cannot share it", value, first.id, first.at.row())
			} else if key != "" {
				claims[key] = claim{s.ID, given.At}
			}
		}
	}
	return problems
}
