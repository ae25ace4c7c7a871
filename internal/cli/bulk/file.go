// Package bulk imports many groups or profiles through the API: it merges what a file says of each, has the
// server check every write, and only then makes them. It knows no file format and no field rule.
package bulk

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// File is what a reader found.
type File struct {
	Resource *Resource
	Entries  []Entry
	// Problems are the values that could not be read. The entries leave them out, so that the rest is still checked.
	Problems Problems
	// Warnings are the values that were read, and may not be what was meant.
	Warnings Problems
	// Columns says what became of each column of a table.
	Columns []Column
	// Notes tell of all that the reader skipped, guessed or repaired.
	Notes []string
	// IsOnePage is set if the file says that it is only a part of a list.
	IsOnePage bool
	// lastGiven is that of the latest member, which the next one probably has too.
	lastGiven []Given
}

// Column is a column of a table, and the field that it gives.
type Column struct {
	Sheet, Header string
	// Field is empty if the column is ignored.
	Field  string
	Remark string
	// MayBeName is set on a column of text that does not give names, and could.
	MayBeName bool
}

// Entry is what one row, object or document says about a record. Several may be about the same one.
type Entry struct {
	// At is where the ID stands.
	At Place
	// Value has the ID as it was typed, and the values of Given.
	Value Record
	Given []Given
	// HasRoster is set if the entry speaks of members, even to say that there are none.
	HasRoster bool
	Members   []Member
	// Complete is set if the entry resets the fields that it leaves out.
	Complete bool
	// KeepUnshown, if set, adds to a group what the server's has and the file's format cannot show.
	KeepUnshown func(group, current *gmsv1.Group)
}

// Member is what an entry says about one member.
type Member struct {
	At    Place
	Value *gmsv1.Member
	// given has places relative to At, so that the many members of a file can share it. An empty Part is that of At.
	given []Given
}

// NewMember returns a member of an entry of the file.
func (f *File) NewMember(at Place, value *gmsv1.Member, given []Given) Member {
	m := Member{At: at, Value: value}
	m.setGiven(given)
	if slices.Equal(m.given, f.lastGiven) {
		m.given = f.lastGiven
	}
	f.lastGiven = m.given
	return m
}

// Given returns the fields of the member that the file decides.
func (m *Member) Given() []Given {
	given := slices.Clone(m.given)
	for i, g := range given {
		given[i].At = Place{cmp.Or(g.At.Part, m.At.Part), m.At.Line + g.At.Line, g.At.Column}
	}
	return given
}

func (m *Member) setGiven(given []Given) {
	m.given = slices.Clone(given)
	for i := range m.given {
		m.given[i].At.Line -= m.At.Line
	}
}

// Given is a field that an entry decides. Any other keeps the value that it has on the server.
type Given struct {
	Field *Field
	At    Place
	// Yields marks an empty cell that another row of the same group may fill.
	Yields bool
}

// Place is a position in a file. Any part of it may be missing.
type Place struct {
	// Part is a sheet of a workbook, or a file of a directory.
	Part   string
	Line   int
	Column string
}

func (p Place) String() string {
	var parts []string
	if p.Part != "" {
		parts = append(parts, p.Part)
	}
	if p.Line > 0 {
		parts = append(parts, fmt.Sprint("line ", p.Line))
	}
	if p.Column != "" {
		parts = append(parts, "column "+p.Column)
	}
	return cmp.Or(strings.Join(parts, ", "), "the file")
}

// row is the place less its column.
func (p Place) row() Place { return Place{Part: p.Part, Line: p.Line} }

// Include adds a file as a part of f.
func (f *File) Include(name string, part *File) {
	for _, e := range part.Entries {
		e.At.Part = name
		for i := range e.Given {
			e.Given[i].At.Part = name
		}
		for i := range e.Members {
			e.Members[i].At.Part = name
		}
		f.Entries = append(f.Entries, e)
	}
	for _, p := range part.Problems {
		p.At.Part = name
		f.Problems = append(f.Problems, p)
	}
	for _, w := range part.Warnings {
		w.At.Part = name
		f.Warnings = append(f.Warnings, w)
	}
	f.IsOnePage = f.IsOnePage || part.IsOnePage
	for _, note := range part.Notes {
		f.Notes = append(f.Notes, name+": "+note)
	}
}
