package xcap_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/format/groupxml/doctest"
)

func entryAt(user string) string { return `/list/entry[@uri="sip:` + user + `@metro.example"]` }

func entry(user, children string) string {
	return `<entry uri="sip:` + user + `@metro.example">` + children + "</entry>"
}

func (c client) wantMembers(want string) {
	c.t.Helper()
	var names []string
	for _, m := range c.group(fireID).GetMembers() {
		names = append(names, strings.TrimSuffix(strings.TrimPrefix(m.GetId(), "sip:"), "@metro.example"))
	}
	if got := strings.Join(names, " "); got != want {
		c.t.Errorf("the members are %q, want %q", got, want)
	}
}

func TestReadingNodes(t *testing.T) {
	_, admin := start(t)
	whole := etag(admin.put(201, fire, document(doctest.Extended)))
	for selector, want := range map[string][2]string{
		"/display-name":           {typeElement, `<display-name xml:lang="en-GB">Fire 1</display-name>`},
		"/display-name/@xml:lang": {typeAttribute, `"en-GB"`},
		"/list/entry[2]/@uri":     {typeAttribute, `"sip:medic-3@metro.example"`},
		"/list/*[4]/@anchor":      {typeAttribute, `"http://lists.example/reserves"`},
		`/list/external[@anchor='http://lists.example/reserves']`: {typeElement, `<external anchor="http://lists.example/reserves"/>`},
		entryAt("engine-7") + "/g:user-priority":                  {typeElement, element("user-priority", "200")},
		`/cp:ruleset/cp:rule[2][@id="officers"]/@id`:              {typeAttribute, `"officers"`},
	} {
		reply := admin.get(node(selector))
		if got := [2]string{reply.Header.Get("Content-Type"), reply.Body}; got != want || etag(reply) != whole {
			t.Errorf("%s: got %q with %s, want %q", selector, got, etag(reply), want)
		}
	}
	bindings := admin.get(node("/cp:ruleset/namespace::*"))
	wantText(t, bindings.Header.Get("Content-Type")+bindings.Body, "application/xcap-ns+xml<cp:ruleset ",
		` xmlns="`+groupxml.NamespaceListService, " xmlns:mcpttgi=", "!rule ")
	admin.put(405, node("/namespace::*"), "")
	admin.expect(304, http.MethodGet, node("/list"), "", "If-None-Match", whole)
	for _, selector := range []string{"/list/entry", "/list/entry[9]", "/owner", "/list/@uri", `/cp:ruleset/cp:rule[1][@id="officers"]`} {
		admin.expect(404, http.MethodGet, node(selector), "")
	}
	for _, selector := range []string{"/", "/q:owner", "/list/entry[0]", "/list/entry[@uri=a]", "/@uri/list", "//list", "/@xmlns"} {
		admin.expect(400, http.MethodGet, node(selector), "")
	}
}

func TestEditingNodes(t *testing.T) {
	_, admin := start(t)
	wantError(t, admin.put(409, node("/list"), "<list/>"), "no-parent")
	stale := etag(admin.put(201, fire, document("<list>"+entry("a", "")+"</list><v:kept/>")))

	added := admin.put(201, node(entryAt("c")), entry("c", element("user-priority", "7")))
	admin.put(201, node(`/list/entry[2][@uri="sip:b@metro.example"]`), entry("b", ""), "If-Match", etag(added))
	admin.put(412, node(entryAt("d")), entry("d", ""), "If-Match", stale)
	admin.wantMembers("a b c")
	admin.put(200, node("/list/entry[1]/@uri"), `"sip:z@metro.example"`)
	admin.put(201, node(entryAt("c")+"/rl:display-name"), "<rl:display-name>C</rl:display-name>")
	admin.put(201, node("/display-name"), "\uFEFF<display-name>Fire</display-name>\r\n")
	admin.put(201, node("/display-name/@xml:lang"), "en")
	admin.put(201, node("/g:owner"), "<g:owner>Metro</g:owner>")
	last := admin.put(200, node("/g:on-network-group-priority"), element("on-network-group-priority", "99"))
	read := admin.get(fire)
	wantText(t, read.Body+etag(read), `xml:lang="en">Fire<`, ">C<", ">7<", ">Metro<", ">99<", ":kept", etag(last))

	for _, c := range [][3]string{
		{entryAt("x"), entry("y", ""), "cannot-insert"},
		{"/list/entry[9]", entry("y", ""), "cannot-insert"},
		{"/list/entry", entry("y", ""), "cannot-insert"},
		{entryAt("b") + "/@uri", `"sip:y@metro.example"`, "cannot-insert"},
		{"/list/entry[4]", entry("b", ""), "constraint-failure"},
		{entryAt("x") + "/g:user-priority", element("user-priority", "1"), "no-parent"},
		{entryAt("x"), entry("x", "") + entry("y", ""), "not-xml-frag"},
		{entryAt("x"), entry("x", element("user-priority", "256")), "schema-validation-error"},
		{"/display-name/@xml:lang", `"a" b="c"`, "not-xml-att-value"},
		{"/display-name/@xml:lang", "\xFC", "not-utf-8"},
		{"/@uri", `"sip:fire-2@metro.example"`, "uniqueness-failure"},
		{"/g:a", strings.Repeat("<g:a>", 63) + strings.Repeat("</g:a>", 63), "constraint-failure"},
	} {
		wantError(t, admin.put(409, node(c[0]), c[1]), c[2])
	}
	admin.expect(415, http.MethodPut, node("/list"), "<list/>", "Content-Type", typeGroup)
	wantError(t, admin.delete(409, node("/list/entry[1]")), "cannot-delete")
	wantError(t, admin.delete(409, node("/cp:ruleset")), "cannot-delete")
	wantError(t, admin.delete(409, node("/@uri")), "schema-validation-error")
	wantError(t, admin.delete(409, fire+"/~~/group"), "schema-validation-error")

	admin.delete(200, node(entryAt("b")), "If-Match", etag(last))
	admin.delete(404, node(entryAt("b")))
	admin.delete(200, node("/display-name/@xml:lang"))
	admin.wantMembers("z c")
	wantText(t, admin.get(fire).Body, "<display-name>Fire<")
}

func TestADispatcherEditsMembersOnly(t *testing.T) {
	s, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	dispatcher := client{s.As("console-1", policy.Dispatcher), t}
	dispatcher.put(201, node(entryAt("tanker-9")), entry("tanker-9", ""))
	dispatcher.put(200, node(entryAt("tanker-9")), entry("tanker-9", ""))
	dispatcher.put(200, node(entryAt("engine-7")+"/g:user-priority"), element("user-priority", "1"))
	dispatcher.delete(200, node(entryAt("medic-3")))
	dispatcher.put(403, node("/g:on-network-group-priority"), element("on-network-group-priority", "1"))
	dispatcher.delete(403, node("/list"))
	admin.wantMembers("engine-7 ladder-2 tanker-9")
}

func TestEditsAtOnceAreAllKept(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(""))
	var writers sync.WaitGroup
	for i := range 12 {
		user := fmt.Sprint("engine-", i)
		writers.Go(func() { admin.Do(http.MethodPut, node(entryAt(user)), entry(user, ""), "Content-Type", typeElement) })
		writers.Go(func() {
			admin.Do(http.MethodPost, "/v1/groups/fire-1/members:add", fmt.Sprintf(`{"members": [{"id": "medic-%d"}]}`, i))
		})
	}
	writers.Wait()
	if admin.group(fireID).GetMemberCount() != 24 {
		t.Errorf("got %v", admin.group(fireID).GetMembers())
	}
}

func TestASelectorFindsAnIDInAnySpelling(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	for _, spelling := range []string{"sip:unit9@Example.ORG", "SIP:unit9@metro.example", "unit9"} {
		address, body := node(`/list/entry[@uri="`+spelling+`"]`), `<entry uri="`+spelling+`"/>`
		admin.put(201, address, body)
		admin.put(200, address, body)
		wantText(t, admin.get(address).Body, "sip:unit9@")
		admin.delete(200, address)
		admin.expect(404, http.MethodGet, address, "")
	}
	admin.get(node(`[@uri="sip:fire-1@METRO.example"]/display-name`))
	admin.get(node(`/cp:ruleset/cp:rule[2]/cp:conditions/cp:identity/cp:one[@id="sip:chief-1@METRO.example"]`))
	admin.expect(404, http.MethodGet, node(`/list/entry[@uri="sip:Engine-7@metro.example"]`), "")
	admin.expect(404, http.MethodGet, node(`/cp:ruleset/cp:rule[@id="sip:officers@metro.example"]`), "")
}

func TestAVendorsPrefixWorksInALaterPut(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(""))
	admin.put(201, node(entryAt("a")), entry("a", "<v:seat>front</v:seat>"))
	wantText(t, admin.get(node("/list/namespace::*")).Body, `xmlns:v="urn:example:vendor"`)
	read := admin.get(fire)
	wantText(t, read.Body, `:seat xmlns:ns1="urn:example:vendor">front<`)
	if etag(admin.put(200, fire, read.Body)) != etag(read) {
		t.Error("an identical PUT changed the ETag")
	}
	wantError(t, admin.put(409, node(entryAt("b")), entry("b", "<w:seat/>")), "not-xml-frag")
}

func TestAnEditOfOneEntryLeavesTheRest(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	admin.put(200, node(entryAt("engine-7")), entry("engine-7", "")) // It clears the entry's extensions.
	admin.put(201, node(entryAt("ladder-2")+"/g:on-network-recvonly"), "<g:on-network-recvonly/>")
	admin.put(201, node(`/list/external[@anchor="b"]`), `<external anchor="b"/>`)
	admin.wantMembers("engine-7 medic-3 ladder-2")
	wantText(t, admin.get(fire).Body, "!data-7", "!seat", "PT9S", "recvonly", "reserves", `anchor="b"`)
}
