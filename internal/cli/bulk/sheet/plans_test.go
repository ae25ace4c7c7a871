package sheet

import (
	"slices"
	"testing"

	"github.com/xuri/excelize/v2"

	"mcptt.example/gms/internal/cli/bulk"
)

func TestFilesOfRadioPeople(t *testing.T) {
	const layer2, noHeader = "a off_network.layer2_group_id=", "--no-header"
	for _, c := range []struct {
		text, want string
		flags      []string
	}{
		// A cell that names several groups.
		{"Member,Group\ne7,\"fire-1,ems-1\"\nm3,ems-1;tac-2", "fire-1 <e7>\nems-1 <e7> <m3>\ntac-2 <m3>", nil},
		{"Radio ID,Name,Talkgroups\n7001,E7,1001|1002\n7002,E8,", "1001 <7001> display_name=E7\n1002 <7001> display_name=E7", nil},
		{"Member,Group\ne7,\"101,102\"", "problem: ...one number or a list", nil},
		{"Member,TGID\ne7,101 102", "problem: ...one number or a list", nil},
		{"Member,Group\ne7,\"101, 102\"", "101 <e7>\n102 <e7>", nil},
		{"Member;Group\ne7;1033,0", "1033 <e7>", nil},
		{"id,members\na,\"7001; 7,002\"", "problem: ...\"7,002\" could be one number", nil},
		{"Member,Group\ne7,\"sip:a,b@x;lr\"", "sip:a,b@x;lr <e7>", nil},
		{"Member,Group,Group name\ne7,a;b,A", "problem: ...several groups", nil},
		{"ID,Name\na;b,A", "problem: ...is a list, and the row describes one group", nil},

		// No header.
		{"1001,Fire Dispatch\n1002,EMS", "error: ...gms import FILE --no-header --map id=1 --map name=2", nil},
		{"Plan\nFire Dispatch;1001\nEMS;1002", "error: ...--no-header --map id=2 --map name=1", nil},
		{"fire-1,e-7\nfire-1,e-8", "error: ...--no-header --map id=1 --map member=2", nil},
		{"1001,Fire Dispatch\n1002,EMS", "error: ...--no-header", []string{"id=1001", "name=Fire Dispatch"}},
		{"fire-1,Fire\nems-1,EMS", "error: ...--no-header", []string{"id=fire-1"}},
		{"Fire Dispatch,fire-1\nEMS,ems", "error: ...which is data", []string{"id=fire-1"}},
		{"roads,Roads\nems,EMS", "error: ...which is data", []string{"id=roads"}},
		{"101,D,Fire\n102,D,EMS", "error: ...--map id=1 --map name=3", nil},
		{"North;2101;Group\nSouth;2102;Group", "error: ...--no-header", nil},
		{"Plan\n1001,Fire\n# old\n1002,EMS", "1001 display_name=Fire\n1002 display_name=EMS", []string{noHeader, "id=1", "name=b"}},
		{"ID,Name\n1001,Fire", "error: ...which is a header", []string{noHeader, "id=1"}},
		{"1001,Fire", "error: ...names the column \"C\"", []string{noHeader, "id=1", "name=3"}},
		{"1001,Fire", "error: ...number or letter", []string{noHeader, "id=Number"}},
		{"1001,Fire\nID,Name\n1002,EMS", "problem: ...line 1: the row looks like data", nil},

		// Hints.
		{"ID,Layer-2 ID (decimal)\na,100200", layer2 + "018768", nil},
		{"ID,L2 ID dec\na,\"100,200\"", layer2 + "018768", nil},
		{"ID,Layer-2 ID (6 hex digits)\na,100200", layer2 + "100200", nil},
		{"ID,DEC\na,255", layer2 + "0000FF", []string{"layer2 id=DEC"}},
		{"ID,Layer-2 ID (decimal)\na,16777216", "problem: ...at most 24 bits", nil},
		{"ID,Layer-2 ID (octal)\na,17", "error: ...may change what its values mean", nil},
		{"TGID (Hex),Priority (hex)\n0x409,10", "1033 priority=16", []string{"priority=Priority (hex)"}},
		{"ID,Hang timer (ms),max_call_duration_min\na,500,1.5", "a on_network.hang_timer=500ms on_network.max_call_duration=1m30s", nil},
		{"ID,Hang timer (off-network)\na,5s", "a off_network.hang_timer=5s", nil},
		{"ID,Hang timer (x100 ms)\na,5", "error: ...may change", nil},
		{"ID,Priority (1=highest)\na,1", "error: ...counts the other way", nil},
		{"ID,\"Priority (1-10, lower is higher)\"\na,1", "error: ...counts the other way", nil},
		{"ID,P [10 = low]\na,1", "error: ...counts the other way", []string{"priority=P [10 = low]"}},
		{"ID,Priority (0-255; 255=highest),pppp.media (1=highest)\na,1,2", "a off_network.pppp.media=2 priority=1", nil},
		{"ID,Priority 1=highest\na,1", "error: ...counts the other way", []string{"priority=Priority 1=highest"}},
		{"ID,Priority (ours)\na,1", "a priority=1", []string{"priority=Priority (ours)"}},
		{"ID,Disabled (Y/N),Name (16 chars; no commas)\na,y,A", "a display_name=A on_network.disabled=true", nil},
		{"ID,Disabled (0=yes)\na,0", "error: ...may change", nil},
		{"ID,Members (to remove)\na,m", "error: ...may change", nil},
		{"ID,Members (comma separated)\na,m", "a <m>", nil},

		// Radios are not groups.
		{"ID,Name,Talkgroup\n7001,E7,roads", `error: ...--map "id=Talkgroup" --map "member=ID" --map "member.name=Name"`, nil},
		{"ID,Name,Talkgroup\n7001,E7,roads", "roads <7001> display_name=E7", []string{"id=Talkgroup", "member=ID", "member.name=Name"}},
		{"ID,Name,Talkgroup\n7001,E7,roads", "7001 display_name=E7", []string{"id=ID"}},
		{"ID,Name,Group ID\n7001,E7,roads", "error: ...groups or radios", nil},
		{"ID,Name,Group ID\n1,Roads,roads", "roads display_name=Roads", nil},
		{"ID,Alias,Default Talkgroup\n7001,E7,roads", "error: ...groups or radios", nil},
		{"ID,Type\n7001,Portable\n101,Talk Group", "101", nil},
		{"ID,Name,Serial number\n7001,E7,X1", "error: ...the column Serial number suggests a list of users", nil},
		{"Radio list\nID,Name\n7001,E7", "error: ...the title on line 1", nil},
		{"Radio ID,Name\n7001,E7", "error: ...gms user import", nil},
		{"Contact Name;ID;ID Type\nNorth;2101;Group\nBob;7001;Private", "2101 display_name=North", nil},
		{"No.,Radio ID,Name,Call Type\n1,91,World,Group Call\n2,7,Bob,Private Call\n3,16777215,All,All Call", "91 display_name=World", nil},
		{"ID,Type\na,Private\nb,Public", "a\nb", nil},
		{"ID,Name of Group\na,A", "a display_name=A", nil},

		// Short rows and comments.
		{"ID,Name,Notes\na,A\nb,B,x", "a display_name=A\nb display_name=B", nil},
		{"ID,Notes,Name\na,x", "problem: ...lacks Name", nil},
		{"# id, name\nID,Name\n# a 5\" hose, \"open\n#note\n#####\n// old\na,A", "a display_name=A", nil},
		{"# ID,Name\na,A", "a display_name=A", nil},
		{"#,ID\n1,a", "a", nil},
		{"Name,ID\n#1 Fire,a", "a display_name=#1 Fire", nil},
		{"ID,Notes\n#REF!", "problem: ...spreadsheet error", nil},
		{"Group,DEC,Mode\nLaw,7,D\nTotal,7,", "problem: ...looks like a total", nil},
		{"ID,Name\n#1001,Old", "problem: ...an ID or a comment", nil},

		// The header of a table that is not one of groups.
		{"Channel plan\nFreq,Tone\n154.28,100,FM", `error: ...line 2 has "Freq", "Tone"`, nil},
		{"Talkgroups\nFreq;Tone\n154,28;100,0\n155,1;88,5", `error: ...line 2 has "Freq", "Tone"`, nil},
		{"Sites\nGroup:,Fire\nSite,Lat,Lon\nHill,36.1,-86.8", `error: ...line 3 has "Site"`, nil},
		{"Sites, as of May, by county\nSite,County,Mast\nHill,Knox,tall", `error: ...line 2 has "Site"`, nil},

		// Tags.
		{"Group,DEC,Description,Tag\n\"Knox, Roane\",7,Long,Law Tac", "7 description=Long tags=Knox, Roane+Law Tac", nil},
		{"ID,Tags\na,mutual aid; fire", "a tags=mutual aid+fire", nil},
	} {
		expect(t, c.text, outline(ReadCSV(c.text, options(t, c.flags...))), c.want)
	}
}

func TestListsOfUsers(t *testing.T) {
	for text, want := range map[string]string{
		"Radio ID,Name,Agency\n7001.0,E7,Fire":      "7001 organization=Fire profile_name=E7",
		"ID,Name,Talkgroup\n7001,E7,roads":          "7001 profile_name=E7",
		"Name;ID;ID Type\nN;1;Group\nB;7;Private":   "7 profile_name=B",
		"User,User Info ID (decimal)\na,255":        "a off_network.user_info_id=0000000000FF",
		"User,User Info ID\na,1.23457E+11":          "problem: ...made the number",
		"User,Private call targets\na,b;7002.0":     "a private_calls.targets=b+7002",
		"User,Implicit affiliations\na,\"101,102\"": "problem: ...one number or a list",
		"User,Priority (1=highest)\na,1":            "error: ...counts the other way",
		"ID,Radio ID\n12,7001":                      "error: ...either ID or Radio ID",
		"ID,Name,Members\na,A,m":                    "error: ...suggests a list of groups",
		"DEC,Alpha Tag\n1033,Law":                   "error: ...use \"gms import\"",
		"7001,Engine 7":                             "error: ...gms user import FILE --no-header",
	} {
		expect(t, text, outline(ReadCSV(text, Options{Resource: bulk.Users})), want)
	}
}

func TestASheetOfRadiosIsNotOneOfGroups(t *testing.T) {
	data := saved(t, func(f *excelize.File) error {
		return fill(f, "Radios", []any{"ID", "Name"}, []any{7001, "E7"})
	}, []any{"TGID", "Name"}, []any{1001, "Fire"})
	expect(t, "all", outline(ReadXLSX(data, Options{})), "error: ...--sheet")
	expect(t, "chosen", outline(ReadXLSX(data, Options{Sheets: []string{first}})), "1001 display_name=Fire")
	expect(t, "users", outline(ReadXLSX(data, Options{Resource: bulk.Users})), "7001 profile_name=E7")
}

func TestSkippedLinesAreReported(t *testing.T) {
	file, err := ReadCSV("ID,Type\n# one\na,Group\n# two\n7,Radio\n", Options{})
	want := []string{"Skipped line 2, line 4, which is a comment.", `Skipped line 5, whose Type is "Radio".`}
	if err != nil || !slices.Equal(file.Notes, want) {
		t.Errorf("got %+v, %v", file, err)
	}
}
