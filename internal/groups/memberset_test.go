package groups

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
)

// setOf returns the members of a group. One whose name ends in * is affiliated.
func setOf(group string, names ...string) MemberSet {
	membership := &records.Membership{Group: group}
	var members []*gmsv1.Member
	for position, name := range names {
		id, affiliated := strings.CutSuffix(name, "*")
		members = append(members, &gmsv1.Member{Id: id})
		membership.Affiliated = withBit(membership.GetAffiliated(), position, affiliated)
	}
	return MemberSet{membership, roster.New(members)}
}

func TestChangedMembers(t *testing.T) {
	fire, ems := setOf("fire", "a", "b*", "c"), setOf("ems", "c", "d")
	edited := func(put []*gmsv1.Member, out ...string) MemberSet {
		return MemberSet{fire.Membership, fire.Edited(put, out)}
	}
	reported := MemberSet{setOf("fire", "a*", "b", "c").Membership, fire.Roster}
	for _, c := range []struct {
		name          string
		before, after EffectiveMembers
		want          string
	}{
		{"nothing", EffectiveMembers{fire, ems}, EffectiveMembers{ems, fire}, ""},
		{"an edit", EffectiveMembers{fire}, EffectiveMembers{edited([]*gmsv1.Member{{Id: "e"}, {Id: "b", Priority: 1}}, "a")}, "a b e"},
		{"a report", EffectiveMembers{fire}, EffectiveMembers{reported}, "a b"},
		{"only the order", EffectiveMembers{fire}, EffectiveMembers{setOf("fire", "c", "b*", "a")}, ""},
		{"a new base", EffectiveMembers{fire}, EffectiveMembers{setOf("fire", "e", "b", "a")}, "e b c"},
		{"a constituent joins", EffectiveMembers{fire}, EffectiveMembers{fire, ems}, "c d"},
		{"a constituent leaves", EffectiveMembers{fire, ems}, EffectiveMembers{ems}, "a b c"},
	} {
		if got := strings.Join(ChangedMembers(c.before, c.after), " "); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAUserInTwoConstituentsLosesNothing(t *testing.T) {
	listener := &gmsv1.Member{Id: "a", Priority: 9, ReceiveOnly: true, Required: true}
	talker := &gmsv1.Member{Id: "a", Priority: 2, DisplayName: "Engine 7", Affiliated: true}
	want := &gmsv1.Member{Id: "a", Priority: 9, DisplayName: "Engine 7", Required: true, Affiliated: true}
	for _, got := range []*gmsv1.Member{merged(listener, talker), merged(talker, listener)} {
		if !proto.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
