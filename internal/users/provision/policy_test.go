package provision_test

import (
	"net/http"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	triangle = `{"corners": [{"latitude": 45, "longitude": 90}, {"latitude": -45, "longitude": -90}, {"latitude": 0, "longitude": 45}]}`
	// fullPolicy gives every node of the object a value.
	fullPolicy = `{
		"monitoring": [{"plmn": "00101", "t4005Minutes": 1}, {"plmn": "001001", "t4005Minutes": 525600}],
		"announcing": [{"plmn": "00102", "t4005Minutes": 2, "range": "LONG"}],
		"directCommunication": [{"plmn": "00103", "t4005Minutes": 3}],
		"outOfCoverage": {"allowOneToMany": true, "allowOneToOne": true, "radioParameters": [{"contents": "ca fe", "areas": [` + triangle + `]}]},
		"usageReporting": {"serverAddress": "2001:DB8::1", "collectionPeriodMinutes": 0, "reportingWindowMinutes": 129600,
			"reportGroupParameters": true, "reportDataTransmitted": "WITH_LOCATION", "reportDataReceived": "NONE", "reportLocationInCoverage": true},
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

func TestPolicyRefusalsNameTheField(t *testing.T) {
	admin := servertest.Start(t).Admin()
	for _, c := range [][3]string{
		{`"t4005Minutes": 1}`, `"t4005Minutes": 0}`, "monitoring[0].t4005Minutes: T4005 must be 1 to 525600"},
		{`525600`, `525601`, "monitoring[1].t4005Minutes: T4005 must be 1 to 525600"},
		{`"t4005Minutes": 2`, `"t4005Minutes": 0`, "announcing[0].t4005Minutes"},
		{`"t4005Minutes": 3`, `"t4005Minutes": 525601`, "directCommunication[0].t4005Minutes"},
		{`"001001"`, `"00101"`, "monitoring[1].plmn: 00101 repeats"},
		{`"00103"`, `"103"`, "directCommunication[0].plmn"},
		{`"LONG"`, `0`, "announcing[0].range: 0 is reserved"},
		{`"LONG"`, `4`, "announcing[0].range"},
		{`"WITH_LOCATION"`, `0`, "usageReporting.reportDataTransmitted: 0 is reserved"},
		{`"NONE"`, `255`, "usageReporting.reportDataReceived"},
		{`, {"latitude": 0, "longitude": 45}`, ``, "radioParameters[0].areas[0].corners: a polygon has 3 or more different points, not 2"},
		{`"latitude": 0, "longitude": 45`, `"latitude": 45, "longitude": 90`,
			"areas[0].corners: a polygon has 3 or more different points, not 2"},
		{`"latitude": -45`, `"latitude": -90.1`, "areas[0].corners[1]"},
		{`"latitude": -45`, `"latitude": "NaN"`, "areas[0].corners[1]"},
		{triangle, ``, "radioParameters[0].areas"},
		{triangle, strings.Repeat(triangle+",", 1500) + triangle, "the limit is 64 KiB"},
		{`"ca fe"`, `"caf"`, "radioParameters[0].contents"},
		{`"ca fe"`, `"` + strings.Repeat("00", 8193) + `"`, "the limit is 8 KiB"},
		{`129600`, `129601`, "usageReporting.reportingWindowMinutes"},
		{`"collectionPeriodMinutes": 0,`, ``, "usageReporting.collectionPeriodMinutes: is required"},
		{`2001:DB8::1`, `reports.example`, "usageReporting.serverAddress"},
		{`./NAP/`, `\n`, "toConRefs[0]"},
		{`"monitoring"`, `"id": "Not/OK", "monitoring"`, "is not a policy's name"},
	} {
		refused(t, admin, "POST", "/v1/policies", strings.Replace(fullPolicy, c[0], c[1], 1), c[2])
	}
	refused(t, admin, "GET", "/v1/policies/default", "", "POLICY_NOT_FOUND")
	refused(t, admin, "POST", "/v1/groups", `{"offNetwork": {"pkmfAddress": "239.1.1.1"}}`, "offNetwork.pkmfAddress")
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
	refused(t, s.As("engine-7", auth.User), "PATCH", path, "{}", "PERMISSION_DENIED")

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
