package policy

import (
	"slices"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
)

func TestReadersAreRoles(t *testing.T) {
	for field, rule := range fieldRules {
		for _, reader := range rule.readers {
			if !slices.Contains([]Role{Dispatcher, Server, User, borrower}, reader) {
				t.Errorf("%s names the reader %q", field.FullName(), reader)
			}
		}
	}
}

// Members are sent as they are stored, so whoever gets them with a group must be a reader of all that is stored.
func TestWhoGetsMembersReadsEverySetting(t *testing.T) {
	for _, role := range Roles {
		a := Audience{role: role}
		for _, f := range fields.Writable(&gmsv1.Member{}) {
			if a.GetsMembers() && !a.reads(fieldRules[f.Descriptor()]) {
				t.Errorf("%s gets members, but does not read %s", role, f.JSONPath)
			}
		}
	}
}

// everyone is the members of a group that has every user, and one constituent of each owner listed.
type everyone []string

func (everyone) Has(string) bool            { return true }
func (everyone) HasVia(string, string) bool { return true }

func (e everyone) HasOwner(test func(string) bool) bool { return slices.ContainsFunc(e, test) }

func TestWhatEachAudienceGetsOfAGroup(t *testing.T) {
	g := &gmsv1.Group{
		Owner: "Police", Priority: 1, Description: "x", SharedWith: []string{"county.example"}, SharedWithOwners: []string{"fire"},
		MediaKey:   []byte{1},
		OnNetwork:  &gmsv1.OnNetwork{FloorControlKey: []byte{1}},
		OffNetwork: &gmsv1.OffNetwork{State: gmsv1.OffNetwork_READY, Layer2GroupId: "000001"},
	}
	const off, sharing = "offNetwork.state offNetwork.layer2GroupId", "description sharedWithOwners"
	for _, c := range []struct {
		audience Audience
		want     string
	}{
		{Audience{role: Admin}, "owner priority sharedWith mediaKey onNetwork.floorControlKey " + off + " " + sharing},
		{Audience{role: Dispatcher}, "owner priority sharedWith " + off + " " + sharing},
		{Audience{role: Auditor}, "owner priority sharedWith " + off + " " + sharing},
		{Audience{role: Server}, "owner priority onNetwork.floorControlKey description"},
		{Audience{role: User, member: "a"}, "owner mediaKey onNetwork.floorControlKey " + off},
		{Audience{role: User, member: "a", withoutKeys: true}, "owner " + off},
		{Audience{role: User, member: "a", onNetworkOnly: true}, "owner mediaKey onNetwork.floorControlKey offNetwork.disabled etag"},
		{Audience{role: Admin, owners: LimitTo([]string{"Fire"})}, "priority"},
		{Audience{role: Admin, owners: LimitTo([]string{"EMS"})}, ""},
	} {
		if got := strings.Join(fields.Changed(&gmsv1.Group{}, c.audience.Group(g, everyone{})), " "); got != c.want {
			t.Errorf("%+v:\n got %s\nwant %s", c.audience, got, c.want)
		}
	}
}

func TestWhichGroupsAnAgencySees(t *testing.T) {
	fire := LimitTo([]string{"Fire", "EMS"})
	patch := &gmsv1.Group{Owner: "Police", Temporary: &gmsv1.Temporary{}}
	lent := &gmsv1.Group{Owner: "Police", SharedWithOwners: []string{"ems"}}
	for _, c := range []struct {
		name     string
		audience Audience
		group    *gmsv1.Group
		members  everyone
		want     bool
	}{
		{"its own, in any case", Audience{role: Dispatcher, owners: fire}, &gmsv1.Group{Owner: "FIRE"}, nil, true},
		{"one whose owner starts the same", Audience{role: Dispatcher, owners: fire}, &gmsv1.Group{Owner: "Fire 2"}, nil, false},
		{"one with no owner", Audience{role: Admin, owners: fire}, &gmsv1.Group{}, nil, false},
		{"one with no owner, with no agency", Audience{role: Admin, owners: LimitTo(nil)}, &gmsv1.Group{}, nil, false},
		{"a borrowed one", Audience{role: Dispatcher, owners: fire}, lent, nil, true},
		{"a borrowed one, as a radio", Audience{role: User, member: "a", owners: fire}, lent, nil, false},
		{"a patch that it is in", Audience{role: Dispatcher, owners: fire}, patch, everyone{"Police", "Fire"}, true},
		{"a patch of others", Audience{role: Dispatcher, owners: fire}, patch, everyone{"Police", ""}, false},
	} {
		if got := c.audience.Sees(c.group, c.members); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}
