//go:build interop

package console_test

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/groupxml"
)

func TestLostRadioIsDisabledAndToldWhy(t *testing.T) {
	metro := start(t, "metro.example")
	metro.post("/v1/groups", `{"id": "fire-1", "displayName": "Fire 1", "members": [{"id": "engine-7", "displayName": "Engine 7"}]}`)
	metro.post("/v1/groups/fire-1/affiliations:report", `{"affiliated": ["engine-7"]}`)
	radio, desk := metro.signIn("engine-7", policy.User), metro.signIn("desk-1", policy.Dispatcher)

	desk.click("nav a", "People")
	desk.fill("person", "engine-7\r")
	desk.sees("h1", "Engine 7")
	desk.sees(".rows", "Fire 1 Affiliated")
	desk.click("button", "Disable engine-7")
	desk.typeIn("lost at Mill St\r")
	desk.sees(".subtitle", "Disabled")
	desk.seesNo(".rows", "Affiliated")
	radio.sees(".sign-in [role=alert]", "engine-7 is disabled")

	desk.confirm("Enable engine-7")
	desk.seesNo(".subtitle", "Disabled")
}

func TestWhatIsHiddenIsNotShownAsZero(t *testing.T) {
	metro := start(t, "metro.example")
	members := `"members": [{"id": "engine-7", "priority": 9}, {"id": "medic-3", "priority": 9}]`
	metro.post("/v1/groups", `{"id": "fire-1", "priority": 50, "onNetwork": {"allowAffiliationList": true}, `+members+`}`)
	b := metro.signIn("engine-7", policy.User)
	b.goTo(fire1Page)
	b.sees("main", "Affiliated members", "Nobody is affiliated")
	metro.post("/v1/groups/fire-1/affiliations:report", `{"affiliated": ["engine-7"]}`)
	b.sees(".members", "engine-7")
	b.seesNo("main", "Priority", "No members", "medic-3")

	// A rule in the group's document lets this one user list the members.
	const document = `<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
		xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0"><list-service uri="sip:ruled@metro.example">
		<list><entry uri="sip:engine-7@metro.example"/><entry uri="sip:medic-3@metro.example"/></list>
		<cp:ruleset><cp:rule id="a">
			<cp:conditions><cp:identity><cp:one id="sip:engine-7@metro.example"/></cp:identity></cp:conditions>
			<cp:actions><gi:on-network-allow-getting-member-list>true</gi:on-network-allow-getting-member-list></cp:actions>
		</cp:rule></cp:ruleset></list-service></group>`
	metro.create(testutil.Must(groupxml.Parse([]byte(document), "metro.example")))
	b.goTo(pageOf("ruled"))
	b.sees(".members", "medic-3")
	b.seesNo(".members", "Not affiliated")
}

func TestAgencyAndAuditorAreOfferedOnlyWhatTheyMayDo(t *testing.T) {
	metro := start(t, "metro.example")
	for _, g := range []string{
		`{"id": "fire-1", "displayName": "Fire 1", "owner": "Fire", "sharedWithOwners": ["Police"], "members": [{"id": "engine-7"}]}`,
		`{"id": "swat", "displayName": "SWAT", "owner": "Police"}`,
		`{"id": "traffic", "displayName": "Traffic", "owner": "Police", "sharedWithOwners": ["Fire"]}`,
	} {
		metro.post("/v1/groups", g)
	}
	metro.post("/v1/plans", `{"id": "parade", "regroup": {"groups": ["traffic", "swat"]}}`)
	tokenOf := func(agency string) string {
		request := &gmsv1.CreateTokenRequest{User: "desk-" + agency, Role: string(policy.Dispatcher), Owners: []string{agency}}
		return testutil.Must(metro.admin.CreateToken(t.Context(), request)).GetToken()
	}
	b := open(t, metro.ConsoleURL()+"#token="+tokenOf("police"))
	b.tick("SWAT", "Fire 1")
	b.click("#confirm", "Regroup 2 groups")
	b.sees(".card button", "Tear down", "Rename", "Add guest", "Withdraw Fire 1")

	b.goTo("#token=" + tokenOf("fire"))
	b.sees(".account", "dispatcher, fire")
	b.sees(".card button", "Withdraw Fire 1", "Add groups")
	b.seesNo(".card button", "Tear down", "Leave", "Rename", "Add guest", "Withdraw swat")
	b.seesNo(".results th", "SWAT")
	b.click(".results a", "Traffic")
	b.sees("main", "Another agency shares this group")
	b.seesNo("main", "Add member", "No members", "Idle")

	b.goTo("#/")
	b.goTo("#token=" + metro.As("inspector", policy.Auditor).Token)
	b.sees(".account", "auditor")
	b.sees(".plans", "parade")
	b.sees(".card", "SWAT + Fire 1")
	b.seesNo("main :is(button, input[type=checkbox])", "")
	b.click(".results a", "Fire 1")
	b.sees(".history", "Regrouped into")
	b.seesNo("main :is(a, button)", "Add member", "Remove", "Edit", "Delete")
	b.click(".members a", "engine-7")
	b.sees(".rows", "Fire 1")
	b.seesNo("button, .notice", "Disable", "may not")
}
