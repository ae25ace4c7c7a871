package provision_test

import (
	"net/http"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	triangle = `{"corners": [{"latitude": 45, "longitude": 90}, {"latitude": -45, "longitude": -90}, {"latitude": 0, "longitude": 45}]}`
	// fullPolicy gives every node of the object a value.
	fullPolicy = `{
		"monitoring": [{"plmn": "00101", "t4005Minutes": 1}, {"plmn": "001001", "t4005Minutes": 525600}],
		"announcing": [{"plmn": "00102", "t4005Minutes": 2, "range": "LONG"}],
		"directCommunication": [{"plmn": "00103", "t4005Minutes": 3}],
		"outOfCoverage": {"allowOneToMany": true, "allowOneToOne": true,
			"radioParameters": [{"contents": "ca fe", "areas": [` + triangle + `]}]},
		"usageReporting": {"serverAddress": "2001:DB8::1", "collectionPeriodMinutes": 0, "reportingWindowMinutes": 129600,
			"reportGroupParameters": true, "reportDataTransmitted": "WITH_LOCATION", "reportDataReceived": "NONE",
				"reportLocationInCoverage": true},
		"toConRefs": ["./NAP/<a&b>"]}`
)

// call makes a request that must succeed, and reads the reply into m unless that is nil.
func call(t *testing.T, c *servertest.Client, method, path, body string, m proto.Message) {
	t.Helper()
	if reply := c.Do(method, path, body); m != nil || reply.Status != http.StatusOK {
		reply.Decode(t, http.StatusOK, m)
	}
}

func refused(t *testing.T, c *servertest.Client, method, path, body, why string) {
	t.Helper()
	if reply := c.Do(method, path, body); reply.Status < 400 || reply.Status >= 500 || !strings.Contains(reply.Body, why) {
		t.Errorf("%s %s %.300s: got %d %s, want %q", method, path, body, reply.Status, reply.Body, why)
	}
}

func TestARefusedPolicyIsNotStored(t *testing.T) {
	admin := servertest.Start(t).Admin()
	for unknown, field := range map[string]string{`"LONG"`: "announcing[0].range", `"NONE"`: "usageReporting.reportDataReceived"} {
		refused(t, admin, "POST", "/v1/policies", strings.Replace(fullPolicy, unknown, "255", 1), field)
	}
	refused(t, admin, "POST", "/v1/policies", strings.Replace(fullPolicy, "525600", "525601", 1), "monitoring[1].t4005Minutes")
	refused(t, admin, "GET", "/v1/policies/default", "", "POLICY_NOT_FOUND")
}

func TestPolicyWritesWorkAsForGroups(t *testing.T) {
	s := servertest.Start(t)
	admin, path := s.Admin(), "/v1/policies/default"
	var created, got gmsv1.Policy
	call(t, admin, "POST", "/v1/policies?validateOnly=true", fullPolicy, nil)
	refused(t, admin, "PATCH", path, fullPolicy, "POLICY_NOT_FOUND")
	call(t, admin, "POST", "/v1/policies?requestId=a", fullPolicy, &created)
	call(t, admin, "POST", "/v1/policies?requestId=a", fullPolicy, nil)
	refused(t, admin, "POST", "/v1/policies", fullPolicy, "POLICY_EXISTS")
	call(t, admin, "PATCH", path+"?updateMask=*", fullPolicy, &got)
	if !proto.Equal(&got, &created) {
		t.Errorf("the same policy again became %v", &got)
	}
	call(t, admin, "PATCH", path, `{"outOfCoverage": {"allowOneToOne": false}}`, &got)
	if out := got.GetOutOfCoverage(); out.GetAllowOneToOne() || len(out.GetRadioParameters()) != 1 || len(got.GetMonitoring()) != 2 {
		t.Errorf("a patch of one field left %v", &got)
	}
	refused(t, admin, "PATCH", path, `{"etag": "`+created.GetEtag()+`"}`, "ETAG_MISMATCH")
	refused(t, admin, "DELETE", path+"?etag="+created.GetEtag(), "", "ETAG_MISMATCH")
	refused(t, s.As("engine-7", policy.User), "PATCH", path, "{}", "PERMISSION_DENIED")

	call(t, admin, "PATCH", "/v1/policies/wildland?allowMissing=true", "{}", nil)
	call(t, admin, "POST", "/v1/users", `{"id": "engine-7", "offNetwork": {"policy": "wildland"}}`, nil)
	refused(t, admin, "DELETE", "/v1/policies/wildland", "", "POLICY_IN_USE")
	call(t, admin, "DELETE", "/v1/users/engine-7", "", nil)
	call(t, admin, "DELETE", "/v1/policies/wildland", "", nil)

	var page gmsv1.ListPoliciesResponse
	call(t, s.Restart().Admin(), "GET", "/v1/policies", "", &page)
	if len(page.GetPolicies()) != 1 || !proto.Equal(page.GetPolicies()[0], &got) {
		t.Errorf("after a restart: %v", &page)
	}
}
