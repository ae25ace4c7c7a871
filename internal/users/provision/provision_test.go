package provision_test

import (
	"encoding/xml"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// node is TNDS as a reader sees it.
type node struct {
	NodeName, Value string
	ACL             string `xml:"RTProperties>ACL"`
	DDFName         string `xml:"RTProperties>Type>DDFName"`
	MIME            string `xml:"RTProperties>Type>MIME"`
	Format          struct {
		Element struct{ XMLName xml.Name } `xml:",any"`
	} `xml:"RTProperties>Format"`
	Node []node
}

func (n node) format() string { return n.Format.Element.XMLName.Local }

// leaves returns the format and value of each leaf, by its path below n.
func (n node) leaves() map[string]string {
	found := map[string]string{}
	for _, child := range n.Node {
		if child.format() != "node" {
			found[child.NodeName] = child.format() + " " + child.Value
		}
		for path, leaf := range child.leaves() {
			found[child.NodeName+"/"+path] = leaf
		}
	}
	return found
}

func managementObject(t *testing.T, c *servertest.Client, user string) (root node, warnings string) {
	t.Helper()
	var object gmsv1.ManagementObject
	call(t, c, "GET", "/v1/users/"+user+"/managementObject", "", &object)
	var tree struct {
		XMLName xml.Name `xml:"syncml:dmddf1.2 MgmtTree"`
		VerDTD  string
		Node    node
	}
	if err := xml.Unmarshal([]byte(object.GetTnds()), &tree); err != nil || tree.VerDTD != "1.2" {
		t.Fatalf("%v in %s", err, object.GetTnds())
	}
	return tree.Node, strings.Join(object.GetWarnings(), "\n")
}

// station starts a server on which engine-7 has the full policy, an IPv4 group, an IPv6 group and an on-network one.
func station(t *testing.T, changes ...func(*server.Config)) (*servertest.Server, *servertest.Client) {
	t.Helper()
	s := servertest.Start(t, changes...)
	admin := s.Admin()
	call(t, admin, "POST", "/v1/policies", fullPolicy, nil)
	call(t, admin, "POST", "/v1/users", `{"id": "engine-7", "priority": 7, "offNetwork": {"sourceIpv4Address": "10.0.0.7"}}`, nil)
	for _, g := range []string{
		`"id": "fire-1", "priority": 9, "mediaKey": "a2V5",
			"offNetwork": {"layer2GroupId": "000100", "multicastAddress": "239.1.2.3", "pkmfAddress": "192.0.2.9"}`,
		`"id": "fire-2", "offNetwork": {"layer2GroupId": "00ab00", "multicastAddress": "ff15::1"}`,
		`"id": "office", "offNetwork": {"disabled": true}`,
	} {
		call(t, admin, "POST", "/v1/groups", `{"members": [{"id": "engine-7"}, {"id": "ladder-2"}], `+g+"}", nil)
	}
	call(t, admin, "POST", "/v1/groups", `{"id": "ems-1", "members": [{"id": "medic-3"}]}`, nil)
	return s, admin
}

func TestManagementObjectValues(t *testing.T) {
	_, admin := station(t, func(c *server.Config) { c.Radio.DMServerID = "gms" })
	const (
		out       = "DirectCommunicationPolicyNotInEUTRAN/"
		radio     = out + "DirectCommunicationRadioParameters/1/"
		corner    = radio + "GeographicalArea/Polygon/1/Coordinates/"
		reporting = "UsageInformationReportingConfiguration/"
	)
	want := map[string]string{
		"MonitoringPolicy/1/PLMN": "chr 00101", "MonitoringPolicy/1/ValidityTimerT4005": "int 1",
		"MonitoringPolicy/2/PLMN": "chr 001001", "MonitoringPolicy/2/ValidityTimerT4005": "int 525600",
		"AnnouncingPolicy/1/PLMN": "chr 00102", "AnnouncingPolicy/1/ValidityTimerT4005": "int 2", "AnnouncingPolicy/1/Range": "int 3",
		"DirectCommunicationPolicy/1/PLMN": "chr 00103", "DirectCommunicationPolicy/1/ValidityTimerT4005": "int 3",

		out + "DirectCommunicationAuthorisationNotInEUTRAN": "bool 1", radio + "RadioParametersContents": "bin yv4=",
		corner + "1/Latitude": "bin QAAA", corner + "1/Longitude": "bin QAAA", // 400000
		corner + "2/Latitude": "bin wAAA", corner + "2/Longitude": "bin wAAA", // C00000
		corner + "3/Latitude": "bin AAAA", corner + "3/Longitude": "bin IAAA", // 000000 and 200000

		"GroupParameters/000100/AddressType": "chr IPv4", "GroupParameters/000100/IPMulticastAddress": "chr 239.1.2.3",
		"GroupParameters/000100/PKMFAddress": "chr 192.0.2.9", "GroupParameters/000100/SourceIPv4address": "chr 10.0.0.7",
		"GroupParameters/000100/Layer2GroupID": "chr 000100", "GroupParameters/00AB00/Layer2GroupID": "chr 00AB00",
		"GroupParameters/00AB00/AddressType": "chr IPv6", "GroupParameters/00AB00/IPMulticastAddress": "chr ff15::1",

		reporting + "ServerAddress": "chr 2001:db8::1", reporting + "CollectionPeriod": "int 0",
		reporting + "ReportingWindow":       "int 129600",
		reporting + "ReportGroupParameters": "bool 1", reporting + "ReportTimeStampsFirstTransmissionAndReception": "bool 0",
		reporting + "ReportDataTransmitted": "int 3", reporting + "ReportDataReceived": "int 1",
		reporting + "ReportTimeStampsOutOfCoverage": "bool 0", reporting + "ReportLocationInCoverage": "bool 1",
		reporting + "ReportRadioParameters": "bool 0",

		"ToConRef/1/ConRef": "chr ./NAP/<a&b>", "Ext/gms/OneToOneAuthorisationNotInEUTRAN": "bool 1",
	}
	root, warnings := managementObject(t, admin, "engine-7")
	if got := root.leaves(); !maps.Equal(got, want) || warnings != "" {
		t.Errorf("got  %v\nwant %v\n%s", got, want, warnings)
	}
	if root.DDFName != "urn:oma:mo:ext-3gpp-prose-public-safety-direct-provisioning:1.0" ||
		root.ACL != "Add=gms&Delete=gms&Get=gms&Replace=gms" {
		t.Errorf("the root has the type %q and the ACL %q", root.DDFName, root.ACL)
	}
}

type clause struct{ occurrence, format string }

// clauses reads clause 5.2 of TS 24.333, by paths such as <X>/ToConRef/<X>/ConRef.
func clauses(t *testing.T) map[string]clause {
	t.Helper()
	spec, err := os.ReadFile(testutil.Reference(t, "spec", "24.333-prose-provisioning-mo.txt"))
	if err != nil {
		t.Fatal(err)
	}
	found := map[string]clause{}
	pattern := regexp.MustCompile(`(?s)\n5\.2\.\d+[AB]?\n(?:Node: )?(<X>(?:/\s*[\w<>]+)*).*?Occurrence: (\w+).*?Format: (\w+)`)
	for _, match := range pattern.FindAllStringSubmatch(string(spec), -1) {
		found[strings.Join(strings.Fields(match[1]), "")] = clause{match[2], strings.ToLower(match[3])}
	}
	if len(found) != 48 {
		t.Fatalf("read %d clauses, and 5.2.2 to 5.2.70 have 48 that are not void", len(found))
	}
	return found
}

func TestTreeFollowsTheClauses(t *testing.T) {
	specified, seen := clauses(t), map[string]bool{}
	var check func(n node, path string)
	check = func(n node, path string) {
		seen[path] = true
		if n.format() != specified[path].format || (n.format() != "node") != (n.MIME == "text/plain") {
			t.Errorf("%s has the format %q and the type %q, and its clause %q", path, n.format(), n.MIME, specified[path].format)
		}
		if path == "<X>/Ext" {
			return
		}
		counts, names := map[string]int{}, map[string]bool{}
		for _, child := range n.Node {
			below := path + "/" + child.NodeName
			if _, runTime := specified[path+"/<X>"]; runTime {
				below = path + "/<X>"
			}
			if names[child.NodeName] {
				t.Errorf("%s has two children named %s", path, child.NodeName)
			}
			counts[below], names[child.NodeName] = counts[below]+1, true
			check(child, below)
		}
		for below, c := range specified {
			if strings.TrimSuffix(below, "/"+filepath.Base(below)) == path && below != path && counts[below] == 0 &&
				strings.HasPrefix(c.occurrence, "One") {
				t.Errorf("%s is missing, and occurs %s", below, c.occurrence)
			}
		}
	}
	_, admin := station(t)
	full, _ := managementObject(t, admin, "engine-7")
	check(full, "<X>")
	if len(seen) != len(specified) {
		t.Errorf("the full tree has %d kinds of node, and the clauses %d", len(seen), len(specified))
	}
	call(t, admin, "PATCH", "/v1/policies/default?updateMask=*",
		`{"announcing": [{"plmn": "00101", "t4005Minutes": 1}], "usageReporting": {}}`, nil)
	call(t, admin, "POST", "/v1/users", `{"id": "spare"}`, nil)
	for _, user := range []string{"medic-3", "spare"} {
		sparse, _ := managementObject(t, admin, user)
		check(sparse, "<X>")
	}
}

func TestPendingGroupsAreLeftOutWithAWarning(t *testing.T) {
	function := servertest.StartProSeFunction(t, func(c *server.ProSeFunctionConfig) { c.Clients = []string{"gms." + servertest.Domain} })
	admin := servertest.Start(t, func(c *server.Config) { c.ProSeFunction = []string{function.Addr()} }).Admin()
	ready := &gmsv1.Group{}
	call(t, admin, "POST", "/v1/groups", `{"id": "fire-1", "members": [{"id": "engine-7"}]}`, ready)
	watch, err := admin.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{})
	for err == nil && ready.GetOffNetwork().GetState() != gmsv1.OffNetwork_READY {
		var event *gmsv1.Event
		event, err = watch.Recv()
		ready = event.GetGroup()
	}
	if err != nil {
		t.Fatal(err)
	}
	function.Stop()
	call(t, admin, "POST", "/v1/groups",
		`{"id": "fire-2", "members": [{"id": "engine-7"}], "offNetwork": {"layer2GroupId": "000200"}}`, nil)
	root, warnings := managementObject(t, admin, "engine-7")
	entries := root.Node[slices.IndexFunc(root.Node, func(n node) bool { return n.NodeName == "GroupParameters" })].Node
	if len(entries) != 1 || entries[0].NodeName != ready.GetOffNetwork().GetLayer2GroupId() {
		t.Errorf("got the groups %v", entries)
	}
	if !strings.Contains(warnings, "sip:fire-2@metro.example is still PENDING") || !strings.Contains(warnings, "no default ProSe policy") {
		t.Errorf("got the warnings %q", warnings)
	}
	refused(t, admin, "GET", "/v1/users/engine-7/usimFile", "", "no default ProSe policy")
}

func TestBundleIsWhatTheRadioMaySee(t *testing.T) {
	s, admin := station(t)
	call(t, admin, "POST", "/v1/groups:regroup", `{"id": "incident", "groups": ["fire-1", "ems-1"]}`, nil)
	radio := s.As("engine-7", policy.User)
	var bundle gmsv1.OfflineBundle
	var profile gmsv1.User
	var own gmsv1.ListGroupsResponse
	call(t, admin, "GET", "/v1/users/engine-7/offlineBundle", "", &bundle)
	call(t, radio, "GET", "/v1/users/engine-7", "", &profile)
	call(t, radio, "GET", "/v1/groups", "", &own)
	if !proto.Equal(bundle.GetUser(), &profile) || !proto.Equal(&gmsv1.ListGroupsResponse{Groups: bundle.GetGroups()}, &own) {
		t.Errorf("the bundle %v is not what the radio reads", &bundle)
	}
	groups := bundle.GetGroups()
	if len(groups) != 4 || groups[2].GetTemporary() == nil || string(groups[0].GetMediaKey()) != "key" ||
		groups[0].GetPriority()+profile.GetPriority() != 0 {
		t.Errorf("got %v", &bundle)
	}
	call(t, admin, "DELETE", "/v1/groups/incident", "", nil)
	call(t, s.As("ladder-2", policy.User), "GET", "/v1/users/ladder-2/offlineBundle", "", &bundle)
	if len(bundle.GetUser().GetOffNetwork().GetGroups()) != 2 {
		t.Errorf("a member without a profile got %v", &bundle)
	}
	for _, form := range []string{"offlineBundle", "managementObject", "usimFile"} {
		refused(t, radio, "GET", "/v1/users/medic-3/"+form, "", "PERMISSION_DENIED")
		refused(t, s.As("desk", policy.Dispatcher), "GET", "/v1/users/medic-3/"+form, "", "PERMISSION_DENIED")
		refused(t, s.As("mcptt", policy.Server), "GET", "/v1/users/medic-3/"+form, "", "PERMISSION_DENIED")
		refused(t, admin, "GET", "/v1/users/engine-77/"+form, "", "USER_NOT_FOUND")
	}
}

func TestUsimFile(t *testing.T) {
	_, admin := station(t)
	expect := func(user, query, want string) {
		t.Helper()
		var file gmsv1.UsimFile
		call(t, admin, "GET", "/v1/users/"+user+"/usimFile"+query, "", &file)
		if file.GetContents() != want {
			t.Errorf("%s%s: got %s, want %s", user, query, file.GetContents(), want)
		}
	}
	const objects = "A018" + "8012" + "400000400000" + "C00000C00000" + "000000200000" + "8102CAFE"
	expect("engine-7", "", "03"+objects)
	expect("engine-7", "?fileSize=27", "03"+objects)
	expect("engine-7", "?fileSize=30", "03"+objects+"FFFFFF")
	refused(t, admin, "GET", "/v1/users/engine-7/usimFile?fileSize=26", "", "needs 27 bytes")
	refused(t, admin, "GET", "/v1/users/engine-7/usimFile?fileSize=65536", "", "fileSize")

	call(t, admin, "PATCH", "/v1/users/engine-7", `{"offNetwork": {"disabled": true}}`, nil)
	expect("engine-7", "", "00"+objects)
	expect("medic-3", "", "03"+objects)
	if root, warnings := managementObject(t, admin, "engine-7"); root.leaves()["GroupParameters/000100/Layer2GroupID"] != "" ||
		warnings == "" {
		t.Errorf("without off-network services, got %v and the warnings %q", root.leaves(), warnings)
	}
	call(t, admin, "POST", "/v1/policies", `{"id": "pairs", "outOfCoverage": {"allowOneToOne": true}}`, nil)
	call(t, admin, "PATCH", "/v1/users/engine-7", `{"offNetwork": {"disabled": false, "policy": "pairs"}}`, nil)
	expect("engine-7", "", "02")
}
