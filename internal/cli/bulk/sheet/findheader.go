package sheet

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
)

// headerSearchRows is how far down a header is looked for, below titles, comments and export details.
const headerSearchRows = 100

// findHeader returns the index of the header, or -1.
func (o Options) findHeader(rows []row) int {
	rows = rows[:min(len(rows), headerSearchRows)]
	lone, commented := -1, -1
	for i, r := range rows {
		switch found := o.recognise(r); {
		case !found.hasID:
		case found.named < 2 && !found.hasPlainID && looksLikeData(rows, i):
		case r.isComment():
			if i+1 < len(rows) && rows[i+1].count == r.count {
				commented = i
			}
		case found.cells > 1:
			return i
		// A lone match may be a title such as "Talkgroups", or a line such as "Group:,Fire".
		case lone < 0 && (found.hasPlainID || found.hasMappedID || o.likeliestHeader(rows) == i):
			lone = i
		}
	}
	if lone >= 0 {
		return lone
	}
	return commented
}

// recognition is what the cells of a row name.
type recognition struct {
	// cells counts those that give a field, and named those that do so without --map.
	cells, named int
	// hasPlainID is set for a header such as ID, which unlike Group is neither a title nor a value.
	hasID, hasPlainID, hasMappedID bool
}

func (o Options) recognise(r row) (found recognition) {
	for _, h := range o.headings(r) {
		if h.isKnown {
			found.named++
			found.cells++
			found.hasID = found.hasID || h.target == recordID
			found.hasPlainID = found.hasPlainID || h.target == recordID && h.rank <= 1
		}
	}
	for _, m := range o.Map {
		if slices.ContainsFunc(r.cells, m.matches) {
			found.cells++
			found.hasMappedID = found.hasMappedID || m.target == recordID
		}
	}
	if found.named == 1 && r.filled() == 1 {
		found.cells = 1 // It has been counted by its name and by --map.
	}
	found.hasID = found.hasID || found.hasMappedID
	found.hasPlainID = found.hasPlainID && !r.isLabelled()
	return found
}

// headings takes the cells of a header apart.
func (o Options) headings(header row) []heading {
	headings := make([]heading, len(header.cells))
	if o.NoHeader {
		return headings
	}
	for i, cell := range header.cells {
		headings[i] = o.words().heading(cell)
	}
	// The contact list of a DMR radio has the numbers of groups under "Radio ID" too.
	isContactList := slices.ContainsFunc(headings, func(h heading) bool { return h.name == "calltype" }) &&
		!slices.ContainsFunc(headings, func(h heading) bool { return h.isKnown && h.target == recordID })
	for i, h := range headings {
		if isContactList && (h.name == "radioid" || h.name == "dmrid") {
			headings[i].meaning, headings[i].isKnown = meaning{recordID, 1}, true
		}
	}
	return headings
}

var (
	// A number, a URI, or a name such as fire-1.
	valuePattern    = regexp.MustCompile(`^(?:[+-]?\d[\d.,]*|[\pL-]+-\d+|(?i:sips?|tel):\S+|\S+@\S+)$`)
	lettersPattern  = regexp.MustCompile(`\pL+`)
	numeralsPattern = regexp.MustCompile(`\d+`)
)

// shape is the same for fire-1 and ems-12. It is empty for text without digits.
func shape(cell string) string {
	if !numeralsPattern.MatchString(cell) {
		return ""
	}
	return numeralsPattern.ReplaceAllString(lettersPattern.ReplaceAllString(tidy(cell), "a"), "9")
}

// looksLikeData reports whether a row has a cell that is no label: a number, an ID, or one like those beside or below it.
func looksLikeData(rows []row, index int) bool {
	const compared = 5
	r := rows[index]
	for i, cell := range r.cells {
		repeatsNext := key(cell) != "" && key(cell) == key(r.cell(i+1))
		if repeatsNext || valuePattern.MatchString(tidy(cell)) {
			return true
		}
		for _, below := range rows[index+1 : min(len(rows), index+1+compared)] {
			isAlike := tidy(cell) == tidy(below.cell(i)) || shape(cell) != "" && shape(cell) == shape(below.cell(i))
			if isFilled(cell) && isAlike && !r.repeats(below) {
				return true
			}
		}
	}
	return false
}

// usual returns the commonest size of the rows that are not comments, and of two the larger.
func usual(rows []row, size func(row) int) (commonest int) {
	counts := map[int]int{}
	for _, r := range rows {
		if r.isComment() {
			continue
		}
		n := size(r)
		counts[n]++
		if counts[n] > counts[commonest] || counts[n] == counts[commonest] && n > commonest {
			commonest = n
		}
	}
	return commonest
}

// tableWidth is the usual width of the rows, less those of one cell, which may be titles.
func tableWidth(rows []row) int {
	return max(1, usual(slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.filled() < 2 }), row.width))
}

// isTitle is true of a row that cannot be a part of a table of that width.
func (r row) isTitle(width int) bool {
	return r.isComment() || r.isLabelled() && r.filled() <= 2 || width > 1 && r.filled() < 2
}

// likeliestHeader goes by the look of the rows, for a table whose header may be unknown. It returns -1 if data comes first.
func (o Options) likeliestHeader(rows []row) int {
	width := tableWidth(rows)
	best, bestScore := -1, []int{}
	for i, r := range rows {
		if r.isTitle(width) {
			continue
		}
		if looksLikeData(rows, i) {
			if r.width() >= width {
				break
			}
			continue
		}
		// Prose has a space after each comma.
		isProse := slices.ContainsFunc(r.cells, func(cell string) bool { return strings.HasPrefix(cell, " ") })
		score := []int{min(r.filled(), width), o.recognise(r).named, 1}
		if isProse {
			score[2] = 0
		}
		if slices.Compare(score, bestScore) > 0 {
			best, bestScore = i, score
		}
	}
	return best
}

// errNoHeader quotes the header that has no ID or, where the table starts with data, proposes a command that reads it.
func (o Options) errNoHeader(t table) error {
	rows := t.rows[:min(len(t.rows), headerSearchRows)]
	v := o.words()
	if i := o.likeliestHeader(rows); i >= 0 {
		advice := "name its column with --map id=COLUMN, or if that line is data, add --no-header --map id=1"
		if (Options{Resource: v.other().resource}).recognise(rows[i]).hasID {
			advice = fmt.Sprintf(`name its column with --map id=COLUMN, or if this is a list of %s, use "%s"`,
				v.other().resource.Plural, v.other().command)
		}
		return fmt.Errorf("%s has %s, and no header such as %s for the %s's ID; %s",
			t.at(rows[i]), quoteAll(rows[i].cells), v.idHeaders, v.resource.Noun, advice)
	}
	width := tableWidth(rows)
	data := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.isTitle(width) })
	if len(data) == 0 {
		return fmt.Errorf("%s has only comments or titles, and no header", bulk.Place{Part: t.part()})
	}
	return fmt.Errorf("%s has %s, which is data, and there is no header; give the columns by number or letter, as in: %s --no-header %s",
		t.at(data[0]), quoteAll(data[0].cells), cmp.Or(o.Command, v.command+" FILE"), o.proposeMappings(data, width))
}

// proposeMappings guesses the columns of a table that has no header.
func (o Options) proposeMappings(rows []row, width int) string {
	var ids, uniqueIDs, texts []int
	for i := range width {
		values, isID := map[string]bool{}, true
		for _, r := range rows {
			value := tidy(r.cell(i))
			values[value] = true
			isID = isID && shape(value) != "" && !strings.Contains(value, " ")
		}
		switch {
		case isID && len(values) == len(rows):
			ids, uniqueIDs = append(ids, i+1), append(uniqueIDs, i+1)
		case isID:
			ids = append(ids, i+1)
		case 2*len(values) > len(rows):
			texts = append(texts, i+1)
		}
	}
	switch {
	case o.words() == groupWords && width == 2 && len(ids) == 2 && !slices.Contains(uniqueIDs, 1):
		return "--map id=1 --map member=2"
	case len(uniqueIDs) > 0 && len(texts) > 0:
		return fmt.Sprintf("--map id=%d --map name=%d", uniqueIDs[0], texts[0])
	case width > 1:
		return "--map id=1 --map name=2"
	}
	return "--map id=1"
}

// letterHeader stands in for the header of a table that has none.
func letterHeader(rows []row) row {
	header := row{count: usual(rows, func(r row) int { return r.count })}
	for i := range max(header.count, widest(rows).width()) {
		header.cells = append(header.cells, letters(i))
	}
	return header
}
