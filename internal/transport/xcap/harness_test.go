package xcap_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	groupsRoot = "/xcap-root/org.openmobilealliance.groups"
	fireID     = "sip:fire-1@metro.example"
	fire       = groupsRoot + "/global/byGroupID/" + fireID

	typeGroup     = "application/vnd.oma.poc.groups+xml"
	typeGMOP      = "application/vnd.3gpp.GMOP+xml"
	typeElement   = "application/xcap-el+xml"
	typeAttribute = "application/xcap-att+xml"

	getExcludingMembers = `<document xmlns="` + groupxml.NamespaceGMOP + `"><request><get-excluding-memberlist/></request></document>`
)

func at(id string) string { return groupsRoot + "/global/byGroupID/" + url.PathEscape(id) }

// node returns the address of a part of fire-1's list-service.
func node(selector string) string {
	return fire + "/~~/group/list-service" + strings.NewReplacer(`"`, "%22", "[", "%5B", "]", "%5D").Replace(selector) +
		"?xmlns(g=" + groupxml.NamespaceGroupInfo + ")xmlns(cp=" + groupxml.NamespacePolicy + ")xmlns(rl=" +
		groupxml.NamespaceResourceLists + ")"
}

func document(children string) string { return doctest.Document(fireID, children) }

func element(name, text string) string {
	return "<mcpttgi:" + name + ">" + text + "</mcpttgi:" + name + ">"
}

func regroupRequest(id, children string, constituents ...string) string {
	var ids string
	for _, constituent := range constituents {
		ids += element("constituent-MCPTT-group-ID", constituent)
	}
	return `<document xmlns="` + groupxml.NamespaceGMOP + `"><request><group-regroup-creation>` +
		doctest.Document(id, children+element("on-network-temporary", element("constituent-MCPTT-group-IDs", ids))) +
		"</group-regroup-creation></request></document>"
}

// client fails its test when an answer has another status than the one given first.
type client struct {
	*servertest.Client
	t *testing.T
}

func start(t *testing.T) (*servertest.Server, client) {
	t.Parallel()
	s := servertest.Start(t)
	return s, client{s.Admin(), t}
}

func (c client) expect(status int, method, target, body string, header ...string) servertest.Reply {
	c.t.Helper()
	reply := c.Do(method, target, body, header...)
	if reply.Status != status {
		c.t.Fatalf("%s %s: got %d, want %d\n%.2000s", method, target, reply.Status, status, reply.Body)
	}
	return reply
}

func (c client) get(target string) servertest.Reply {
	c.t.Helper()
	return c.expect(http.StatusOK, http.MethodGet, target, "")
}

func (c client) put(status int, target, body string, header ...string) servertest.Reply {
	c.t.Helper()
	mediaType := typeGroup
	if strings.Contains(target, "/@") {
		mediaType = typeAttribute
	} else if strings.Contains(target, "/~~/") {
		mediaType = typeElement
	}
	return c.expect(status, http.MethodPut, target, body, append(header, "Content-Type", mediaType)...)
}

func (c client) post(status int, target, body string) servertest.Reply {
	c.t.Helper()
	return c.expect(status, http.MethodPost, target, body, "Content-Type", typeGMOP)
}

func (c client) delete(status int, target string, header ...string) servertest.Reply {
	c.t.Helper()
	return c.expect(status, http.MethodDelete, target, "", header...)
}

func (c client) create(g *gmsv1.Group) *gmsv1.Group {
	c.t.Helper()
	created, err := c.CreateGroup(c.t.Context(), &gmsv1.CreateGroupRequest{Group: g})
	if err != nil {
		c.t.Fatal(err)
	}
	return created
}

func (c client) group(id string) *gmsv1.Group {
	c.t.Helper()
	g, err := c.GetGroup(c.t.Context(), &gmsv1.GetGroupRequest{Id: id})
	if err != nil {
		c.t.Fatal(err)
	}
	return g
}

func etag(reply servertest.Reply) string { return reply.Header.Get("ETag") }

// wantError checks an xcap-error body, and returns its one element.
func wantError(t *testing.T, reply servertest.Reply, name string) *xmltree.Element {
	t.Helper()
	root, _ := xmltree.Parse([]byte(reply.Body), nil)
	e := root.Child("urn:ietf:params:xml:ns:xcap-error", name)
	if e == nil || e.Attr("phrase") == "" || reply.Header.Get("Content-Type") != "application/xcap-error+xml" {
		t.Fatalf("want %s, got %s: %.500s", name, reply.Header.Get("Content-Type"), reply.Body)
	}
	return e
}

// wantText checks that a text has each part, or lacks it if it starts with "!".
func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if part, unwanted := strings.CutPrefix(part, "!"); strings.Contains(text, part) == unwanted {
			t.Errorf("%q: want it there: %t\n%s", part, !unwanted, text)
		}
	}
}
