package decoding

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

func group(members, extensionsEach int) *gmsv1.Group {
	member := &gmsv1.Member{DisplayName: `,["\`, XmlExtensions: slices.Repeat([]*gmsv1.XmlExtension{{}}, extensionsEach)}
	return &gmsv1.Group{Members: slices.Repeat([]*gmsv1.Member{member}, members)}
}

func TestListsAreCountedAlikeInBothEncodings(t *testing.T) {
	for _, c := range []struct {
		request proto.Message
		refusal string
	}{
		{group(10_000, 5), ""},
		{group(10_001, 0), "members: has more entries"},
		{&gmsv1.CreateGroupRequest{Group: group(1, 10_001)}, "xmlExtensions: has more entries"},
		{group(10_000, 6), "60,000 entries in all"},
		{&gmsv1.Group{Owner: strings.Repeat(`[,"`, 20_000)}, ""},
		{&gmsv1.ReportAffiliationsRequest{Affiliated: make([]string, 10_000), Deaffiliated: make([]string, 10_000)}, ""},
		{&gmsv1.ReportAffiliationsRequest{Deaffiliated: make([]string, 10_001)}, "deaffiliated: has more entries"},
	} {
		_, protoErr := ProtoCost(c.request.ProtoReflect().Descriptor(), testutil.Must(proto.Marshal(c.request)))
		_, jsonErr := JSONCost(testutil.Must(protojson.Marshal(c.request)))
		for _, err := range []error{protoErr, jsonErr} {
			if (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
				t.Errorf("got %v, want %q", err, c.refusal)
			}
		}
	}
}

// A message that comes in several parts is merged, and so are its lists.
func TestPartsOfOneMessageAreCountedTogether(t *testing.T) {
	request := &gmsv1.CreateGroupRequest{Group: group(10_000, 0)}
	if _, err := ProtoCost(request.ProtoReflect().Descriptor(), bytes.Repeat(testutil.Must(proto.Marshal(request)), 7)); err == nil {
		t.Error("70,000 members were let through")
	}
}

// No member is decoded that was not counted.
func FuzzCount(f *testing.F) {
	for _, seed := range []string{`{"members":[{},{"id":"\"]"},{}]}`, `"\`, `]],[`, "\x3a\x00\x3a\x02\x42\x00", "\x3a\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var asProto, asJSON gmsv1.Group
		var protoCount, jsonCount counter
		if protoCount.countProto(asProto.ProtoReflect().Descriptor(), data) == nil {
			_ = proto.Unmarshal(data, &asProto)
		}
		if jsonCount.countJSON(data) == nil {
			_ = protojson.Unmarshal(data, &asJSON)
		}
		// A decoder may make room for the item at which it fails.
		if len(asProto.GetMembers()) > protoCount.items+1 || len(asJSON.GetMembers()) > jsonCount.items {
			t.Errorf("%q has more members than were counted", data)
		}
	})
}
