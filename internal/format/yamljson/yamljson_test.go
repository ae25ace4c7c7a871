package yamljson

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func readGroup(text string) (*gmsv1.Group, []string, error) {
	root, err := Parse(text)
	if err != nil {
		return nil, nil, err
	}
	group := &gmsv1.Group{}
	paths, err := Decode(root, group)
	return group, paths, err
}

func TestYAMLKeepsWhatWasTyped(t *testing.T) {
	got, paths, err := readGroup(`
displayName: no
owner: 2030-01-31
priority: 010
security_level: 0
protectMedia: No
mediaKey: AQID
sharedWith: null
members:
  - engine-7
  - {id: 007, required: yes}
onNetwork:
  callModel: chat
  hangTimer: &timer 1m30s
offNetwork:
  layer2GroupId: 000100
  relayServiceCode: 1E0010
  hangTimer: *timer
  pppp: {media: 7}
`)
	if err != nil {
		t.Fatal(err)
	}
	timer := durationpb.New(90 * time.Second)
	want := &gmsv1.Group{
		DisplayName: "no", Owner: "2030-01-31", Priority: 10, ProtectMedia: new(false), MediaKey: []byte{1, 2, 3},
		Members:   []*gmsv1.Member{{Id: "engine-7"}, {Id: "007", Required: true}},
		OnNetwork: &gmsv1.OnNetwork{CallModel: gmsv1.OnNetwork_CHAT, HangTimer: timer},
		OffNetwork: &gmsv1.OffNetwork{Layer2GroupId: "000100", RelayServiceCode: "1E0010", HangTimer: timer,
			Pppp: &gmsv1.PacketPriorities{Media: 7}},
	}
	if !proto.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	wantPaths := strings.Fields(`display_name owner priority security_level protect_media media_key shared_with members
		on_network.call_model on_network.hang_timer
		off_network.layer2_group_id off_network.relay_service_code off_network.hang_timer off_network.pppp.media`)
	if !slices.Equal(paths, wantPaths) {
		t.Errorf("paths = %q", paths)
	}
}

func TestWhatTheAPIWritesReadsBack(t *testing.T) {
	want := &gmsv1.Group{
		Id: "sip:fire-1@metro.example", DisplayName: "null", GroupHierarchyLevel: new(uint32(0)), MediaKey: []byte{0xfb, 0xff},
		CreateTime: timestamppb.New(time.Unix(1e9, 5)),
		OnNetwork: &gmsv1.OnNetwork{
			HangTimer:           durationpb.New(365*Day + 1),
			AcknowledgementArea: &gmsv1.Area{Corners: []*gmsv1.Point{{Latitude: -1e-9, Longitude: 180}}},
		},
		Temporary: &gmsv1.Temporary{Constituents: []*gmsv1.Constituent{{State: gmsv1.Constituent_ACTIVE}}},
	}
	if got, _, err := readGroup(protojson.Format(want)); err != nil || !proto.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	if got, _, err := readGroup("{\n\t\"displayName\": \"\\ud83d\\ude92\"\n}"); got.GetDisplayName() != "🚒" {
		t.Errorf("an escaped surrogate pair gave %v, %v", got, err)
	}
}

func TestRefusalsNameTheLineAndTheField(t *testing.T) {
	bomb := "a: &a [" + strings.Repeat("x,", 2000) + "]\nb: [" + strings.Repeat("*a,", 2000) + "]"
	for text, want := range map[string]string{
		"id: a\ndisplayNme: b":                            `line 2: unknown field "displayNme"; did you mean "displayName"?`,
		"{\n\"offNetwork\": {\n\"layer2Id\": 1}}":         `line 3: unknown field "offNetwork.layer2Id"`,
		"members: [{colour: red}]":                        `"members[0].colour"; use one of id, displayName`,
		"id: a\nid: b":                                    `line 2: "id" is already set on line 1`,
		"{\"id\": \"a\",\n\"id\": \"b\"}":                 `line 2: "id" is already set on line 1`,
		"displayName: a\ndisplay_name: b":                 "line 2: displayName is set twice",
		"priority: -1\nsecurityLevel: high":               "line 2: securityLevel",
		"priority: 4294967296":                            "too large",
		"members:\n# - engine-7":                          "line 1: members has no value",
		"members: [null]":                                 "members[0]: expected an object",
		"sharedWith: county.example":                      "sharedWith must be a list",
		"displayName: [a]":                                "displayName must be a single value",
		"displayName: !urgent":                            "put the value in quotes",
		"onNetwork: chat":                                 "onNetwork: expected an object",
		"onNetwork: {callModel: chatty}":                  "is not one of prearranged, chat",
		"onNetwork: {hangTimer: 30}":                      "is not a duration such as 30s",
		"mediaKey: secret!":                               "mediaKey: the value is not base64",
		"id: a\n---\nid: b":                               "line 3: a second document",
		"[1]":                                             "expected one object",
		"{\"id\": \"a\"":                                  "not valid JSON or YAML",
		"a: &a [*a]":                                      "nested more than 64 deep",
		strings.Repeat("[", 99) + strings.Repeat("]", 99): "nested more than 64 deep",
		bomb: "too large once it is expanded",
	} {
		if _, _, err := readGroup(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

// Whatever is accepted can be sent, and reads the same from the JSON that the API would return.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"", "{}", `{"members": [{"id": "a", "priority": 1}], "mediaKey": "AQ=="}`, "a: &a [*a]", "? [a]\n: b",
		"offNetwork: {layer2GroupId: 1E0010, hangTimer: 2d, ipVersion: ipv6}\ncreateTime: 2030-01-31T12:00:00Z",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		group, _, err := readGroup(text)
		if err != nil {
			return
		}
		encoded, err := protojson.Marshal(group)
		if err != nil {
			t.Fatal(err)
		}
		if again, _, err := readGroup(string(encoded)); err != nil || !proto.Equal(group, again) {
			t.Errorf("%s read back as %v, %v", encoded, again, err)
		}
	})
}
