package operations

import (
	"bytes"
	"crypto/tls"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// These tests count what the whole process allocates, so they are not parallel. That bounds the peak from above,
// and includes the client.

const largeRequest = 4<<20 - 1024

// encodedAs returns a message that is sent as these bytes, whatever the method expects.
func encodedAs(data []byte) proto.Message {
	m := &emptypb.Empty{}
	m.ProtoReflect().SetUnknown(data)
	return m
}

func field(number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), content)
}

func TestGRPCRequestCostsAboutItsSize(t *testing.T) {
	testutil.SkipUnderRace(t)
	s := servertest.Start(t)
	stranger, radio, admin := s.WithToken(""), s.As("engine-7", policy.User), s.Admin()
	empties := func(number protowire.Number) []byte { return bytes.Repeat(field(number, nil), largeRequest/2) }
	emptyMembers := field(1, empties(7))
	nested := field(1, bytes.Repeat(field(7, bytes.Repeat(field(8, nil), 200)), 10_000))
	longName := field(1, field(2, bytes.Repeat([]byte("n"), largeRequest)))
	const create = gmsv1.GroupService_CreateGroup_FullMethodName
	for name, c := range map[string]struct {
		client         *servertest.Client
		method, reason string
		request        []byte
		// times is the bound, in sizes of the request. The client's encoding takes one.
		times int
	}{
		"no token":      {stranger, create, "TOKEN_MISSING", emptyMembers, 2},
		"no permission": {radio, gmsv1.GroupService_AddMembers_FullMethodName, "PERMISSION_DENIED", empties(2), 2},
		"empty members": {radio, create, "INVALID_ARGUMENT", emptyMembers, 5},
		"nested lists":  {radio, create, "INVALID_ARGUMENT", nested, 5},
		"empty IDs":     {radio, gmsv1.GroupService_Regroup_FullMethodName, "INVALID_ARGUMENT", empties(2), 5},
		"a long name":   {admin, create, "INVALID_ARGUMENT", longName, 10},
		"unknown field": {radio, gmsv1.GroupService_GetGroup_FullMethodName, "INVALID_ARGUMENT", empties(15), 12},
		"health":        {stranger, "/grpc.health.v1.Health/Check", "REQUEST_TOO_LARGE", empties(15), 5},
	} {
		var err error
		cost := testutil.LeastAllocated(func() {
			err = c.client.Conn.Invoke(t.Context(), c.method, encodedAs(c.request), &emptypb.Empty{})
		})
		t.Logf("%s: %.1f times its size", name, float64(cost)/float64(len(c.request)))
		wantReason(t, err, c.reason)
		if cost > c.times*len(c.request) {
			t.Errorf("%s: want %d times its size at most", name, c.times)
		}
	}
}

func TestRESTRequestCostsAboutItsSize(t *testing.T) {
	testutil.SkipUnderRace(t)
	s := servertest.Start(t)
	stranger, radio, admin := s.WithToken(""), s.As("engine-7", policy.User), s.Admin()
	list := func(name, item string) string {
		return `{"` + name + `":[` + strings.Repeat(item+",", largeRequest/(len(item)+1)) + item + `]}`
	}
	longName := `{"displayName":"` + strings.Repeat("n", largeRequest) + `"}`
	nested := list("members", `{"xmlExtensions":[{},{},{},{},{},{},{}]}`)
	admin.Do("POST", "/v1/groups", `{"id": "fire-1"}`).Decode(t, 200, &gmsv1.Group{})
	for name, c := range map[string]struct {
		client               *servertest.Client
		method, target, body string
		refusal              string
		times                int
	}{
		"no token":      {stranger, "POST", "/v1/groups", list("members", "{}"), "TOKEN_MISSING", 1},
		"empty members": {radio, "POST", "/v1/groups", list("members", "{}"), "LIMIT_EXCEEDED", 3},
		"empty IDs":     {radio, "POST", "/v1/groups:regroup", list("users", `""`), "LIMIT_EXCEEDED", 3},
		"nested lists":  {admin, "PATCH", "/v1/groups/fire-1", nested, "LIMIT_EXCEEDED", 3},
		"deep nesting":  {radio, "POST", "/v1/groups", strings.Repeat("[", largeRequest), "nested deeper", 3},
		"a long name":   {admin, "POST", "/v1/groups", longName, "displayName", 10},
		// It is decoded again for its mask.
		"the same as a PATCH": {admin, "PATCH", "/v1/groups/fire-1", longName, "displayName", 12},
	} {
		var reply servertest.Reply
		cost := testutil.LeastAllocated(func() { reply = c.client.Do(c.method, c.target, c.body) })
		t.Logf("%s: %.1f times its size", name, float64(cost)/float64(len(c.body)))
		wantText(t, reply.Body, c.refusal)
		if cost > c.times*len(c.body) {
			t.Errorf("%s: want %d times its size at most", name, c.times)
		}
	}
}

// The refusal comes although the request never does.
func TestFederationRefusesAStrangerBeforeReading(t *testing.T) {
	t.Parallel()
	s, files := servertest.Start(t), newCertificate(t)
	own := testutil.Must(tls.LoadX509KeyPair(files.cert, files.key))
	config := &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{own}}
	conn := testutil.Must(grpc.NewClient("passthrough:///"+s.FederationAddr(), grpc.WithTransportCredentials(credentials.NewTLS(config))))
	defer conn.Close()
	silent, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, federationv1.FederationService_Sync_FullMethodName)
	testutil.Check(t, err)
	wantReason(t, silent.RecvMsg(&emptypb.Empty{}), "NOT_PAIRED")
}
