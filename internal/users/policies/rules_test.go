package policies

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
)

const (
	triangle = `{"corners": [{"latitude": 45, "longitude": 90}, {"latitude": -45, "longitude": -90}, {"latitude": 0, "longitude": 45}]}`
	// valid has every value at an edge of what is allowed.
	valid = `{"id": "default",
		"monitoring": [{"plmn": "00101", "t4005Minutes": 1}, {"plmn": "001001", "t4005Minutes": 525600}],
		"announcing": [{"plmn": "00102", "t4005Minutes": 2, "range": "LONG"}],
		"directCommunication": [{"plmn": "00103", "t4005Minutes": 3}],
		"outOfCoverage": {"radioParameters": [{"contents": "ca fe", "areas": [` + triangle + `]}]},
		"usageReporting": {"serverAddress": "2001:DB8::1", "collectionPeriodMinutes": 0, "reportingWindowMinutes": 129600,
			"reportDataTransmitted": "WITH_LOCATION"},
		"toConRefs": ["./NAP/prose"]}`
)

func checkJSON(t *testing.T, text string) error {
	t.Helper()
	var p gmsv1.Policy
	var bad apierror.List
	testutil.Check(t, protojson.Unmarshal([]byte(text), &p))
	check(&bad, &p)
	return bad.Err()
}

func TestRefusalsNameTheField(t *testing.T) {
	testutil.Check(t, checkJSON(t, valid))
	for _, c := range [][3]string{
		{`"t4005Minutes": 1}`, `"t4005Minutes": 0}`, "monitoring[0].t4005Minutes: T4005 must be 1 to 525600"},
		{`525600`, `525601`, "monitoring[1].t4005Minutes: T4005 must be 1 to 525600"},
		{`"t4005Minutes": 2`, `"t4005Minutes": 0`, "announcing[0].t4005Minutes"},
		{`"t4005Minutes": 3`, `"t4005Minutes": 525601`, "directCommunication[0].t4005Minutes"},
		{`"001001"`, `"00101"`, "monitoring[1].plmn: 00101 repeats"},
		{`"00103"`, `"103"`, "directCommunication[0].plmn"},
		{`"LONG"`, `0`, "announcing[0].range: 0 is reserved"},
		{`"WITH_LOCATION"`, `0`, "usageReporting.reportDataTransmitted: 0 is reserved"},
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
		{`"default"`, `"Not/OK"`, "is not a policy's name"},
	} {
		if err := checkJSON(t, strings.Replace(valid, c[0], c[1], 1)); !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("%.60s for %.60s: got %v, want %q", c[1], c[0], err, c[2])
		}
	}
}
