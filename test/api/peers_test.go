package api

import (
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

func cardOf(t *testing.T, c client) *gmsv1.Card {
	t.Helper()
	card, err := c.GetCard(t.Context(), &gmsv1.GetCardRequest{})
	testutil.Check(t, err)
	return card
}

func trust(t *testing.T, c client, card *gmsv1.Card) {
	t.Helper()
	_, err := c.AddPeer(t.Context(), &gmsv1.AddPeerRequest{Card: card})
	testutil.Check(t, err)
}

const countysGroups = "/v1/peers/county.example/groups"

func TestPartnersSpeakOnlyWithTheHoldersOfTheirCards(t *testing.T) {
	metro, county := servertest.Start(t).Admin(), startAs(t, "county.example").Admin()
	create(t, county,
		`{"id": "shared", "displayName": "Fire", "owner": "hidden", "priority": 3, "sharedWith": ["metro.example"],
			"members": [{"id": "u"}]}`)
	create(t, county, `{"id": "private", "sharedWith": ["port.example"]}`)
	trust(t, metro, cardOf(t, county))
	refused(t, metro.Do("GET", countysGroups, ""), 400, "NOT_PAIRED", "county.example")

	trust(t, county, cardOf(t, metro))
	var page gmsv1.ListSharedGroupsResponse
	metro.Do("GET", countysGroups, "").Decode(t, 200, &page)
	same(t, &page, &gmsv1.ListSharedGroupsResponse{Groups: []*gmsv1.SharedGroup{
		{Id: "sip:shared@county.example", DisplayName: "Fire", Priority: 3, ProtectMedia: true, ProtectFloorControl: true},
	}})
	equal(t, []string{metro.Do("GET", countysGroups+"?query=hidden", "").Body}, "{}")
	refused(t, metro.Do("POST", "/v1/groups", `{"id": "x@county.example"}`), 400, "INVALID_ARGUMENT", "partner")

	// Another system that calls itself metro.example, and one that answers at an address on county's card.
	namesake := servertest.Start(t).Admin()
	trust(t, namesake, cardOf(t, county))
	refused(t, namesake.Do("GET", countysGroups, ""), 400, "UNTRUSTED_CERTIFICATE")
	misdirected := cardOf(t, county)
	misdirected.Address = startAs(t, "county.example").FederationAddr()
	trust(t, namesake, misdirected)
	refused(t, namesake.Do("GET", countysGroups, ""), 503, "PARTNER_UNREACHABLE", "certificate")

	// Metro's connection is open, and that does not keep it in.
	call(t, county, "DELETE", "/v1/peers/metro.example", "")
	refused(t, metro.Do("GET", countysGroups, ""), 400, "NOT_PAIRED")
}

func TestRegroupWithSeveralPartners(t *testing.T) {
	metro := servertest.Start(t).Admin()
	var partners []client
	for _, domain := range []string{"county.example", "port.example"} {
		partner := startAs(t, domain).Admin()
		trust(t, partner, cardOf(t, metro))
		trust(t, metro, cardOf(t, partner))
		create(t, partner, `{"id": "g", "securityLevel": 4, "sharedWith": ["metro.example"], "members": [{"id": "u"}]}`)
		partners = append(partners, partner)
	}
	// Metro has no group of its own in it, and its partners are not paired with each other.
	g := regroup(t, metro, `{"id": "t", "groups": ["g@county.example", "g@port.example"]}`)
	for _, partner := range partners {
		testutil.Eventually(t, "the partner to join", func() bool { return get(t, partner, "g").GetRegroupedInto() == g.GetId() })
		replica := get(t, partner, g.GetId())
		if replica.GetSecurityLevel() != 4 || replica.GetMemberCount() != 1 || replica.GetTemporary().GetRequestedBy() != "" ||
			replica.GetOffNetwork().GetLayer2GroupId() != g.GetOffNetwork().GetLayer2GroupId() {
			t.Errorf("metro has %v, and its partner %v", g, replica)
		}
		refused(t, partner.Do("PATCH", "/v1/groups/"+g.GetId(), `{"priority": 9}`), 400, "INVALID_ARGUMENT", "metro.example")
	}
	refused(t, partners[0].Do("POST", "/v1/groups/g@port.example:withdraw", `{}`), 403, "PERMISSION_DENIED")
	post(t, partners[0], "g:withdraw", `{}`)
	testutil.Eventually(t,
		"the tear-down to reach the other partner", func() bool { return get(t, partners[1], "g").GetRegroupedInto() == "" })
}

func TestBadCardIsExplained(t *testing.T) {
	admin := servertest.Start(t).Admin()
	card := cardOf(t, admin)
	card.Address, card.TrustAnchor = "0.0.0.0:7402", card.GetTrustAnchor()[:200]
	_, err := admin.AddPeer(t.Context(), &gmsv1.AddPeerRequest{Card: card})
	for _, cause := range []string{"this system's own", "HOST:PORT", "whole PEM"} {
		if !strings.Contains(failure(err).Message, cause) {
			t.Errorf("%v does not say %q", err, cause)
		}
	}
}
