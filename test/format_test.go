//go:build unix

package test

import (
	"bytes"
	"compress/gzip"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/storage/state/statetest"
)

// testdata/format-1 is a data file and a backup of one system, with what that system answered.
// Its keys were made for it and guard nothing. Never change it.
const format1 = "testdata/format-1"

// format1Copies returns two data directories: one with the data file, and one restored from the backup.
func format1Copies(t *testing.T) []string {
	packed, err := gzip.NewReader(bytes.NewReader(readFile(t, format1, "gms.db.gz")))
	testutil.Check(t, err)
	data, err := io.ReadAll(packed)
	testutil.Check(t, err)
	backup, restored := writeFile(t, "backup", readFile(t, format1, "gms.backup")), t.TempDir()
	succeeds(t, "restore", backup, "--data", restored)
	return []string{filepath.Dir(writeFile(t, server.DataFile, data)), restored}
}

func TestFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	for _, dir := range format1Copies(t) {
		s := serve(t, dir, "--history-age", "36500d", "--home-server", "https://gms.metro.example")
		expect := func(file string, got proto.Message, blank func(proto.Message)) {
			want := decode(t, string(readFile(t, format1, file)), got.ProtoReflect().New().Interface())
			blank(got)
			blank(want)
			if !proto.Equal(got, want) {
				t.Errorf("%s: got %v", file, got)
			}
		}
		expect("groups.json", &gmsv1.ListGroupsResponse{Groups: s.groups()}, func(m proto.Message) {
			for _, group := range m.(*gmsv1.ListGroupsResponse).GetGroups() {
				for _, constituent := range group.GetTemporary().GetConstituents() {
					constituent.Unreachable = false // It describes the link, and is not stored.
				}
			}
		})
		expect("history.json", &gmsv1.ListEventsResponse{Events: s.history()}, func(m proto.Message) {
			for _, event := range m.(*gmsv1.ListEventsResponse).GetEvents() {
				event.Cursor = ""   // A restore changes them.
				event.Changes = nil // The release had none.
			}
		})
		expect("card.json", decode(t, s.gms("peer", "card"), &gmsv1.Card{}), func(m proto.Message) { m.(*gmsv1.Card).Address = "" })
		expect("user.json", decode(t, s.gms("user", "get", "engine-7", "-o", "json"), &gmsv1.User{}), func(proto.Message) {})
		expect("policy.json", decode(t, s.gms("policy", "get", "-o", "json"), &gmsv1.Policy{}), func(proto.Message) {})
		for _, g := range s.groups() {
			keys := decode(t, s.gms("group", "keys", g.GetId(), "-o", "json"), &gmsv1.GroupKeys{}).GetKeys()
			if wantsKey := groups.IsProtected(g) && len(g.GetTemporary().GetConstituents()) == 0; wantsKey != (len(keys) == 1) {
				t.Errorf("after the upgrade, %s has the keys %v", g.GetId(), keys)
			}
		}
		if partners := s.gms("peer", "list"); !strings.Contains(partners, "county.example") {
			t.Errorf("the partners are %s", partners)
		}
	}
}

// A running server would forget these as the fixture ages, so they are read on the day that it was made.
// It runs alone: another test's child process can hold the file's lock for a moment, which a fake clock does not wait out.
func TestFormat1KeepsWhatExpires(t *testing.T) {
	for _, dir := range format1Copies(t) {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(time.Date(2026, time.December, 21, 7, 0, 0, 0, time.UTC)))
			db := statetest.Open(t, filepath.Join(dir, server.DataFile))
			defer db.Close()

			tokens, err := auth.Open(t.Context(), db, "metro.example")
			testutil.Check(t, err)
			if listed, err := tokens.List(&gmsv1.ListTokensRequest{User: "admin"}); len(listed.GetTokens()) != 1 {
				t.Errorf("the tokens are %v, %v", listed, err)
			}

			pools := prosefunction.DefaultPools()
			pools.Layer2 = "000001-000006"
			allocator, err := prosefunction.NewAllocator(db, pools)
			testutil.Check(t, err)
			core := groups.New(db, "metro.example", allocator.For("built-in"), slog.New(slog.DiscardHandler))
			create := func(g *gmsv1.Group, requestID string) *gmsv1.Group {
				admin := policy.Caller{ID: "sip:admin@metro.example", Role: policy.Admin}
				created, err := core.Create(t.Context(), admin, &gmsv1.CreateGroupRequest{Group: g, RequestId: requestID})
				testutil.Check(t, err)
				return created.Decode()
			}
			repeated := decode(t, string(readFile(t, format1, "fire-1.json")), &gmsv1.Group{})
			repeated.Id = "fire-1"
			create(repeated, "first")

			// Of the pool, 000002 is resting and all the others but one are leased.
			for _, want := range []string{"000005", ""} {
				if got := create(&gmsv1.Group{}, "").GetOffNetwork().GetLayer2GroupId(); got != want {
					t.Errorf("a new group was given %q, not %q", got, want)
				}
			}
		})
	}
}
