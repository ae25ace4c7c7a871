package groups

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

const home = "metro.example"

func parse[M proto.Message](t *testing.T, m M, text string) M {
	t.Helper()
	testutil.Check(t, protojson.Unmarshal([]byte(text), m))
	return m
}

func TestSettingsThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{"offNetwork": {"multicastAddress": "ff15::1", "ipVersion": "IPV4"}}`: "is an IPV6 address",
		`{"offNetwork": {"multicastAddress": "::ffff:239.1.1.1"}}`:             "not a multicast address",
		`{"offNetwork": {"pkmfAddress": "239.1.1.1"}}`:                         "offNetwork.pkmfAddress",
		`{"offNetwork": {"disabled": true, "layer2GroupId": "00A1B2"}}`:        "not used off-network",
		`{"offNetwork": {"pppp": {"media": 9}}}`:                               "1 (highest) to 8",
		`{"onNetwork": {"maxMembers": 3, "minAcknowledgements": 4}}`:           "must be 0 to 3",
		`{"onNetwork": {"hangTimer": "-1s"}}`:                                  "onNetwork.hangTimer",
		`{"sharedWith": ["Metro.Example"]}`:                                    "our own domain",
		`{"id": "tel:+15550100", "sharedWith": ["county.example"]}`:            "only one in metro.example",
		`{"temporary": {}, "sharedWith": ["county.example"]}`:                  "cannot be shared",
		`{"aliases": ["fire", "sip:fire@METRO.example"]}`:                      "repeats aliases[0]",
		`{"tags": ["mutual aid", " "]}`:                                        "tags[1]: is empty",
	} {
		k := newChecker(home)
		k.settings(parse(t, &gmsv1.Group{}, text))
		if !strings.Contains(fmt.Sprint(k.Err()), want) {
			t.Errorf("%s: got %v, want %q", text, k.Err(), want)
		}
	}
}

func TestWhichIdentifiersAnEditKeeps(t *testing.T) {
	const held = `"layer2GroupId": "00A1B2", "multicastAddress": "239.1.2.3"`
	for _, c := range []struct {
		name, edited, want string
		namesVersion       bool
	}{
		{"left out", `{}`, `{` + held + `}`, false},
		{"another Layer-2 ID", `{"layer2GroupId": "000001"}`, `{"layer2GroupId": "000001", "multicastAddress": "239.1.2.3"}`, false},
		{"another IP version", `{` + held + `, "ipVersion": "IPV6"}`, `{"layer2GroupId": "00A1B2", "ipVersion": "IPV6"}`, true},
		{"disabled", `{` + held + `, "disabled": true}`, `{"disabled": true}`, false},
		{
			"an address decides the version", `{"multicastAddress": "ff15::1", "ipVersion": "IPV4"}`,
			`{"layer2GroupId": "00A1B2", "multicastAddress": "ff15::1"}`, false,
		},
	} {
		was := parse(t, &gmsv1.OffNetwork{}, `{`+held+`, "state": "READY", "ipVersion": "IPV4"}`)
		is := parse(t, &gmsv1.OffNetwork{}, c.edited)
		carryIdentifiers(was, is, c.namesVersion)
		if !proto.Equal(is, parse(t, &gmsv1.OffNetwork{}, c.want)) {
			t.Errorf("%s: got %v, want %s", c.name, is, c.want)
		}
	}
}

func TestWhichDifferencesAreConfiguration(t *testing.T) {
	const was = `{"priority": 1, "protectMedia": true, "offNetwork": {"pppp": {"media": 6}}}`
	for is, want := range map[string][]string{
		`{"priority": 1, "protectMedia": true, "offNetwork": {"pppp": {"media": 6}}, "onNetwork": {}}`: nil,
		`{"priority": 1, "protectMedia": true, "offNetwork": {"pppp": {"media": 6}, "pendingReason": "x"},
			"callOngoing": true, "etag": "B"}`: nil,
		`{"priority": 1, "protectMedia": true, "offNetwork": {"pppp": {"media": 6}}, "groupHierarchyLevel": 0}`: {"groupHierarchyLevel"},
		`{"protectMedia": false, "onNetwork": {"hangTimer": "0s"}}`: {
			"priority", "protectMedia", "onNetwork.hangTimer", "offNetwork.pppp.media",
		},
	} {
		if got := changedFields(parse(t, &gmsv1.Group{}, was), parse(t, &gmsv1.Group{}, is)); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", is, got, want)
		}
	}
}
