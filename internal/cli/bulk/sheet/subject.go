package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
)

// A list of radios looks much like a list of groups. This file keeps the one from being imported as the other.

// checkSubject refuses a table that may list the other resource.
func (l *layout) checkSubject(t table, above, body []row) error {
	id, v, other := l.find(recordID), l.words(), l.words().other()
	if l.find(memberID) != nil || l.typeColumn >= 0 || id.mapped && !t.hasSiblings {
		return nil
	}
	if !slices.Contains(neutralIDNames, id.name) {
		return l.checkRivalIDs(id, body)
	}
	namesOther := func(name string) bool { return other.titles.MatchString(name) && !v.titles.MatchString(name) }
	if len(l.Sheets) == 0 && namesOther(t.name) {
		return fmt.Errorf(`by its name this sheet lists %s, which are for "%s"; name each sheet of %s with --sheet`,
			other.resource.Plural, other.command, v.resource.Plural)
	}
	var evidence string
	if t.isCSV() && namesOther(l.FileName) {
		evidence = "the name of the file"
	}
	for _, title := range above {
		if namesOther(strings.Join(title.cells, " ")) && !title.isComment() {
			evidence = fmt.Sprint("the title on line ", title.line)
		}
	}
	for i, h := range l.headings {
		if slices.Contains(other.telltales, h.name) {
			evidence = "the column " + tidy(l.header.cell(i))
		}
	}
	if evidence == "" || id.mapped {
		return l.checkRivalIDs(id, body)
	}
	return fmt.Errorf(`%s suggests a list of %s, which is for "%s"; if the rows are %s, add --map "id=%s"`,
		evidence, other.resource.Plural, other.command, v.resource.Plural, id.header)
}

// checkRivalIDs refuses a header such as ID,Name,Talkgroup, where ID may be a radio's and Talkgroup its group.
func (l *layout) checkRivalIDs(chosen *column, body []row) error {
	plain := slices.IndexFunc(l.headings, func(h heading) bool { return h.name == "id" })
	if plain < 0 || chosen.mapped {
		return nil
	}
	rival := chosen.index
	if rival == plain {
		rival = l.findRival()
		if rival < 0 {
			return nil
		}
	} else if l.words() == userWords || numbersRows(body, plain) {
		return nil
	}
	plainHeader, rivalHeader := tidy(l.header.cell(plain)), tidy(l.header.cell(rival))
	if l.words() == userWords {
		return fmt.Errorf(`either %s or %s could give the user's ID; add --map "id=%[1]s" or --map "id=%[2]s"`, plainHeader, rivalHeader)
	}
	asMembers := fmt.Sprintf(`--map "id=%s" --map "member=%s"`, rivalHeader, plainHeader)
	if name := l.find(target{field: bulk.Groups.Name}); name != nil && sharedNames[name.name] != "" {
		asMembers += fmt.Sprintf(` --map "member.name=%s"`, name.header)
	}
	return fmt.Errorf(`the rows could be groups or radios; if each is a radio with its %s, add %s, and if each is a group, `+
		`add --map "id=%s" or --map "id=%[1]s"`, rivalHeader, asMembers, plainHeader)
}

// As in "Default talkgroup".
var talkgroupPattern = regexp.MustCompile(`(?i)[ _](?:talk ?groups?|tg|tgid)$`)

// findRival returns the index of an ignored column that could give the ID, or -1.
func (l *layout) findRival() int {
	for _, c := range l.beaten {
		if c.target == recordID && c.name != "uri" && c.base != 16 {
			return c.index
		}
	}
	for i, cell := range l.header.cells {
		if l.words() == groupWords && !l.uses(i) && talkgroupPattern.MatchString(tidy(cell)) {
			return i
		}
	}
	return -1
}

// numbersRows reports whether a column counts 1, 2, 3.
func numbersRows(body []row, index int) bool {
	for i, r := range body {
		if tidy(r.cell(index)) != strconv.Itoa(i+1) {
			return false
		}
	}
	return true
}

// A call to every radio has an ID too, and is neither a group nor a radio.
var allCallTypes = []string{"allcall", "all"}

// findTypeColumn returns the index of the column that tells groups from radios, or -1.
func (l *layout) findTypeColumn(body []row) int {
	if l.find(memberID) != nil {
		return -1
	}
	known := slices.Concat(groupWords.types, userWords.types)
	for i, h := range l.headings {
		has := func(types ...string) bool {
			return slices.ContainsFunc(body, func(r row) bool { return slices.Contains(types, key(r.cell(i))) })
		}
		// Beside public groups, a private one is a group too.
		if slices.Contains(typeNames, h.name) && !l.uses(i) && has(known...) && !has("public", "open") {
			return i
		}
	}
	return -1
}

// isOfOtherType reports whether the type column says that a row is not of the resource that is imported.
func (l *layout) isOfOtherType(r row) bool {
	if l.typeColumn < 0 {
		return false
	}
	name := key(r.cell(l.typeColumn))
	return slices.Contains(l.words().other().types, name) || slices.Contains(allCallTypes, name)
}

// warnOfUnknownTypes tells of a column such as Call Type whose values are codes, so that no row could be left out.
func (r *reader) warnOfUnknownTypes(body []row) {
	for i, h := range r.headings {
		differs := func(b row) bool { return key(b.cell(i)) != key(body[0].cell(i)) }
		tellsTypes := slices.Contains([]string{"idtype", "calltype", "contacttype"}, h.name)
		if tellsTypes && r.typeColumn < 0 && !r.uses(i) && slices.ContainsFunc(body, differs) {
			r.file.Warnings.Add(r.table.at(r.header),
				"the values of %s are not words such as Group and Private, so every row is read as a %s",
				tidy(r.header.cell(i)), r.words().resource.Noun)
		}
	}
}
