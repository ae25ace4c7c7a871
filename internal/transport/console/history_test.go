//go:build interop

package console_test

import (
	"net/http"
	"regexp"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
)

func TestHistoryShowsValuesAndRestores(t *testing.T) {
	metro := start(t, "metro.example")
	metro.post("/v1/groups", `{"id": "fire-1", "displayName": "Fire 1", "priority": 10, "members": [{"id": "engine-7"}]}`)
	metro.post("/v1/groups/fire-1/callState:report", `{"ongoing": true}`)
	metro.patch("fire-1", `{"priority": 20, "members": [{"id": "medic-3"}]}`)
	metro.post("/v1/groups/fire-1/members:add", `{"members": [{"id": "medic-3", "receiveOnly": true}]}`)
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "chief", policy.Admin)

	proxy.failing.Store(regexp.MustCompile(`/v1/events\?`))
	b.goTo(fire1Page)
	b.sees("main", "The history cannot be read")
	proxy.failing.Store(nil)
	b.sees(".history", "Priority: 10 → 20", "Removed engine-7", "Receive only of medic-3: no → yes")
	b.seesNo("main", "cannot be read", "Call started")

	b.click("button", "Filter")
	b.fill("actor", "nobody")
	b.sees("main", "No events")
	b.fill("actor", "")
	b.fill("user", "engine-7")
	b.sees(".history", "Removed engine-7")
	b.seesNo(".history", "Receive only")
	b.click("button", "Filter")

	b.sees(".history", "Receive only")
	b.click(".history tr:last-child a", "")
	b.sees("main", "As it was at", "Priority 10", "engine-7")
	b.click("button", "Restore")
	b.sees("dialog", "Priority: 20 → 10", "Adds 1 member", "Removes 1 member")
	b.click("dialog button", "Restore")
	b.sees(".history", "Priority: 20 → 10")

	metro.write(http.MethodDelete, "/v1/groups/fire-1", "")
	b.click("nav a", "History")
	b.sees(".history", "Fire 1 Deleted")
	b.click(".history a", "Fire 1")
	b.confirm("Restore Fire 1")
	b.sees(".members", "engine-7")
}
