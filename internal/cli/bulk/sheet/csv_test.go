package sheet

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"mcptt.example/gms/internal/cli/bulk"
)

// outline is all that a reader found but its notes, with a line for each entry and each problem.
func outline(file *bulk.File, err error) string {
	if err != nil {
		return "error: " + err.Error()
	}
	var lines []string
	for _, e := range file.Entries {
		var words []string
		for _, given := range e.Given {
			words = append(words, given.Field.Path+"="+strings.Join(given.Field.Texts(e.Value), "+"))
		}
		slices.Sort(words)
		for _, m := range e.Members {
			words = append(words, "<"+m.Value.GetId()+">")
			for _, given := range m.Given() {
				words = append(words, given.Field.Path+"="+strings.Join(given.Field.Texts(m.Value), "+"))
			}
		}
		lines = append(lines, strings.Join(append([]string{e.Value.GetId()}, words...), " "))
	}
	for _, p := range file.Problems {
		lines = append(lines, fmt.Sprintf("problem: %s: %s", p.At, p.Cause))
	}
	return strings.Join(lines, "\n")
}

func options(t *testing.T, mappings ...string) (o Options) {
	t.Helper()
	for _, text := range mappings {
		if text == "--no-header" {
			o.NoHeader = true
			continue
		}
		m, err := ParseMapping(bulk.Groups, text)
		if err != nil {
			t.Fatal(err)
		}
		o.Map = append(o.Map, m)
	}
	return o
}

// expect wants all of an outline, or of an error or a problem a part.
func expect(t *testing.T, name, got, want string) {
	t.Helper()
	kind, part, refused := strings.Cut(want, ": ...")
	if _, after, found := strings.Cut(got, kind+": "); got != want && (!refused || !found || !strings.Contains(after, part)) {
		t.Errorf("%q:\n got %s\nwant %s", name, got, want)
	}
}

func TestEveryWayOfSavingGivesTheSameGroups(t *testing.T) {
	const want = "fire-1 allow_emergency_call=true display_name=Süd, 5\" hose priority=100\n" +
		"ems-1 allow_emergency_call=false display_name=EMS priority=5"
	const header, body = "id,name,priority,allow_emergency_call\n", "fire-1,\"Süd, 5\"\" hose\",100,true\nems-1,EMS,5,false\n"
	for _, text := range []string{
		header + body,
		strings.TrimSpace(header + body),
		"Talkgroups\nGroup:,Fire\n,,,\n\n" + header + "\n  \n" + body + ",,,\n",
		"sep=;\nid;name;priority;allow_emergency_call\nfire-1;Süd, 5\" hose;100,0;WAHR\nems-1;EMS;5;FALSCH\n",
		"Plan, as of May, for all, by unit, by day\nid;name;priority;allow_emergency_call\nfire-1;Süd, 5\" hose;100;Yes\nems-1;EMS;5;NO\n",
		"Allow Emergency Call\tPRIORITY (0-255)\t Display-Name \tGroup ID\nx\t1.00E+02\tSüd, 5\" hose\tfire-1\n\t5.0\tEMS\tems-1\n",
		"id, name, priority, allowEmergencyCall\n fire-1 , \"Su\u0308d,\u00a05\"\" hose\" , １００, y\n\u200bems-1, EMS , 05, 0\n",
		"id|name|notes|priority|allow_emergency_call|\nfire-1|Süd, 5\" hose|\"a\nb\"|100|1|\nems-1|EMS||5|n|\n",
		header + strings.ReplaceAll(body, "\n", ",\n"),
		header + strings.Replace(body, "\n", "\n"+header, 1),
	} {
		expect(t, text, outline(ReadCSV(text, Options{})), want)
	}
}

func TestHeaders(t *testing.T) {
	for _, c := range []struct {
		text, want string
		mappings   []string
	}{
		{"Group,DEC,HEX,Alpha Tag,Description,Priority\nLaw,01033,409,LAW 1,Law One,3",
			"1033 description=Law One display_name=LAW 1 tags=Law", nil},
		{"TGID,Alpha Tag,Description,Priority\n7,A,Long,3",
			"7 display_name=Long priority=3", []string{"name=description", "priority=Priority"}},
		{"TGID (Hex),TGID (Dec)\n409,1033", "1033", nil},
		{"Nummer;Rufname\n7;A", "7 display_name=A", []string{"id=Nummer", "name=Rufname"}},
		{"id,name\na,A", "a", []string{"name="}},
		{"id,name\na,A", "error: ...names the column \"Title\"", []string{"name=Title"}},
		{"Nummer,Rufname\n7,A", "error: ...--map id=COLUMN", nil},
		{"Group,Alpha Tag\nLaw,A", "error: ...--map id=COLUMN", nil},
		{"id,name,Name\na,A,B", "error: ...columns B (name) and C (Name) both give display_name", nil},
		{"id,hang timer,off_network.hang_timer\na,1s,2m", "a off_network.hang_timer=2m0s on_network.hang_timer=1s", nil},
		{"id,name,member\na,A,m", "a display_name=A <m>", nil},
		{"Group,Group name,Member,Name\na,A,m,M", "a display_name=A <m> display_name=M", nil},
		{"Group,Name,Member,Member name\na,A,m,M", "a display_name=A <m> display_name=M", nil},
		{"Group,Member,Priority\na,m,5", "error: ...could be the group's or the member's", nil},
		{"Group,Member,Priority\na,m,5", "a <m> priority=5", []string{"member.priority=Priority"}},
		{"id,Members\na,12\nb,0", "error: ...may be counts", nil},
		{"id,Members\na,12", "a <12>", []string{"members=Members"}},
	} {
		expect(t, c.text, outline(ReadCSV(c.text, options(t, c.mappings...))), c.want)
	}
}

func TestValuesThatASpreadsheetTouched(t *testing.T) {
	const layer2 = "a off_network.layer2_group_id="
	for text, want := range map[string]string{
		"id\n0042\n'0043\n=\"0044\"\n1033.0\n\"1,034\"\n1.035E+03\n1E5\nmar-1": "0042\n0043\n0044\n1033\n1034\n1035\n1E5\nmar-1",

		"DEC;Mode\n1.033;D\n1 034;D":           "1033\n1034",
		"DEC\n40a":                             "problem: ...not a decimal",
		"id\n1.03E+03":                         "problem: ...line 2, column id: the spreadsheet has made the number",
		"id\n1.00E+02":                         "problem: ...made the number",
		"id\n1-Mar":                            "problem: ...a date",
		"id\n1/2/2026":                         "problem: ...a date",
		"id\n7.001":                            "problem: ...thousands",
		"id,priority\nTotal,5":                 "problem: ...a total",
		"id,name\na,#REF!":                     "problem: ...column name: the cell holds the spreadsheet error",
		"id,layer2 id\na,100":                  layer2 + "000100",
		"id,layer2 id\na,1E0010":               layer2 + "1E0010",
		"id,layer2 id\na,1.00E+10":             "problem: ...made the number",
		"id,layer2 id\na,10000000000":          "problem: ...made the number",
		"id,priority\na,1.000":                 "problem: ...not a whole number",
		"id,name\na,'s-Hertogenbosch":          "a display_name='s-Hertogenbosch",
		"id,name\na,\"Big\" Fire":              "a display_name=\"Big\" Fire",
		"id,member\na,\"7,001\"":               "problem: ...one number or a list",
		"id,members\na,\"b; c,d\ne|f\"":        "a <b> <c> <d> <e> <f>",
		"id,members\na,Engine 7":               "a <Engine 7>",
		"id,members\na,b@x;user=phone;c@x d@x": "a <b@x;user=phone> <c@x> <d@x>",
		"id,media key\na,":                     "a",
		"id,acknowledgement area\na,1 2 3 4":   "problem: ...latitudes and longitudes",
	} {
		expect(t, text, outline(ReadCSV(text, Options{})), want)
	}
}

func TestNoRowIsLostInSilence(t *testing.T) {
	for text, want := range map[string]string{
		"id,name\na,\"open\nb,B\n":                    "error: ...line 2: a cell starts with a quote",
		"id,name\na,\"open\nb,\"B\"\n":                "error: ...line 2: a cell starts with a quote",
		"id,name,owner\na,Fire, North,\nb,B,\n":       "problem: ...line 2: the row has 4 cells",
		"id,name,owner\na,\"x\ny\",o\nb,Fi":           "problem: ...line 4: the row has only 2",
		"id,notes\n,call the chief":                   "problem: ...line 2, column id: the row has no group ID",
		"id,member,member name\na,,Engine 7":          "problem: ...no member ID",
		"id,name\na,A\nid,owner\n":                    "problem: ...line 3, column id: \"id\" looks like the header",
		"id,name\n" + strings.Repeat(",", maxColumns): "error: ...limit of 10000000 cells",
	} {
		expect(t, text[:min(len(text), 60)], outline(ReadCSV(text, Options{})), want)
	}
	file, err := ReadCSV("Plan\nid,layer2 id\na,100\nb,101\n", Options{})
	want := []string{`Skipped line 1, above the header: "Plan".`,
		`Read "100" as "000100" on line 3, column layer2 id, and repaired 1 more in that column.`}
	if err != nil || !slices.Equal(file.Notes, want) {
		t.Errorf("got %+v, %v", file, err)
	}
}

func FuzzReadCSV(f *testing.F) {
	for _, seed := range []string{"id,name\na,\"b\"\"\nc\"\n", "sep=;\nDEC;Members\n1.033E+03;a,b",
		"Group\tMember\n'\"a\"\t=\"1\"", "id,acknowledgement area\na,(1 2)"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ReadCSV(text, Options{})
		// What is valid RFC 4180 must be read as the standard library reads it.
		strict := csv.NewReader(strings.NewReader(text))
		strict.FieldsPerRecord = -1
		want, err := strict.ReadAll()
		if err != nil || strings.Contains(text, "\r") || strings.Contains(text, "# ") {
			return
		}
		want = slices.DeleteFunc(want, func(cells []string) bool { return row{cells: cells}.isEmpty() })
		got, err := scanner{rest: text, separator: ","}.allRows()
		if err != nil || !slices.EqualFunc(got, want, func(r row, cells []string) bool {
			return r.count == len(cells) && slices.Equal(r.cells, cells[:r.width()])
		}) {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	})
}

func FuzzCell(f *testing.F) {
	for _, seed := range []string{"", "=1+1", "'=1", "''", `'"a"`, " a", "a\r\n-b", "a;=1", `="1"`, "#N/A", "1E5", "e\u0301",
		"_x0041_", "a,b c;d=e", "\t@a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			return
		}
		cell := encode(text, false)
		if back, _, err := decode(cell); back != text || err != nil {
			t.Errorf("%q came back from %q as %q, %v", text, cell, back, err)
		}
		for piece := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(",;\t\r\n", r) }) {
			piece = strings.TrimLeft(piece, ` "`)
			if piece != "" && strings.ContainsAny(piece[:1], "=+-@") && !strings.HasPrefix(cell, `"`) {
				t.Errorf("%q has a formula", cell)
			}
		}
		items := slices.DeleteFunc(strings.Split(text, "-"), func(item string) bool { return item == "" })
		if back, exact, _ := decode(encodeList(items, false)); !slices.Equal(split(back, exact), items) {
			t.Errorf("%q came back as %q", items, split(back, exact))
		}
	})
}
