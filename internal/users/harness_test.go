package users_test

import (
	"net/http"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server/servertest"
)

// expect makes a call, given as "METHOD /path", and checks its status and that its body has each of the texts.
func expect(t *testing.T, c *servertest.Client, status int, call, body string, texts ...string) servertest.Reply {
	t.Helper()
	method, path, _ := strings.Cut(call, " ")
	reply := c.Do(method, path, body)
	if reply.Status != status {
		t.Fatalf("%s %s: got %d, want %d: %s", call, body, reply.Status, status, reply.Body)
	}
	for _, text := range texts {
		if !strings.Contains(reply.Body, text) {
			t.Fatalf("%s %s: %q is not in %s", call, body, text, reply.Body)
		}
	}
	return reply
}

func ok(t *testing.T, c *servertest.Client, call, body string, texts ...string) servertest.Reply {
	t.Helper()
	return expect(t, c, http.StatusOK, call, body, texts...)
}

func profile(t *testing.T, c *servertest.Client, call, body string) *gmsv1.User {
	t.Helper()
	user := &gmsv1.User{}
	ok(t, c, call, body).Decode(t, http.StatusOK, user)
	return user
}

func group(t *testing.T, admin *servertest.Client, id string, members ...string) {
	t.Helper()
	g := &gmsv1.Group{Id: id}
	for _, member := range members {
		g.Members = append(g.Members, &gmsv1.Member{Id: member})
	}
	if _, err := admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g}); err != nil {
		t.Fatal(err)
	}
}

// names lists groups by their short names.
func names(groups []*gmsv1.GroupReference) string {
	var short []string
	for _, g := range groups {
		short = append(short, strings.TrimSuffix(strings.TrimPrefix(g.GetId(), "sip:"), "@"+servertest.Domain))
	}
	return strings.Join(short, " ")
}

func expectAffiliations(t *testing.T, c *servertest.Client, user, want string) {
	t.Helper()
	var page gmsv1.ListAffiliationsResponse
	ok(t, c, "GET /v1/users/"+user+"/affiliations", "").Decode(t, http.StatusOK, &page)
	if got := names(page.GetGroups()); got != want {
		t.Fatalf("%s is affiliated to %q, want %q", user, got, want)
	}
}
