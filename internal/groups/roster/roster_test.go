package roster

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

// A roster behaves as a plain list of messages does, under random edits, and so does each version when it is read back.
func TestEditsAgreeWithAList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var r Roster
	var list []*gmsv1.Member
	var edits [][]byte
	longestRun := 0
	for range 1500 {
		var put []*gmsv1.Member
		var out []string
		for _, n := range random.Perm(40)[:random.IntN(3)] {
			// Entries come out on both sides of 127 bytes, where a length takes a second byte.
			name := strings.Repeat("n", random.IntN(2)*(115+random.IntN(10)))
			member := &gmsv1.Member{Id: fmt.Sprint("u", n), DisplayName: name, Priority: random.Uint32N(2)}
			sameID := func(m *gmsv1.Member) bool { return m.GetId() == member.GetId() }
			switch i := slices.IndexFunc(list, sameID); {
			case random.IntN(2) == 0:
				out, list = append(out, member.GetId()), slices.DeleteFunc(list, sameID)
			case i < 0:
				put, list = append(put, member), append(list, member)
			default:
				put, list[i] = append(put, member), member
			}
		}
		old := r
		if random.IntN(4) == 0 {
			r = r.Replaced(list)
		} else {
			r = r.Edited(put, out)
		}
		if changed := r.Version() != old.Version(); changed == r.Equal(old) {
			t.Fatalf("the version went from %s to %s", old.Version(), r.Version())
		} else if changed && r.LastEdit() == nil {
			edits = nil
		} else if changed {
			edits = append(edits, testutil.Must(proto.Marshal(r.LastEdit())))
		}
		longestRun = max(longestRun, len(edits))
		checkAgainst(t, r, list)
		if len(edits) > 0 { // Another random part keeps it from the cache.
			checkAgainst(t, At(r.Base(), r.Version()+"x", func() [][]byte { return edits }), list)
		}
	}
	if longestRun < 10 {
		t.Errorf("no base had more than %d edits", longestRun)
	}
}

func TestAStoredBaseGivesItsMembersBack(t *testing.T) {
	for _, c := range []struct {
		members      int
		isCompressed bool
	}{{50, true}, {1000, false}} {
		var list []*gmsv1.Member
		var want, got []string
		for n := range c.members {
			list = append(list, &gmsv1.Member{Id: fmt.Sprintf("sip:unit-%d@metro.example", n*7919), DisplayName: fmt.Sprint("Unit ", n)})
			want = append(want, list[n].GetId())
		}
		stored := New(list).Base()
		checkAgainst(t, Of(stored), list)
		for id := range StoredIDs(stored) {
			got = append(got, string(id))
		}
		isSmaller := proto.Size(stored) < proto.Size(&gmsv1.Group{Members: list})/2
		if !slices.Equal(got, want) || isSmaller != c.isCompressed {
			t.Errorf("%d members take %d bytes, and have the IDs %v", c.members, proto.Size(stored), got)
		}
	}
}

func checkAgainst(t *testing.T, r Roster, list []*gmsv1.Member) {
	t.Helper()
	if !r.Equal(New(list)) || r.Len() != len(list) || r.Size() != proto.Size(&gmsv1.Group{Members: list}) {
		t.Fatalf("%d members in %d bytes, for %v", r.Len(), r.Size(), list)
	}
	var sent gmsv1.Group
	testutil.Check(t, proto.Unmarshal(r.AppendEncoded(nil, func(position int) bool { return position%2 == 0 }), &sent))
	var ids, inOrder []string
	for i, member := range list {
		position, found := r.Position(member.GetId())
		withStatus := proto.CloneOf(member)
		withStatus.Affiliated = position%2 == 0
		if !found || !proto.Equal(r.Member(position), member) || !proto.Equal(sent.GetMembers()[i], withStatus) {
			t.Fatalf("%v is at %d, and is sent as %v", member, position, sent.GetMembers()[i])
		}
		ids = append(ids, member.GetId())
	}
	for position, found := r.Next(""); found; position, found = r.Next(string(r.ID(position))) {
		inOrder = append(inOrder, string(r.ID(position)))
	}
	slices.Sort(ids)
	if !slices.Equal(inOrder, ids) {
		t.Fatalf("got %v, want %v", inOrder, ids)
	}
	if _, found := r.Position(""); found {
		t.Fatal("an empty position is taken for a member")
	}
	for n := range 40 {
		if _, found := r.Position(fmt.Sprint("u", n)); found != slices.Contains(ids, fmt.Sprint("u", n)) {
			t.Fatalf("u%d is found: %v, in %v", n, found, ids)
		}
	}
}
