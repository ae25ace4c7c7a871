//go:build interop

package console_test

import (
	"net/http"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
)

var fire1Page = pageOf("fire-1")

func TestCreateShowsEachErrorBesideItsField(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("taken", "", 1, 1))
	b := metro.signIn("admin", policy.Admin)
	b.click("a", "New group")
	b.fill("id", "taken")
	b.fill("displayName", "Metro Fire 1")
	b.fill("priority", "300")
	b.fill("sharedWith", "county.example, not_a_domain")
	b.fill("offNetwork.pppp.media", "9\r")
	b.seesError("priority", "0 to 255, not 300")
	b.seesError("sharedWith", "not_a_domain")
	b.seesError("offNetwork.pppp.media", "to 8, not 9")
	b.await(`document.activeElement.name == "priority"`)

	b.fill("priority", "120")
	b.fill("sharedWith", "county.example")
	b.fill("offNetwork.pppp.media", "7\r")
	b.seesError("id", "already exists")
	b.fill("id", "fire-1\r")
	b.sees("h1", "Metro Fire 1")
	g := metro.get("fire-1")
	b.sees(".settings", g.GetOffNetwork().GetLayer2GroupId(), g.GetOffNetwork().GetMulticastAddress())
	b.sees(".pppp", "Normal 5 7")
	if g.GetPriority() != 120 || !g.GetProtectMedia() || g.GetSharedWith()[0] != "county.example" {
		t.Errorf("created %v", g)
	}

	b.click("button", "Delete")
	b.click("dialog button", "Delete group")
	b.sees(".finder", "1 group")
}

func TestEditChangesOnlyWhatWasEdited(t *testing.T) {
	metro := start(t, "metro.example")
	metro.post("/v1/groups", `{"id": "fire-1", "displayName": "Old", "owner": " two\nlines ", "priority": 9, "mediaKey": "c2VjcmV0",
		"groupHierarchyLevel": 0, "aliases": ["other"], "members": [{"id": "engine-7", "required": true}],
		"onNetwork": {"hangTimer": "3s", "floorControlKey": "Zmxvb3I=", "acknowledgementTimeoutAction": "ABANDON",
			"acknowledgementArea": {"corners": [{"latitude": 1}, {"longitude": 1}, {}]}},
		"offNetwork": {"pppp": {"media": 8}}}`)
	b := metro.signIn("admin", policy.Admin)
	b.goTo(fire1Page + "/edit")
	b.fill("displayName", "New")
	b.fill("priority", "0")
	b.fill("aliases", "")
	b.fill("onNetwork.hangTimer", "")
	b.fill("offNetwork.pppp.signalling", "7")
	b.click("label", "Protect media")

	// Another's change to the members is no conflict, and is kept.
	metro.post("/v1/groups/fire-1/members:add", `{"members": [{"id": "medic-3"}]}`)
	want := metro.get("fire-1")
	b.click("label", "Audio cut-in")
	b.click("button", "Save changes")
	b.sees(".history", "Name: Old → New", "Priority: 9 → 0", "Protect media: yes → no")

	got := metro.get("fire-1")
	want.DisplayName, want.Priority, want.Aliases, want.ProtectMedia = "New", 0, nil, new(false)
	want.OnNetwork.HangTimer, want.OnNetwork.AudioCutIn, want.OffNetwork.Pppp.Signalling = nil, true, 7
	want.Etag, want.UpdateTime = got.GetEtag(), got.GetUpdateTime()
	if !proto.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestEditSaysWhenSomeoneElseWasFirst(t *testing.T) {
	for name, streamLags := range map[string]bool{"told by the stream": false, "told by the refusal": true} {
		t.Run(name, func(t *testing.T) {
			metro := start(t, "metro.example")
			metro.create(group("fire-1", "Fire 1", 10, 1))
			proxy := newFront(metro)
			b := metro.signInAt(proxy.url, "admin", policy.Admin)
			b.goTo(fire1Page + "/edit")
			b.fill("priority", "20")
			b.fill("displayName", "Fire 1")

			proxy.muted.Store(streamLags)
			metro.write(http.MethodPatch, "/v1/groups/fire-1", `{"displayName": "Theirs", "priority": 30}`)
			b.press("\r")
			b.sees(".conflict", "Someone else changed this group", "Priority: was 10, is now 30. Your edit would replace that.")
			if g := metro.get("fire-1"); g.GetPriority() != 30 {
				t.Fatalf("their edit is lost: %v", g)
			}

			b.click("button", "Keep my edits")
			b.click("button", "Save changes")
			b.seesNo("form", "")
			if g := metro.get("fire-1"); g.GetPriority() != 20 || g.GetDisplayName() != "Theirs" {
				t.Errorf("saved %v", g)
			}
		})
	}
}

func TestGroupPageIsLive(t *testing.T) {
	metro := start(t, "metro.example")
	fire := group("fire-1", "Metro Fire 1", 1, 1)
	fire.Members = []*gmsv1.Member{{Id: "engine-7", DisplayName: "Engine 7", Required: true}}
	metro.create(fire)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.click(".results a", "Metro Fire 1")
	b.sees("main", "Idle", "Not affiliated", "Created")

	metro.post("/v1/groups/fire-1/affiliations:report", `{"affiliated": ["engine-7"]}`)
	metro.post("/v1/groups/fire-1/callState:report", `{"ongoing": true}`)
	b.sees("main", "In a call", "1 affiliated")
	b.click("label", "Calls and status")
	b.sees(".history", "Affiliated: engine-7", "Call started")

	b.click("button", "Add member")
	b.typeIn("engine-7\r")
	b.seesError("id", "already a member")
	b.fill("id", "medic-3\r")
	b.sees(".history", "Added medic-3 desk-1")
	b.sees(".members", "medic-3")

	b.click("button", "Edit Engine 7")
	b.fill("priority", "9\r")
	b.sees(".members tr", "Required 9 Affiliated")
	b.click("button", "Remove medic-3")
	b.click("dialog button", "Remove")
	b.seesNo(".members", "medic-3")

	metro.write(http.MethodDelete, "/v1/groups/fire-1", "")
	b.sees("main", "There is no such group", "Deleted admin")
}

func TestEachRoleIsOfferedOnlyWhatItMayDo(t *testing.T) {
	metro := start(t, "metro.example")
	fire := group("fire-1", "Metro Fire 1", 1, 1)
	fire.Members = []*gmsv1.Member{{Id: "engine-7"}}
	metro.create(fire, group("ems-1", "Metro EMS 1", 1, 1))
	metro.post("/v1/groups:regroup", `{"groups": ["fire-1", "ems-1"]}`)

	for role, rank := range map[policy.Role]int{policy.User: 0, policy.Server: 0, policy.Dispatcher: 1, policy.Admin: 2} {
		b := metro.signIn("engine-7", role)
		offers := func(fromRank int, selector string, texts ...string) {
			t.Helper()
			if rank >= fromRank {
				b.sees(selector, texts...)
			} else {
				b.seesNo(selector, texts...)
			}
		}
		b.sees(".card", "Metro Fire 1")
		offers(1, "button, a", "Regroup", "Withdraw", "Tear down", "Links")
		offers(2, "a", "New group")
		b.click(".results a", "Metro Fire 1")
		b.sees("main", "Call state")
		b.seesNo("main", "Loading")
		offers(1, "button, h2", "Add member", "Remove", "History")
		offers(2, ".page-head", "Edit")
		b.seesNo(".notice", "")
	}
}
