package api

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
)

const chatGroup = `"owner": "Fire", "preferredVoiceCodecs": ["AMR-WB", "AMR"], "aliases": [%q],
	"groupHierarchyLevel": 2, "mediaKey": "a2V5",
	"onNetwork": {"callModel": "CHAT", "hangTimer": "9s", "canPreempt": true, "audioCutIn": true, "allowMemberList": true, "maxMembers": 1},
	"offNetwork": {"ipVersion": "IPV6", "relayServiceCode": "00ABCD", "pkmfAddress": "192.0.2.1", "pppp": {"media": 2}}`

func chatGroups(t *testing.T, admin client, ids ...string) {
	t.Helper()
	for _, id := range ids {
		create(t, admin, fmt.Sprintf(`{"id": %q, "members": [{"id": "of-%[1]s"}], `, id)+fmt.Sprintf(chatGroup, "alias-"+id)+"}")
	}
}

func warned(t *testing.T, warnings []string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(strings.Join(warnings, " "), text) {
			t.Errorf("the warnings are %q, want %q", warnings, text)
		}
	}
}

func TestPatchInheritsSettingsUnlessTheRequestSetsThem(t *testing.T) {
	_, admin := threeGroups(t)
	chatGroups(t, admin, "a", "b")
	preview := func(body string) *gmsv1.Group { return regroup(t, admin, `{"validateOnly": true, `+body+`}`) }

	g, a := preview(`"groups": ["a", "b"]`), get(t, admin, "a")
	a.OnNetwork.MaxMembers = 0
	same(t, g.GetOnNetwork(), a.GetOnNetwork())
	off := g.GetOffNetwork()
	equal(t, []string{g.GetOwner(), off.GetIpVersion().String(), off.GetRelayServiceCode(), off.GetPkmfAddress()},
		"Fire", "IPV6", "00ABCD", "192.0.2.1")
	equal(t, slices.Concat(g.GetPreferredVoiceCodecs(), g.GetAliases(), g.GetTemporary().GetWarnings()), "AMR-WB", "AMR")
	if g.GroupHierarchyLevel != nil || g.GetMediaKey() != nil || off.GetPppp().GetMedia() != 2 {
		t.Errorf("got %v", g)
	}

	warned(t, preview(`"groups": ["a", "fire"]`).GetTemporary().GetWarnings(), "callModel", "hangTimer", "ipVersion")
	same(t, preview(`"groups": ["fire", "ems"], "like": "a"`).GetOnNetwork(), a.GetOnNetwork())
	refused(t, admin.Do("POST", "/v1/groups:regroup", `{"groups": ["a", "b"], "like": "typo"}`), 400, "INVALID_ARGUMENT", "like")

	// An inherited IP version must not refuse an address that worked before there was inheritance.
	off = preview(`"groups": ["a", "b"], "offNetwork": {"multicastAddress": "239.9.9.9", "pppp": {"media": 7}}`).GetOffNetwork()
	if off.GetIpVersion() != gmsv1.OffNetwork_IPV4 || off.GetPppp().GetMedia() != 7 || off.GetRelayServiceCode() != "00ABCD" {
		t.Errorf("got %v", off)
	}
	create(t, admin, `{"id": "x", "offNetwork": {"disabled": true}}`)
	create(t, admin, `{"id": "y", "offNetwork": {"disabled": true}}`)
	for body, want := range map[string]bool{
		`"groups": ["x", "y"]`: true,
		`"groups": ["x", "a"]`: false,
		`"groups": ["x", "y"], "offNetwork": {"layer2GroupId": "123456"}`: false,
	} {
		if got := preview(body).GetOffNetwork().GetDisabled(); got != want {
			t.Errorf("%s: offNetwork.disabled is %v", body, got)
		}
	}
}

func TestNewcomersHearOfThePatchAndRaiseWhatWasLeftOpen(t *testing.T) {
	s, admin := threeGroups(t)
	post(t, admin, "ems/affiliations:report", `{"affiliated": ["e"]}`)
	post(t, admin, "police/affiliations:report", `{"affiliated": ["p"]}`)
	create(t, admin, `{"id": "quiet"}`)
	formed := regroup(t, admin, `{"id": "t", "groups": ["ems", "quiet"], "securityLevel": 2}`)
	e, p := watchLive(t, s.As("e", policy.User)), watchLive(t, s.As("p", policy.User))

	const target = "/v1/groups/t/constituents:add"
	refused(t, admin.Do("POST", target, `{"groups": ["police"], "keepSecurity": true}`), 400, "REGROUP_REFUSED", "police", "lose security")
	refused(t, admin.Do("POST", target, `{"groups": ["police", "typo"]}`), 400, "REGROUP_REFUSED", "typo")
	refused(t, admin.Do("POST", "/v1/groups/ems/constituents:add", `{"groups": ["police"]}`), 400, "NOT_TEMPORARY", ours("t"))
	if reply := admin.Do("POST", target, `{"groups": ["police"], "etag": "old"}`); !strings.Contains(reply.Body, "ETAG_MISMATCH") {
		t.Errorf("got %s", reply.Body)
	}
	for range 2 {
		g := call(t, admin, "POST", target, `{"groups": ["police"], "acceptLowerSecurity": ["police"], "requestId": "once"}`)
		equal(t, []uint32{g.GetPriority(), g.GetSecurityLevel()}, 4, 2)
		same(t, g.GetOffNetwork(), formed.GetOffNetwork())
	}
	equal(t, p.told(2), "TEMPORARY_GROUP_FORMED t lower", "GROUP_UPDATED police")
	equal(t, e.told(1), "GROUP_UPDATED t")
}

func TestNewcomersHiddenMembersStayHidden(t *testing.T) {
	s, admin := threeGroups(t)
	chatGroups(t, admin, "a", "b")
	regroup(t, admin, `{"id": "t", "groups": ["a", "b"]}`)
	g := call(t, admin, "POST", "/v1/groups/t/constituents:add", `{"groups": ["police"]}`)
	warned(t, g.GetTemporary().GetWarnings(), "call model PREARRANGED", "uses IPV4")
	refused(t, s.As("of-a", policy.User).Do("GET", "/v1/groups/t/members", ""), 403, "PERMISSION_DENIED")
}

func TestGuestsJoinThePatchAndNoRoster(t *testing.T) {
	s, admin := threeGroups(t)
	trust(t, admin, cardOf(t, startAs(t, "county.example").Admin()))
	regroup(t, admin, `{"id": "t", "groups": ["fire", "ems"]}`)
	etag, mayor := get(t, admin, "fire").GetEtag(), watchLive(t, s.As("mayor", policy.User))
	dispatcher := s.As("d", policy.Dispatcher)
	g := call(t, dispatcher, "POST", "/v1/groups/t/members:add", `{"members": [{"id": "mayor"}, {"id": "chief@county.example"}]}`)
	guests := slices.DeleteFunc(slices.Clone(g.GetMembers()), func(m *gmsv1.Member) bool { return !m.GetGuest() })
	equal(t, names(guests), "mayor", "chief@county.example")
	warned(t, g.GetTemporary().GetWarnings(), "chief@county.example")
	post(t, admin, "t/affiliations:report", `{"affiliated": ["mayor"]}`)
	patch(t, admin, "t", admin.Do("GET", "/v1/groups/t", "").Body)

	refused(t, dispatcher.Do("POST", "/v1/groups/t/members:remove", `{"members": ["f"]}`), 400, "TEMPORARY_GROUP", "not a guest")
	post(t, dispatcher, "t/members:remove", `{"members": ["mayor"]}`)
	equal(t, mayor.told(3), "GROUP_UPDATED t", "TEMPORARY_GROUP_FORMED t", "MEMBER_REMOVED t")
	equal(t, []string{get(t, admin, "fire").GetEtag()}, etag)
	warned(t, regroup(t, admin, `{"users": ["f", "x@county.example"]}`).GetTemporary().GetWarnings(), "x@county.example")
}

func TestDispatcherExtendsAndEditsAPatch(t *testing.T) {
	s, admin := threeGroups(t)
	regroup(t, admin, `{"id": "t", "groups": ["fire", "ems"], "ttl": "60s"}`)
	patch(t, admin, "t", `{"mediaKey": "a2V5"}`)
	d := s.As("d", policy.Dispatcher)
	end := call(t, d, "POST", "/v1/groups/t:extend", `{"ttl": "7200s"}`).GetTemporary().GetExpireTime()
	if left := time.Until(end.AsTime()); left < time.Hour || left > 2*time.Hour {
		t.Errorf("it has %v left", left)
	}
	if end := call(t, d, "POST", "/v1/groups/t:extend", `{"unlimited": true}`).GetTemporary().GetExpireTime(); end != nil {
		t.Errorf("it ends at %v", end)
	}
	refused(t, d.Do("POST", "/v1/groups/t:extend", `{}`), 400, "INVALID_ARGUMENT", "either")
	refused(t, admin.Do("PATCH", "/v1/groups/t?updateMask=temporary.expireTime", `{}`), 400, "INVALID_ARGUMENT", ":extend")

	patch(t, d, "t", `{"displayName": "Warehouse", "priority": 1, "onNetwork": {"hangTimer": "5s"}}`)
	patch(t, d, "t?updateMask=*", d.Do("GET", "/v1/groups/t", "").Body)
	refused(t, d.Do("PATCH", "/v1/groups/t", `{"securityLevel": 0}`), 403, "PERMISSION_DENIED", "securityLevel")
	refused(t, d.Do("PATCH", "/v1/groups/fire", `{"priority": 1}`), 403, "PERMISSION_DENIED")
	// The priority is now a choice, so it does not rise.
	g := call(t, admin, "POST", "/v1/groups/t/constituents:add", `{"groups": ["police"]}`)
	if g.GetDisplayName() != "Warehouse" || g.GetPriority() != 1 || string(g.GetMediaKey()) != "key" {
		t.Errorf("got %v", g)
	}
}

func TestPreviewedEditSaysThatItEndsAPatch(t *testing.T) {
	_, admin := threeGroups(t)
	regroup(t, admin, `{"id": "t", "groups": ["fire", "ems"]}`)
	warned(t, patch(t, admin, "fire?validateOnly=true", `{"onNetwork": {"disabled": true}}`).GetWarnings(), ours("t")+", which then ends")
	equal(t, get(t, admin, "fire").GetWarnings())
}

func TestEmergencyIsStatusThatMembersHearOf(t *testing.T) {
	s, admin := threeGroups(t)
	regroup(t, admin, `{"id": "t", "groups": ["fire", "ems"]}`)
	etag, e, server := get(t, admin, "fire").GetEtag(), watchLive(t, s.As("e", policy.User)), s.As("mcptt", policy.Server)
	post(t, server, "fire/emergency:report", `{"state": "EMERGENCY", "initiator": "f"}`)
	event := e.next()
	equal(t, []string{event.GetType().String(), event.GetGroup().GetEmergency().GetInitiator()}, "EMERGENCY_CHANGED", ours("f"))
	equal(t, []string{get(t, admin, "fire").GetEtag()}, etag)
	refused(t, server.Do("POST", "/v1/groups/fire/emergency:report", `{}`), 400, "INVALID_ARGUMENT", "state")

	post(t, admin, "t/constituents:add", `{"groups": ["police"]}`)
	post(t, admin, "fire:withdraw", `{}`)
	equal(t, e.told(3), "GROUP_UPDATED t", "GROUP_UPDATED t", "EMERGENCY_CHANGED t")
	call(t, admin, "DELETE", "/v1/groups/t", "")
	equal(t, []gmsv1.Event_EndReason{e.next().GetEndReason()}, gmsv1.Event_TORN_DOWN)
}

func TestPlanSaysWhetherItIsReady(t *testing.T) {
	s, admin := threeGroups(t)
	d := s.As("d", policy.Dispatcher)
	plan := func(method, target, body string) *gmsv1.Plan {
		t.Helper()
		var p gmsv1.Plan
		d.Do(method, "/v1/plans"+target, body).Decode(t, 200, &p)
		return &p
	}
	refused(t, d.Do("POST", "/v1/plans", `{"id": "p", "regroup": {"groups": ["fire"]}}`), 400, "INVALID_ARGUMENT", "regroup.groups")
	refused(t, d.Do("POST", "/v1/plans", `{"regroup": {"users": ["f"]}, "startTime": "2001-01-01T00:00:00Z"}`),
		400, "INVALID_ARGUMENT", "past")
	p := plan("POST", "", `{"id": "p", "displayName": "Flood", "regroup": {"groups": ["fire", "later"], "priority": 7}}`)
	equal(t, p.GetProblems(), ours("later")+" does not exist")
	if p := plan("PATCH", "/p", `{"regroup": {"groups": ["fire", "ems"]}}`); !p.GetReady() || p.GetRegroup().GetPriority() != 7 {
		t.Errorf("got %v", p)
	}
	plan("PATCH", "/p", d.Do("GET", "/v1/plans/p", "").Body)

	g := call(t, d, "POST", "/v1/plans/p:activate", `{"requestId": "once"}`)
	same(t, call(t, d, "POST", "/v1/plans/p:activate", `{"requestId": "once"}`), g)
	equal(t, []string{g.GetDisplayName(), plan("GET", "/p", "").GetTemporaryGroup()}, "Flood", g.GetId())

	now := time.Now().Format(time.RFC3339)
	plan("POST", "", fmt.Sprintf(`{"id": "late", "regroup": {"groups": ["fire", "police"]}, "startTime": %q}`, now))
	isFailing := func() bool {
		return strings.Contains(admin.Do("GET", "/v1/status", "").Body, "The plan late did not start")
	}
	testutil.Eventually(t, "the failed start to show in the status", isFailing)
	plan("DELETE", "/late", "")
	equal(t, []bool{isFailing()}, false)
}
