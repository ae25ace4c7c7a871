package bulk

import (
	"slices"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// knownIDs has the IDs of groups, or of users, to find those that a file may have misspelt.
type knownIDs struct {
	onServer map[string]bool
	// byNumber has the server's IDs whose name is a number, by what a spreadsheet leaves of that number.
	byNumber map[string][]string
	// inFile has the IDs of the file so far.
	inFile map[string]bool
	// byLowerCase has the first of the IDs that differ only in case.
	byLowerCase map[string]spelling
}

type spelling struct {
	id string
	// at is nil for an ID of the server.
	at *Place
}

func newKnownIDs() *knownIDs {
	return &knownIDs{map[string]bool{}, map[string][]string{}, map[string]bool{}, map[string]spelling{}}
}

func (k *knownIDs) addFromServer(id string) {
	if k.onServer[id] {
		return
	}
	k.onServer[id] = true
	k.byLowerCase[strings.ToLower(id)] = spelling{id: id}
	number := strings.TrimLeft(mcpttid.Name(id), "+0")
	if number != "" && strings.Trim(number, "0123456789") == "" {
		k.byNumber[number] = append(k.byNumber[number], id)
	}
}

// id returns the canonical form of an ID in the file.
func (m *merger) id(at Place, typed string, known *knownIDs) (id string, ok bool) {
	id, err := mcpttid.Parse(typed, m.home)
	if err != nil {
		m.problems.Add(at, "%v", err)
		return "", false
	}
	twins := known.byNumber[typed]
	i := slices.IndexFunc(twins, func(twin string) bool { return mcpttid.Name(twin) != typed })
	if i >= 0 && !known.onServer[id] {
		m.problems.Add(at,
			"%s may be the server's %s, less what a spreadsheet strips from a number; write that in full, or %s for a new ID",
			apierror.Quote(typed), twins[i], id)
		return "", false
	}
	if !known.onServer[id] && !known.inFile[id] {
		m.checkNewID(at, typed, id, known)
	}
	known.inFile[id] = true
	return id, true
}

// checkNewID warns of an ID that is valid, and probably not what was meant.
func (m *merger) checkNewID(at Place, typed, id string, known *knownIDs) {
	lower := strings.ToLower(id)
	switch first, seen := known.byLowerCase[lower]; {
	case !seen:
		known.byLowerCase[lower] = spelling{id, &at}
	case first.at == nil:
		m.warnings.Add(at, "%s differs only in case from the server's %s, and is another ID", id, first.id)
	default:
		m.warnings.Add(at, "%s differs only in case from %s on %s, and is another ID", id, first.id, first.at.row())
	}
	if known == m.users && m.groups.onServer[id] {
		m.warnings.Add(at, "%s is given as a user, and is the ID of a group", id)
	}
	if !strings.Contains(typed, ":") && strings.ContainsAny(strings.TrimPrefix(typed, "+"), "/&+") {
		m.warnings.Add(at, "%s is read as one ID; a list has commas or semicolons", apierror.Quote(typed))
	}
}
