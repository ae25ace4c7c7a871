package omadm_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/users/provision/mo"
)

const root = "./ProSePublicSafety"

// station is a server on which engine-7 is in fire-1 and fire-2, and medic-3 in ems-1.
type station struct {
	*servertest.Server
	t     *testing.T
	admin *servertest.Client
	token string
}

func newStation(t *testing.T, changes ...func(*server.Config)) *station {
	t.Helper()
	s := &station{Server: servertest.Start(t, changes...), t: t}
	s.admin, s.token = s.Admin(), s.As("engine-7", policy.User).Token
	s.do("POST", "/v1/policies", `{"monitoring": [{"plmn": "00101", "t4005Minutes": 60}], "toConRefs": ["./NAP/<a&b>]]>"],
		"outOfCoverage": {"allowOneToMany": true, "radioParameters": [{"contents": "`+strings.Repeat("0123456789", 500)+`",
			"areas": [{"corners": [{"latitude": 1}, {"longitude": 2}, {"latitude": -3}]}]}]}}`)
	s.group("fire-1", "000100", "engine-7")
	s.group("fire-2", "000200", "engine-7")
	s.group("ems-1", "000300", "medic-3")
	return s
}

func (s *station) do(method, path, body string) {
	s.t.Helper()
	if reply := s.admin.Do(method, path, body); reply.Status != http.StatusOK {
		s.t.Fatalf("%s %s: %s", method, path, reply.Body)
	}
}

func (s *station) group(id, layer2, member string) {
	s.t.Helper()
	s.do("POST", "/v1/groups", fmt.Sprintf(`{"id": %q, "offNetwork": {"layer2GroupId": %q}, "members": [{"id": %q}]}`, id, layer2, member))
}

func (s *station) radio() *radio { return newRadio(s.t, s.Server, s.token) }

// expectTree checks that a radio holds what "gms provision engine-7 --format mo" prints, and the extra nodes.
func (s *station) expectTree(r *radio, extra tree) {
	s.t.Helper()
	var object gmsv1.ManagementObject
	s.admin.Do("GET", "/v1/users/engine-7/managementObject", "").Decode(s.t, http.StatusOK, &object)
	want := tree{".": "node"}
	want.graft(s.t, root, object.GetTnds())
	maps.Copy(want, extra)
	if !maps.Equal(r.tree, want) {
		s.t.Fatalf("the radio has\n%.60v\nwant\n%.60v", r.tree, want)
	}
}

func TestRadioGetsItsTreeAndLosesItsOldGroups(t *testing.T) {
	for _, c := range []struct {
		path        string
		maxMsgSize  int
		refusesTNDS bool
	}{
		{"/oma-dm", 65536, false}, {"/oma-dm", 1600, false},
		{"/oma-dm/tnds", 65536, false}, {"/oma-dm/tnds", 3000, false},
		{"/oma-dm/tnds", 65536, true}, {"/oma-dm/tnds", 3000, true},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			s := newStation(t, func(c *server.Config) { c.Radio.DMServerID = "gms" })
			r := s.radio()
			r.path, r.maxMsgSize, r.refusesTNDS = c.path, c.maxMsgSize, c.refusesTNDS
			r.provision()
			s.expectTree(r, nil)
			if (r.subtrees > 0) != (c.path == "/oma-dm/tnds" && !c.refusesTNDS) || (r.chunks > 0) != (c.maxMsgSize < 4000) {
				t.Errorf("the radio took %d subtrees and %d chunks", r.subtrees, r.chunks)
			}
			if c.maxMsgSize == 65536 && !c.refusesTNDS && r.messages != 2 || r.acl != "Add=gms&Delete=gms&Get=gms&Replace=gms" {
				t.Errorf("it sent %d messages, and has the ACL %q", r.messages, r.acl)
			}

			vendor := tree{root + "/Ext/acme": "chr theirs"}
			maps.Copy(r.tree, vendor)
			s.do("POST", "/v1/groups/fire-1/members:remove", `{"members": ["engine-7"]}`)
			s.do("PATCH", "/v1/groups/fire-2", `{"offNetwork": {"ipVersion": "IPV6"}}`)
			s.do("PATCH", "/v1/policies/default", `{"monitoring": [], "announcing": [{"plmn": "00102", "t4005Minutes": 5}]}`)
			s.group("fire-3", "000400", "engine-7")
			r.provision()
			s.expectTree(r, vendor)
			if r.tree[root+"/GroupParameters/000100"] != "" || r.tree[root+"/GroupParameters/000400"] == "" {
				t.Errorf("the radio has the wrong groups: %.60v", r.tree)
			}

			s.do("DELETE", "/v1/groups/fire-2", "")
			s.do("DELETE", "/v1/groups/fire-3", "")
			r.provision()
			if r.tree[root+"/GroupParameters"] != "" {
				t.Errorf("the radio still has groups: %.60v", r.tree)
			}
		})
	}
}

func TestEveryMaxMsgSizeIsKept(t *testing.T) {
	s := newStation(t)
	for size := 1550; size < 5500; size += 331 {
		r := s.radio()
		r.maxMsgSize, r.path = size, []string{"/oma-dm", "/oma-dm/tnds"}[size%2]
		r.provision()
		s.expectTree(r, nil)
	}
}

func TestRadioThatAllowsOnlyGetAndReplace(t *testing.T) {
	s := newStation(t)
	r := s.radio()
	r.provision()
	r.onlyReplace, r.maxMsgSize = true, 1600
	s.do("DELETE", "/v1/groups/fire-1", "")
	s.group("fire-3", "000400", "engine-7")
	r.provision()
	s.expectTree(r, nil)

	s.do("DELETE", "/v1/groups/fire-2", "")
	s.do("DELETE", "/v1/groups/fire-3", "")
	s.do("POST", "/v1/users", `{"id": "engine-7"}`)
	r.provision()
	s.expectTree(r, tree{root + "/GroupParameters": "node"})
}

func TestInterruptedUpdateKeepsGroupsAndIsCompleted(t *testing.T) {
	s := newStation(t)
	r := s.radio()
	r.maxMsgSize = 4000
	r.provision()
	for steps := range 5 {
		s.group(fmt.Sprint("new-", steps), fmt.Sprint("00050", steps), "engine-7")
		for m, i := r.begin(mo.PublicSafety), 0; i < steps; i++ {
			m = r.send(r.execute(m))
		}
		if r.tree[root+"/GroupParameters/000200/Layer2GroupID"] != "chr 000200" {
			t.Fatalf("after %d steps the radio has lost a group", steps)
		}
	}
	r.provision()
	s.expectTree(r, nil)
}

func TestRefusedNodeAbortsTheSessionAfterTheRest(t *testing.T) {
	r := newStation(t).radio()
	r.broken = root + "/MonitoringPolicy/1/PLMN"
	if last := r.finish(r.begin(mo.PublicSafety)); !last.aborts() || r.tree[root+"/ToConRef/1/ConRef"] == "" {
		t.Errorf("the session ended with %+v, and left %.60v", last, r.tree)
	}
}

func TestBothObjectsUnderAnotherParent(t *testing.T) {
	r := newStation(t, func(c *server.Config) { c.Radio.DMParent = "./Vendor/" }).radio()
	r.tree["./Vendor"] = "node"
	r.finish(r.begin(mo.Direct, mo.PublicSafety))
	if r.tree["./Vendor/ProSePublicSafety/GroupParameters/000100"] == "" {
		t.Errorf("got %.60v", r.tree)
	}
	r.tree.prune("./Vendor/ProSePublicSafety")
	maps.DeleteFunc(r.tree, func(_, value string) bool { return value == "node" })
	if want := (tree{
		"./Vendor/ProSeDirect/MonitoringPolicy/1/PLMN": "chr 00101", "./Vendor/ProSeDirect/MonitoringPolicy/1/ValidityTimerT4005": "int 60",
		"./Vendor/ProSeDirect/ToConRef/1/ConRef": "chr ./NAP/<a&b>]]>",
	}); !maps.Equal(r.tree, want) {
		t.Errorf("the non-public-safety object has %v", r.tree)
	}
}

func TestOnlyTheTokenDecidesWhoseTreeIsSent(t *testing.T) {
	s := newStation(t)
	refused := func(m serverMessage, statuses string, challenged bool) {
		t.Helper()
		if !strings.HasPrefix(m.statuses(), statuses) || len(m.Body.Commands) > 0 ||
			(m.Body.Status[0].Challenge == "syncml:auth-basic") != challenged {
			t.Errorf("got %+v, want %s", m, statuses)
		}
	}
	refused(newRadio(t, s.Server, "").begin(mo.PublicSafety), "0:407 1:407 3:407", true)
	refused(newRadio(t, s.Server, "wrong").begin(mo.PublicSafety), "0:401 1:401 3:401", true)
	refused(newRadio(t, s.Server, s.As("mcptt", policy.Server).Token).begin(mo.PublicSafety), "0:403", false)
	refused(s.radio().begin("urn:other"), "0:212 1:200 3:415", false)

	engine := s.radio()
	engine.maxMsgSize = 2000
	first := engine.begin(mo.PublicSafety)

	// These have the same device and session IDs as the radio that is halfway.
	stranger, medic := newRadio(t, s.Server, ""), newRadio(t, s.Server, "")
	stranger.target, medic.target, medic.client = "/oma-dm", engine.target, s.As("medic-3", policy.User)
	refused(stranger.send("<Final/>"), "0:407", true)
	if m := medic.send("<Final/>"); !m.aborts() || len(m.Body.Commands) != 1 {
		t.Errorf("another user's token at the session's address got %+v", m)
	}
	medic.provision()
	if medic.tree[root+"/GroupParameters/000300"] == "" || medic.tree[root+"/GroupParameters/000100"] != "" {
		t.Errorf("with a bearer token, medic-3 got %.60v", medic.tree)
	}
	engine.finish(first)
	s.expectTree(engine, nil)

	first = engine.begin(mo.PublicSafety)
	s.do("POST", "/v1/users", `{"id": "engine-7", "disabled": true}`)
	refused(engine.send(engine.execute(first)), "0:403", false)
}

func TestPackagesInSeveralMessagesAndRepeats(t *testing.T) {
	s := newStation(t)
	r := s.radio()
	r.target, r.maxMsgSize = r.path, 2000
	if m := r.send(clientInitiated); m.Body.Final != nil || len(m.Body.Commands) != 1 || m.Body.Commands[0].Data != "1222" {
		t.Fatalf("half of package 1 got %+v", m)
	}
	// The statuses of these do not fit one message.
	m := r.send(strings.Repeat("<Replace><CmdID>2</CmdID></Replace>", 40) + provisionAlert(mo.PublicSafety) + "<Final/>")
	for len(m.Body.Commands) == 0 && m.Body.Final == nil {
		m = r.send(r.execute(m))
	}
	answer := r.execute(m)
	r.send(answer) // The reply is lost.
	r.messages--
	r.finish(r.send(answer))
	s.expectTree(r, nil)
}

func sample(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(testutil.Reference(t, "samples", "prose", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestMessagesOfARealClient(t *testing.T) {
	first, third := sample(t, "oma-dm-package-1.xml"), sample(t, "oma-dm-package-3.xml")
	s := newStation(t)
	anonymous, bearer := s.WithToken(""), s.WithToken(s.token)
	if m, _ := post(t, anonymous, "/oma-dm", first); m.statuses() != "0:401 1:401 2:401" ||
		m.Body.Status[0].Challenge != "syncml:auth-basic" {
		t.Errorf("with its demo account it got %+v", m)
	}
	if m, _ := post(t, bearer, "/oma-dm", first); m.statuses() != "0:200 1:200 2:200" || len(m.Body.Commands) > 0 || m.Body.Final == nil {
		t.Errorf("without a Generic Alert it got %+v", m)
	}
	reply := bearer.Do("POST", "/oma-dm", first, "Content-Type", "application/vnd.syncml+xml")
	if reply.Header.Get("Content-Type") != "application/vnd.syncml+xml" {
		t.Errorf("its media type was answered with %v", reply.Header)
	}

	first = regexp.MustCompile(`<Data>[\w=]+</Data></Cred>`).ReplaceAllLiteralString(first,
		"<Data>"+base64.StdEncoding.EncodeToString([]byte("engine-7:"+s.token))+"</Data></Cred>")
	second, size := post(t, anonymous, "/oma-dm", strings.Replace(first, "<Final/>", provisionAlert(mo.PublicSafety)+"<Final/>", 1))
	if second.statuses() != "0:212 1:200 2:200 3:200" || size > 16384 || second.Body.Commands[0].Item.URI != root {
		t.Fatalf("package 2 has %d bytes: %+v", size, second)
	}
	// Its package 3 says that the node of command 16 exists, and has an alert of another type.
	fourth, _ := post(t, anonymous, strings.TrimPrefix(second.RespURI, "http://"+s.HTTPAddr()), third)
	if commands := fourth.Body.Commands; fourth.statuses() != "0:200 17:415" || len(commands) != 1 ||
		commands[0].XMLName.Local != "Get" || commands[0].Item.URI != root {
		t.Errorf("package 4 is %+v", fourth)
	}
}

func TestBadRequests(t *testing.T) {
	c := servertest.Start(t).Admin()
	const good = `<SyncML><SyncHdr><VerProto>DM/1.2</VerProto><SessionID>1</SessionID><MsgID>1</MsgID><Target><LocURI>a</LocURI></Target>` +
		`<Source><LocURI>b</LocURI></Source><Meta><MaxMsgSize>9000</MaxMsgSize></Meta></SyncHdr><SyncBody><Final/></SyncBody></SyncML>`
	post(t, c, "/oma-dm", "\ufeff"+good)
	for body, want := range map[string]string{
		"":                                     "no XML element",
		good[:100]:                             "XML syntax error",
		good + good:                            "one root element",
		"<SyncML>" + strings.Repeat("<a>", 64): "at most 64 deep",
		"<html/>":                              "<SyncML>",
		strings.Repeat(" ", 257<<10):           "at most 256 KiB",
		strings.Replace(good, "DM/1.2", "DM/1.1", 1):                      "speaks DM/1.2",
		strings.Replace(good, "<MsgID>1</MsgID>", "", 1):                  "needs a SessionID, a MsgID",
		strings.Replace(good, "9000", "-1", 1):                            "not a number",
		strings.Replace(good, "9000", "500", 1):                           "MaxMsgSize is 500, and must be at least",
		strings.Replace(good, ">b<", ">"+strings.Repeat("b", 600)+"<", 1): "longer than 512 bytes",
	} {
		if reply := c.Do("POST", "/oma-dm", body); reply.Status/100 != 4 || !strings.Contains(reply.Body, want) {
			t.Errorf("%.80q: got %d %s, want %s", body, reply.Status, reply.Body, want)
		}
	}
	got := [3]int{
		c.Do("GET", "/oma-dm", "").Status, c.Do("POST", "/oma-dm/other", good).Status,
		c.Do("POST", "/oma-dm", good, "Content-Type", "application/vnd.syncml.dm+wbxml").Status,
	}
	if got != [3]int{405, 404, 415} {
		t.Errorf("got %v", got)
	}
}
