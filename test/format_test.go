//go:build unix

package test

import (
	"bytes"
	"compress/gzip"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server"
)

// testdata/format-1 is a data file and a backup of one system, with what that system answered.
// Its keys were made for it and guard nothing. Never change it.
const format1 = "testdata/format-1"

func TestFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	packed, err := gzip.NewReader(bytes.NewReader(readFile(t, format1, "gms.db.gz")))
	must(t, err)
	data, err := io.ReadAll(packed)
	must(t, err)
	backup, restored := writeFile(t, "backup", readFile(t, format1, "gms.backup")), t.TempDir()
	succeeds(t, "restore", backup, "--data", restored)

	for _, dir := range []string{filepath.Dir(writeFile(t, server.DataFile, data)), restored} {
		// The pool of Layer-2 IDs has one value left that is neither leased nor resting.
		s := serve(t, dir, "--history-age", "36500d", "--layer2-pool", "000001-000006", "--home-server", "https://gms.metro.example")
		expect := func(file string, got proto.Message, blank func(proto.Message)) {
			want := decode(t, string(readFile(t, format1, file)), got.ProtoReflect().New().Interface())
			blank(got)
			blank(want)
			if !proto.Equal(got, want) {
				t.Errorf("%s: got %v", file, got)
			}
		}
		expect("groups.json", &gmsv1.ListGroupsResponse{Groups: s.groups()}, func(proto.Message) {})
		expect("history.json", &gmsv1.ListEventsResponse{Events: s.history()}, func(m proto.Message) {
			for _, event := range m.(*gmsv1.ListEventsResponse).GetEvents() {
				event.Cursor = "" // A restore changes them.
			}
		})
		expect("card.json", decode(t, s.gms("peer", "card"), &gmsv1.Card{}), func(m proto.Message) { m.(*gmsv1.Card).Address = "" })
		expect("user.json", decode(t, s.gms("user", "get", "engine-7", "-o", "json"), &gmsv1.User{}), func(proto.Message) {})
		expect("policy.json", decode(t, s.gms("policy", "get", "-o", "json"), &gmsv1.Policy{}), func(proto.Message) {})
		if partners := s.gms("peer", "list"); !strings.Contains(partners, "county.example") {
			t.Errorf("the partners are %s", partners)
		}
		s.gms("group", "create", "fire-1", "--request-id", "first", "-f", writeFile(t, "fire-1.json", readFile(t, format1, "fire-1.json")))
		if id := s.group("group", "create", "new").GetOffNetwork().GetLayer2GroupId(); slices.ContainsFunc(s.history(), func(e *gmsv1.Event) bool {
			return e.GetGroup().GetOffNetwork().GetLayer2GroupId() == id && e.GetGroup().GetId() != "sip:new@metro.example"
		}) || id == "" {
			t.Errorf("a new group was given %q", id)
		}
	}
}
