package roster

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// A roster behaves as a plain list of messages does, under random edits.
func TestEditsAgreeWithAList(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 1))
	var r Roster
	var list []*gmsv1.Member
	place := func(list []*gmsv1.Member, id string) int {
		return slices.IndexFunc(list, func(m *gmsv1.Member) bool { return m.GetId() == id })
	}
	for range 500 {
		old := slices.Clone(list)
		var put []*gmsv1.Member
		var out []string
		for _, n := range dice.Perm(12)[:dice.IntN(12)] {
			// Entries come out on both sides of 127 bytes, where a length takes a second byte.
			member := &gmsv1.Member{Id: fmt.Sprint("u", n), DisplayName: strings.Repeat("n", 115+dice.IntN(10)), Priority: dice.Uint32N(2)}
			switch i := place(list, member.GetId()); {
			case dice.IntN(2) == 0:
				out, list = append(out, member.GetId()), slices.DeleteFunc(list, func(m *gmsv1.Member) bool { return m.GetId() == member.GetId() })
			case i < 0:
				put, list = append(put, member), append(list, member)
			default:
				put, list[i] = append(put, member), member
			}
		}
		var moved []int
		r, moved = r.Edited(put, out)
		if !r.Equal(New(list)) || r.Len() != len(list) || r.Size() != proto.Size(&gmsv1.Group{Members: list}) {
			t.Fatalf("%d members in %d bytes, for %v", r.Len(), r.Size(), list)
		}
		for i, member := range old {
			if moved[i] != place(list, member.GetId()) {
				t.Fatalf("%s moved to %d in %v", member.GetId(), moved[i], list)
			}
		}
		var sent gmsv1.Group
		if err := proto.Unmarshal(r.AppendEncoded(nil, func(position int) bool { return position%2 == 0 }), &sent); err != nil {
			t.Fatal(err)
		}
		for i, member := range list {
			affiliated := proto.CloneOf(member)
			affiliated.Affiliated = i%2 == 0
			if position, found := r.Position(member.GetId()); !found || position != i || !proto.Equal(r.Member(i), member) || !proto.Equal(sent.GetMembers()[i], affiliated) {
				t.Fatalf("%v is at %d, and is sent as %v", member, position, sent.GetMembers()[i])
			}
		}
		if _, found := r.Position("u"); found {
			t.Fatal("a stranger was found")
		}
	}
}
