package bulk_test

import (
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/files"
	"mcptt.example/gms/internal/format/yamljson"
)

// everything has a value other than the default in every field that can have one beside the others.
const everything = `{
  "id": "0042", "displayName": "Löschzug 소방 🚒", "owner": "Metro", "priority": 255, "securityLevel": 3,
  "description": "Two\nlines", "tags": ["mutual aid", "Knox, Roane"],
  "aliases": ["sip:a,b@metro.example;lr", "tel:+1615;phone-context=x"], "sharedWith": ["county.example", "state.example"],
  "preferredVoiceCodecs": ["AMR-WB", "EVS"], "groupHierarchyLevel": 0, "userHierarchyLevel": 65535,
  "allowEmergencyCall": true, "allowImminentPerilCall": true, "allowEmergencyAlert": true,
  "protectMedia": false, "protectFloorControl": false, "mediaKey": "+vv8/f7/c2VjcmV0",
  "xmlExtensions": [{"parent": "list-service",
    "element": "<mcpttgi:mcdata-allow-short-data-service>true</mcpttgi:mcdata-allow-short-data-service>"}],
  "members": [
    {"id": "z", "displayName": "Z", "priority": 9, "participantType": "first responder", "required": true, "receiveOnly": true},
    {"id": "tel:+16155550100"}, {"id": "007"}, {"id": "sip:x;y,z@county.example;lr"}, {"id": "7"}],
  "onNetwork": {
    "disabled": true, "callModel": "CHAT", "emergencyCancelTimeout": "0s",
    "imminentPerilCancelTimeout": "1.500s", "hangTimer": "30s",
    "maxCallDuration": "86400s", "maxMembers": 1000, "minAcknowledgements": 2,
    "acknowledgementTimeout": "5s", "acknowledgementTimeoutAction": "ABANDON",
    "acknowledgementArea": {"corners": [{"latitude": -33.8688197, "longitude": -151}, {"latitude": 0.0000001}, {"longitude": 180}]},
    "allowMemberList": true, "allowAffiliationList": true, "canPreempt": true, "preemptible": true,
    "floorControlKey": "Zmxvb3Ita2V5", "audioCutIn": true},
  "offNetwork": {
    "layer2GroupId": "1E0010", "multicastAddress": "ff15::1", "ipVersion": "IPV6",
    "relayServiceCode": "000100", "pkmfAddress": "2001:db8::7",
    "emergencyCancelTimeout": "1s", "imminentPerilCancelTimeout": "2s", "hangTimer": "3s", "maxCallDuration": "4s",
    "pppp": {"signalling": 8, "media": 7, "emergencySignalling": 2, "emergencyMedia": 3,
      "imminentPerilSignalling": 4, "imminentPerilMedia": 5}}
}`

var awkwardTexts = []string{
	"=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "'=1", "'s-Hertogenbosch", `'"a"`, `="1"`, "a;=1", "a\n=1",
	"#N/A", "007", "1E5", "1-Mar", "no", "null", "~",
	" padded ", "a\r\nb", "a\nb\n", `"quoted", too`, "a\u00a0b", "e\u0301", "\ufa19", "\ufeffa", "a\u202eb", "a\u2028b",
	"_x0041_x0042_", "<b>&amp;", `a\b`, "a: b #c",
}

func (s system) create(text string) {
	s.Helper()
	g := &gmsv1.Group{}
	if err := protojson.Unmarshal([]byte(text), g); err != nil {
		s.Fatal(err)
	}
	s.createGroup(g)
}

func (s system) createGroup(g *gmsv1.Group) {
	s.Helper()
	if _, err := s.admin.CreateGroup(s.Context(), &gmsv1.CreateGroupRequest{Group: g}); err != nil {
		s.Fatal(err)
	}
}

// setEveryField gives a value to each field of a record that has none, but for the paths that start as in except.
func (s system) setEveryField(r *bulk.Resource, id string, except ...string) {
	s.Helper()
	get, update := []string{"group", "get", id, "-o", "json"}, []string{"import", "-"}
	if r == bulk.Users {
		get[0], update = "user", []string{"user", "import", "-"}
	}
	record := r.New("")
	if err := protojson.Unmarshal([]byte(s.gms(get...)), record); err != nil {
		s.Fatal(err)
	}
	header, row := "id", id
	for _, f := range r.Fields {
		if f.IsSet(record) || slices.ContainsFunc(except, func(prefix string) bool { return strings.HasPrefix(f.Path, prefix) }) {
			continue
		}
		// Only durations and times do not take "1".
		for _, value := range []string{"1", "1h", "2030-01-31T12:00:00Z"} {
			if yamljson.Set(r.New(""), f.Path, value) == nil {
				header, row = header+","+f.Path, row+","+value
				break
			}
		}
		if !strings.HasSuffix(header, ","+f.Path) {
			s.Errorf("no record has %s, so its round trip is not tested", f.Path)
		}
	}
	s.run(0, header+"\n"+row, update...)
}

func awkwardSystem(t *testing.T, texts []string) system {
	s := start(t)
	s.create(everything)
	for _, text := range []string{
		`{"id": "42"}`, `{"id": "Total"}`, `{"id": "total"}`, `{"id": "sip:../a/b@other.example"}`,
		`{"id": "tel:+911", "offNetwork": {"disabled": true, "hangTimer": "9s", "ipVersion": "IPV6"}}`,
	} {
		s.create(text)
	}
	for i, text := range texts {
		s.createGroup(&gmsv1.Group{Id: fmt.Sprint("text-", i), DisplayName: text, Owner: text,
			Members: []*gmsv1.Member{{Id: "m", DisplayName: text, ParticipantType: text}}})
	}
	// A field that is new in the contract gets a value too.
	s.setEveryField(bulk.Groups, "0042", "off_network.disabled")
	s.gms("regroup", "text-0", "text-1")
	s.gms("member", "affiliate", "text-2", "m")
	return s
}

// configuration returns the groups less their status.
func (s system) configuration() []*gmsv1.Group {
	groups, began := s.groups(), time.Now()
	// A busy machine can leave a group waiting for its identifiers.
	for slices.ContainsFunc(groups, func(g *gmsv1.Group) bool { return g.GetOffNetwork().GetState() == gmsv1.OffNetwork_PENDING }) {
		if time.Since(began) > time.Minute {
			s.Fatal("a group is still PENDING")
		}
		groups = s.groups()
	}
	for _, g := range groups {
		g.Etag, g.CreateTime, g.UpdateTime, g.RegroupedInto = "", nil, nil, ""
		for _, member := range g.GetMembers() {
			member.Affiliated = false
		}
	}
	return groups
}

func (s system) expectSame(want []*gmsv1.Group) {
	s.Helper()
	got := s.configuration()
	if len(got) != len(want) {
		s.Fatalf("got %d groups, want %d", len(got), len(want))
	}
	for i := range got {
		if !proto.Equal(got[i], want[i]) {
			s.Errorf("\n got %v\nwant %v", got[i], want[i])
		}
	}
}

func TestAnExportImportsToTheSameGroups(t *testing.T) {
	for _, format := range files.Formats(bulk.Groups) {
		t.Run(format, func(t *testing.T) {
			// The reader of group documents trims text.
			texts := slices.DeleteFunc(slices.Clone(awkwardTexts),
				func(text string) bool { return format == files.XML && strings.TrimSpace(text) != text })
			source, fresh := awkwardSystem(t, texts), start(t)
			want := source.configuration()
			keyed, keyless := filepath.Join(t.TempDir(), "groups"), filepath.Join(t.TempDir(), "groups")
			_, stderr := source.run(0, "", "export", keyed, "--format", format, "--include-keys")
			source.says(stderr, "left out 1 temporary group")
			source.gms("export", keyless, "--format", format)
			source.says(source.gms("import", keyed), "Created 0 groups, updated 0")
			fresh.gms("import", keyed)
			fresh.expectSame(want)

			// An import undoes later edits, and one without keys leaves the keys alone.
			fresh.run(0,
				"id,name,members,hang timer,user hierarchy level,aliases\nTotal@metro.example,x,m,1s,1,b\n0042,x,m,1s,1,c", "import", "-")
			fresh.says(fresh.gms("import", keyless), "updated 2")
			fresh.expectSame(want)
		})
	}
}

func TestAnExportHasNoKeyAndNoFormula(t *testing.T) {
	s := awkwardSystem(t, awkwardTexts)
	for _, format := range []string{"csv", "tsv", "json", "yaml"} {
		key := base64.StdEncoding.EncodeToString([]byte("floor-key"))
		if strings.Contains(s.gms("export", "--format", format), key) ||
			!strings.Contains(s.gms("export", "--format", format, "--include-keys"), key) {
			t.Errorf("%s: the key is not there exactly when it is asked for", format)
		}
	}
	text := s.gms("export", "--include-keys")
	if !strings.HasPrefix(text, "\ufeffid,") {
		t.Errorf("Excel would not take this for UTF-8: %.9q", text)
	}
	// A spreadsheet splits at the separator of its own locale.
	for _, separator := range ",;\t" {
		reader := csv.NewReader(strings.NewReader(text))
		reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
		records, err := reader.ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		for _, cell := range slices.Concat(records...) {
			if strings.IndexAny(cell, "=+-@\t\r") == 0 {
				t.Errorf("%q would run", cell)
			}
		}
	}
}

func TestAnEmptySystemAndAListingImport(t *testing.T) {
	empty := start(t)
	for _, format := range files.Formats(bulk.Groups) {
		path := filepath.Join(t.TempDir(), "groups")
		empty.gms("export", path, "--format", format)
		empty.says(empty.gms("import", path), "Created 0 groups")
	}
	source := awkwardSystem(t, awkwardTexts)
	want := source.configuration()
	stdout, _ := empty.run(0, source.gms("group", "list", "-o", "json"), "import", "-")
	empty.says(stdout, "is a temporary group")
	empty.expectSame(want)
}

func TestADocumentLeavesAloneWhatItCannotShow(t *testing.T) {
	s, path := start(t), filepath.Join(t.TempDir(), "fire.xml")
	s.run(0, `[{"id": "fire", "offNetwork": {"disabled": true}, "xmlExtensions": [{"parent": "list-service",
		"element": "<mcpttgi:off-network-queue-usage>true</mcpttgi:off-network-queue-usage>"}]}]`, "import", "-")
	s.gms("export", path)
	s.says(s.gms("import", path), "left 1 unchanged")
}

func TestAnotherServersDocumentSurvivesASpreadsheet(t *testing.T) {
	document := reference(t, "group-documents/cims-api-doc-put.xml")
	source, fresh, path := start(t), start(t), filepath.Join(t.TempDir(), "groups.xlsx")
	source.gms("import", document)
	want := source.configuration()
	source.says(source.gms("import", document), "left 1 unchanged")
	source.gms("export", path)
	fresh.gms("import", path)
	fresh.expectSame(want)
}
