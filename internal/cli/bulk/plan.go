package bulk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/mcpttid"
)

// Options are the user's choices for an import.
type Options struct {
	// KeepMembers keeps the members whom a file leaves out of a roster.
	KeepMembers bool
	Ranges      Ranges
	// Like is the ID of the record whose settings the new ones get, where the file gives none.
	Like string
	// Prune deletes the permanent groups that the file lacks: those of Owner, if that is set.
	Prune bool
	Owner string
	// WithMembers fills Step.Members.
	WithMembers bool
}

// Importer imports files into one server.
type Importer struct {
	Options
	GroupClient gmsv1.GroupServiceClient
	UserClient  gmsv1.UserServiceClient
	// Home is the server's domain. Groups, with their members, and Users are all that it has.
	Home   string
	Groups []*gmsv1.Group
	Users  []*gmsv1.User
	// Progress, if set, is told of each record that has been checked or written. Calls do not overlap.
	Progress func(done, total int)
}

// Plan is what an import would do.
type Plan struct {
	// Steps has one for each record. It is empty if there are problems.
	Steps              []*Step
	Problems, Warnings Problems
	// Notes tell of settings that new records lack.
	Notes []string
}

// Plan checks a whole file and writes nothing. It uses up the file's entries.
func (im *Importer) Plan(ctx context.Context, file *File) (*Plan, error) {
	existing := im.existing(file.Resource)
	template, err := im.template(file, existing)
	if err != nil {
		return nil, err
	}
	if im.Prune && file.IsOnePage {
		return nil, errors.New("the file is only one page of a list, so --prune would delete the groups of the other pages")
	}
	m := im.newMerger(file.Resource)
	for i, entry := range file.Entries {
		m.add(entry)
		file.Entries[i] = Entry{}
	}
	var steps []*Step
	for _, entry := range m.merged {
		id := entry.Value.GetId()
		s := &Step{ID: id, resource: file.Resource, entry: entry, old: existing[id]}
		if s.old == nil && template != nil {
			s.inherit(template)
		}
		steps = append(steps, s)
	}
	steps = append(steps, im.deletions(m.byID)...)
	problems, warnings := slices.Concat(file.Problems, m.problems), slices.Concat(file.Warnings, m.warnings)
	if err := im.each(ctx, [][]*Step{steps}, im.check); err != nil {
		return nil, err
	}
	problems = slices.Concat(problems, problemsOf(steps), sharedIdentifiers(steps))
	if len(problems) > 0 {
		return &Plan{Problems: problems.inFileOrder()}, nil
	}
	return &Plan{Steps: steps, Warnings: warnings.inFileOrder(), Notes: notesOnNew(file, steps)}, nil
}

func (im *Importer) existing(r *Resource) map[string]Record {
	records := Records(im.Groups)
	if r == Users {
		records = Records(im.Users)
	}
	byID := make(map[string]Record, len(records))
	for _, record := range records {
		byID[record.GetId()] = record
	}
	return byID
}

// template returns nil if there is none.
func (im *Importer) template(file *File, existing map[string]Record) (Record, error) {
	if im.Like == "" {
		return nil, nil
	}
	id, err := mcpttid.Parse(im.Like, im.Home)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--like: %w", err)
	case existing[id] == nil:
		return nil, fmt.Errorf("--like: the server has no %s %s", file.Resource.Noun, id)
	case slices.ContainsFunc(file.Entries, func(e Entry) bool { return e.Complete }):
		return nil, errors.New("--like: the file is marked as complete, so it leaves no setting to a template")
	}
	return existing[id], nil
}

// deletions returns a step for each group that pruning deletes.
func (im *Importer) deletions(inFile map[string]*Entry) (steps []*Step) {
	if !im.Prune {
		return nil
	}
	for _, g := range im.Groups {
		if inFile[g.GetId()] == nil && g.GetTemporary() == nil && HasOwner(g, im.Owner) {
			steps = append(steps, &Step{ID: g.GetId(), Action: Delete, resource: Groups, entry: &Entry{}, old: g})
		}
	}
	return steps
}

func problemsOf(steps []*Step) (problems Problems) {
	for _, s := range steps {
		problems = append(problems, s.problems...)
	}
	return problems
}

// check has the server try a step without writing, and records the changes or the problems.
func (im *Importer) check(ctx context.Context, s *Step) error {
	if AsGroup(s.old).GetTemporary() != nil {
		s.problems.Add(s.entry.At, "%s is a temporary group, which an import does not change", s.ID)
		return nil
	}
	if s.entry.KeepUnshown != nil {
		s.entry.KeepUnshown(AsGroup(s.entry.Value), AsGroup(s.old))
	}
	if s.entry.HasRoster {
		s.completeRoster(im.KeepMembers)
	}
	for {
		checked, err := im.send(ctx, s, true)
		if err == nil {
			s.compare(checked, im.WithMembers)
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

// sharedIdentifiers finds what the server cannot, since it checks each record by itself.
func sharedIdentifiers(steps []*Step) (problems Problems) {
	type claim struct {
		id string
		at Place
	}
	claims := map[string]claim{}
	for _, s := range steps {
		for _, given := range s.reserved() {
			// The server's form is the canonical one.
			value := given.Field.Value(cmp.Or(s.checked, s.entry.Value)).String()
			key := strings.ToUpper(value)
			if first, taken := claims[key]; taken {
				problems.Add(given.At, "%s is also given to %s on %s; two %s cannot share it",
					value, first.id, first.at.row(), s.resource.Plural)
			} else if key != "" {
				claims[key] = claim{s.ID, given.At}
			}
		}
	}
	return problems
}

// notesOnNew tells of new records that lack what their author probably expects them to have.
func notesOnNew(file *File, steps []*Step) (notes []string) {
	r := file.Resource
	var nameless, withoutEmergency int
	for _, s := range steps {
		if s.Action != Create {
			continue
		}
		if !r.Name.IsSet(s.checked) {
			nameless++
		}
		if g := AsGroup(s.checked); g != nil && !g.GetAllowEmergencyCall() {
			withoutEmergency++
		}
	}
	if i := slices.IndexFunc(file.Columns, func(c Column) bool { return c.MayBeName }); i >= 0 && nameless > 0 {
		notes = append(notes, fmt.Sprintf(`New %s with no name: %d. If the column %s has their names, add --map "name=%[3]s".`,
			r.Plural, nameless, file.Columns[i].Header))
	}
	if withoutEmergency > 0 {
		notes = append(notes, fmt.Sprintf("New groups that permit no emergency calls: %d. "+
			"To permit them, set allow_emergency_call in the file, or create the groups with --like GROUP.", withoutEmergency))
	}
	return notes
}
