// Package api tests the behaviour that callers see, on real servers in this process, over gRPC and REST.
package api

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

type client = *servertest.Client

func ours(name string) string { return "sip:" + name + "@" + servertest.Domain }

func parseGroup(t *testing.T, text string) *gmsv1.Group {
	t.Helper()
	var g gmsv1.Group
	testutil.Check(t, protojson.Unmarshal([]byte(text), &g))
	return &g
}

// call makes a REST call that must answer with a group.
func call(t *testing.T, c client, method, target, body string, header ...string) *gmsv1.Group {
	t.Helper()
	var g gmsv1.Group
	c.Do(method, target, body, header...).Decode(t, http.StatusOK, &g)
	return &g
}

func create(t *testing.T, c client, body string) *gmsv1.Group {
	t.Helper()
	return call(t, c, "POST", "/v1/groups", body)
}

func get(t *testing.T, c client, id string) *gmsv1.Group {
	t.Helper()
	g, err := c.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: id})
	testutil.Check(t, err)
	return g
}

func patch(t *testing.T, c client, target, body string) *gmsv1.Group {
	t.Helper()
	return call(t, c, "PATCH", "/v1/groups/"+target, body)
}

// post acts on a group with a verb, such as "fire-1/members:add".
func post(t *testing.T, c client, target, body string) {
	t.Helper()
	if reply := c.Do("POST", "/v1/groups/"+target, body); reply.Status != http.StatusOK {
		t.Fatalf("%s: %d %s", target, reply.Status, reply.Body)
	}
}

func regroup(t *testing.T, c client, body string) *gmsv1.Group {
	t.Helper()
	return call(t, c, "POST", "/v1/groups:regroup", body)
}

// refused checks a REST error's status and reason, and that its message has each of some texts.
func refused(t *testing.T, reply servertest.Reply, status int, reason string, texts ...string) *gmsv1.Error {
	t.Helper()
	var e gmsv1.Error
	reply.Decode(t, status, &e)
	if e.GetReason() != reason || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(e.GetMessage(), text) }) {
		t.Errorf("got %.500s, want %s with %q", reply.Body, reason, texts)
	}
	return &e
}

func failure(err error) *apierror.Error {
	if e, ok := errors.AsType[*apierror.Error](apierror.FromStatus(err)); ok {
		return e
	}
	return &apierror.Error{Message: fmt.Sprint(err)}
}

func same(t *testing.T, got, want proto.Message) {
	t.Helper()
	if !proto.Equal(got, want) {
		t.Errorf("got  %.2000v\nwant %.2000v", got, want)
	}
}

func equal[T comparable](t *testing.T, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// names returns the short forms of the IDs of groups or members.
func names[T interface{ GetId() string }](items []T) (short []string) {
	for _, item := range items {
		short = append(short, strings.TrimSuffix(strings.TrimPrefix(item.GetId(), "sip:"), "@"+servertest.Domain))
	}
	return short
}

func manyMembers(prefix string, n int, displayName string) []*gmsv1.Member {
	members := make([]*gmsv1.Member, n)
	for i := range members {
		members[i] = &gmsv1.Member{Id: fmt.Sprintf("%s-%05d", prefix, i), DisplayName: displayName}
	}
	return members
}

func startAs(t *testing.T, domain string) *servertest.Server {
	t.Helper()
	return servertest.Start(t, func(c *server.Config) { c.Domain = domain })
}
