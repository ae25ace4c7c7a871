package sheet

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// reader turns the rows of one table into entries.
type reader struct {
	*layout
	file  *bulk.File
	table table
	// latest has the last entry of each ID, which further rows of members can join.
	latest map[string]entryRow
	// skipped has the lines that were passed over for each reason, and repairs the repaired values of each column.
	skipped, repairs []*tally
}

type entryRow struct {
	index int
	row   row
}

// tally counts one kind of event, and describes the first few.
type tally struct {
	kind     string
	count    int
	examples []string
}

// record counts an event, and calls describe if it is one of the first few of its kind.
func record(tallies *[]*tally, kind string, describe func() string) {
	const mostExamples = 10
	i := slices.IndexFunc(*tallies, func(t *tally) bool { return strings.EqualFold(t.kind, kind) })
	if i < 0 {
		i = len(*tallies)
		*tallies = append(*tallies, &tally{kind: kind})
	}
	t := (*tallies)[i]
	t.count++
	if t.count <= mostExamples {
		t.examples = append(t.examples, describe())
	}
}

func (r *reader) skip(skipped row, why string) {
	record(&r.skipped, why, func() string { return fmt.Sprint("line ", skipped.line) })
}

// notes tells of what was skipped and repaired.
func (r *reader) notes() (notes []string) {
	for _, t := range r.skipped {
		lines := strings.Join(t.examples, ", ")
		if more := t.count - len(t.examples); more > 0 {
			lines += fmt.Sprintf(" and %d more", more)
		}
		if !r.table.isCSV() {
			lines = r.table.part() + ", " + lines
		}
		notes = append(notes, fmt.Sprintf("Skipped %s, %s.", lines, t.kind))
	}
	for _, t := range r.repairs {
		note := t.examples[0]
		if t.count > 1 {
			note += fmt.Sprintf(", and repaired %d more in that column", t.count-1)
		}
		notes = append(notes, note+".")
	}
	return notes
}

func (r *reader) at(in row, c *column) bulk.Place {
	at := r.table.at(in)
	at.Column = c.header
	return at
}

func (r *reader) row(in row) {
	ids := r.ids(in)
	// A member's row need not repeat the settings of its group. With none, it says nothing of them.
	isMember := r.rowIsMember() && isFilled(in.cell(r.find(memberID).index))
	givesSettings := !isMember || r.fills(in, false)
	if len(ids) > 1 && isMember && givesSettings {
		r.file.Problems.Add(r.table.at(in), "the row names several groups, so it cannot give their settings; give each a row of its own")
		return
	}
	for _, id := range ids {
		// A large roster takes far less memory with an entry for each group than with one for each row.
		last, seen := r.latest[id]
		if !seen || givesSettings && !r.sameSettings(in, last.row) {
			entry := bulk.Entry{At: r.at(in, r.find(recordID)), Value: r.file.Resource.New(id), HasRoster: r.find(memberID) != nil}
			if givesSettings {
				entry.Given = r.set(in, entry.Value, false, isMember)
			}
			last = entryRow{len(r.file.Entries), in}
			r.latest[id] = last
			r.file.Entries = append(r.file.Entries, entry)
		}
		entry := &r.file.Entries[last.index]
		entry.Members = append(entry.Members, r.members(in)...)
	}
}

// ids returns those of the records that a row is about, or none after a problem.
func (r *reader) ids(in row) []string {
	c, noun := r.find(recordID), r.file.Resource.Noun
	ids, ok := r.values(in, c)
	at := r.at(in, c)
	switch {
	case !ok:
	case len(ids) == 0 && r.rowIsMember() && slices.Contains(pluralNames, c.name):
		r.skip(in, "whose list of groups is empty")
	case len(ids) == 0:
		r.file.Problems.Add(at, "the row has no %s ID; fill it in, or remove the row", noun)
	case strings.HasPrefix(ids[0], "#") && c.index == 0:
		r.file.Problems.Add(at, "%s could be an ID or a comment; for a comment put a space after the #, or else correct the ID, "+
			"or write it in full, as sip:NAME@DOMAIN", apierror.Quote(ids[0]))
	case len(ids) > 1 && !c.isList:
		r.file.Problems.Add(at, "%s is a list, and the row describes one %s; give each a row of its own, "+
			"or if it is one ID, write it in full, as sip:NAME@DOMAIN", apierror.Quote(tidy(in.cell(c.index))), noun)
	case c.index > 0 && in.isTotal() && !strings.Contains(ids[0], ":"):
		r.file.Problems.Add(at, "%v", errNotID(ids[0], "a total"))
	case c.name != "" && (key(ids[0]) == c.name || ids[0] == c.header):
		r.file.Problems.Add(at, "%v", errNotID(ids[0], "the header of a second table"))
	default:
		return ids
	}
	return nil
}

// fills reports whether a row has a value for any setting of the member, or else of the record.
func (r *reader) fills(in row, ofMember bool) bool {
	return slices.ContainsFunc(r.columns, func(c column) bool {
		return c.field != nil && c.ofMember == ofMember && (isFilled(in.cell(c.index)) || in.kinds[c.index] != plain)
	})
}

// sameSettings reports whether two rows of members repeat the same settings of their group.
func (r *reader) sameSettings(a, b row) bool {
	member := r.find(memberID)
	if member == nil || !isFilled(a.cell(member.index)) {
		return false
	}
	return r.fills(b, false) && !slices.ContainsFunc(r.columns, func(c column) bool {
		return c.field != nil && !c.ofMember && (a.cell(c.index) != b.cell(c.index) || a.kinds[c.index] != b.kinds[c.index])
	})
}

func (r *reader) members(in row) (members []bulk.Member) {
	c := r.find(memberID)
	if c == nil {
		return nil
	}
	ids, ok := r.values(in, c)
	if ok && len(ids) == 0 && r.fills(in, true) {
		r.file.Problems.Add(r.at(in, c), "the row describes a member, but has no member ID")
	}
	settings := &gmsv1.Member{}
	given := r.set(in, settings, true, false)
	for _, id := range ids {
		member := proto.CloneOf(settings)
		member.Id = id
		members = append(members, r.file.NewMember(r.at(in, c), member, given))
	}
	return members
}

// set fills m, a member or else a record, from its columns.
func (r *reader) set(in row, m proto.Message, ofMember, emptyYields bool) (given []bulk.Given) {
	for i := range r.columns {
		c := &r.columns[i]
		if c.field == nil || c.ofMember != ofMember || r.find(c.target) != c {
			continue
		}
		texts, ok := r.values(in, c)
		if c.isTags() {
			texts = r.withOtherTags(in, i, texts)
		}
		// An empty cell resets its field, but no key is lost for having been left out.
		if !ok || len(texts) == 0 && c.field.IsKey() {
			continue
		}
		if err := c.setField(m, texts); err != nil {
			r.file.Problems.Add(r.at(in, c), "%v", err)
			continue
		}
		given = append(given, bulk.Given{Field: c.field, At: r.at(in, c), Yields: emptyYields && len(texts) == 0})
	}
	return given
}

// withOtherTags adds the tags of the columns after the first that gives any.
func (r *reader) withOtherTags(in row, first int, tags []string) []string {
	for i := first + 1; i < len(r.columns); i++ {
		if !r.columns[i].isTags() {
			continue
		}
		more, _ := r.values(in, &r.columns[i])
		for _, tag := range more {
			if !slices.ContainsFunc(tags, func(have string) bool { return strings.EqualFold(have, tag) }) {
				tags = append(tags, tag)
			}
		}
	}
	return tags
}

// values returns what a cell holds: nothing, one value, or the items of a list. It records a problem, or a repair.
func (r *reader) values(in row, c *column) (texts []string, ok bool) {
	texts, repaired, err := c.values(in.cell(c.index), in.kinds[c.index])
	if err != nil {
		r.file.Problems.Add(r.at(in, c), "%v", err)
		return nil, false
	}
	if repaired {
		record(&r.repairs, c.header, func() string {
			return fmt.Sprintf("Read %s as %s on %s",
				apierror.Quote(in.cell(c.index)), apierror.Quote(strings.Join(texts, ", ")), r.at(in, c))
		})
	}
	return texts, true
}
