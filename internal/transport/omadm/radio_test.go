package omadm_test

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/users/provision/mo"
)

// serverMessage is what a radio reads.
type serverMessage struct {
	MsgID   string `xml:"SyncHdr>MsgID"`
	RespURI string `xml:"SyncHdr>RespURI"`
	Body    struct {
		Final    *struct{}
		Status   []serverElement
		Commands []serverElement `xml:",any"`
	} `xml:"SyncBody"`
}

type serverElement struct {
	XMLName             xml.Name
	CmdID, CmdRef, Data string
	Challenge           string `xml:"Chal>Meta>Type"`
	Item                struct {
		URI      string `xml:"Target>LocURI"`
		Format   string `xml:"Meta>Format"`
		Type     string `xml:"Meta>Type"`
		Size     int    `xml:"Meta>Size"`
		Data     *string
		MoreData *struct{}
	}
}

// statuses lists CmdRef:code for each status.
func (m serverMessage) statuses() string {
	var all []string
	for _, s := range m.Body.Status {
		all = append(all, s.CmdRef+":"+s.Data)
	}
	return strings.Join(all, " ")
}

func (m serverMessage) aborts() bool {
	return slices.ContainsFunc(m.Body.Commands, func(e serverElement) bool { return e.XMLName.Local == "Alert" && e.Data == "1223" })
}

// tree has "node", or a leaf's format and value, by URI.
type tree map[string]string

type tndsNode struct {
	NodeName, Value string
	Format          struct {
		Element struct{ XMLName xml.Name } `xml:",any"`
	} `xml:"RTProperties>Format"`
	Node []tndsNode
}

func (tr tree) graft(t *testing.T, uri, tnds string) {
	t.Helper()
	var parsed struct{ Node tndsNode }
	if err := xml.Unmarshal([]byte(tnds), &parsed); err != nil || parsed.Node.NodeName != path.Base(uri) {
		t.Fatalf("%v in the TNDS for %s: %s", err, uri, tnds)
	}
	var put func(uri string, n tndsNode)
	put = func(uri string, n tndsNode) {
		tr[uri] = strings.TrimSpace(n.Format.Element.XMLName.Local + " " + n.Value)
		for _, child := range n.Node {
			put(uri+"/"+child.NodeName, child)
		}
	}
	put(uri, parsed.Node)
}

func (tr tree) prune(uri string) {
	maps.DeleteFunc(tr, func(other, _ string) bool { return other == uri || strings.HasPrefix(other, uri+"/") })
}

func parentOf(uri string) string { return uri[:strings.LastIndexByte(uri, '/')] }

// radio is an OMA DM client with a tree. It fails the test if the server breaks the protocol or an access type.
type radio struct {
	t      *testing.T
	client *servertest.Client
	// password goes in basic credentials, in the first message only.
	password   string
	path       string
	maxMsgSize int
	// refusesTNDS is what libdmclient does. onlyReplace allows no Add or Delete.
	refusesTNDS, onlyReplace bool
	// maxObjSize and lrgObj are not declared if they are empty.
	maxObjSize int
	lrgObj     string
	// wantsCredentials refuses every message that has none from the server.
	wantsCredentials bool
	// broken is a URI that cannot be written.
	broken string

	tree tree
	acl  string
	// subtrees and chunks count what has been taken in those forms.
	subtrees, chunks int

	target, partial string
	messages, size  int
}

func newRadio(t *testing.T, s *servertest.Server, token string) *radio {
	return &radio{t: t, client: s.WithToken(""), password: token, path: "/oma-dm", maxMsgSize: 16384, tree: tree{".": "node"}}
}

func post(t *testing.T, c *servertest.Client, target, body string) (m serverMessage, size int) {
	t.Helper()
	reply := c.Do("POST", target, body, "Content-Type", "application/vnd.syncml.dm+xml")
	if err := xml.Unmarshal([]byte(reply.Body), &m); err != nil || reply.Status != http.StatusOK {
		t.Fatalf("got %d, %v: %s", reply.Status, err, reply.Body)
	}
	return m, len(reply.Body)
}

func (r *radio) send(body string) serverMessage {
	r.t.Helper()
	var cred string
	var maxObjSize string
	if r.maxObjSize > 0 && r.messages == 0 {
		maxObjSize = fmt.Sprintf("<MaxObjSize>%d</MaxObjSize>", r.maxObjSize)
	}
	r.messages++
	if r.messages == 1 && r.password != "" {
		cred = `<Cred><Meta><Type>syncml:auth-basic</Type></Meta><Data>` +
			base64.StdEncoding.EncodeToString([]byte("sip:any@name:"+r.password)) + `</Data></Cred>`
	}
	m, size := post(r.t, r.client, r.target, fmt.Sprintf(`<SyncML xmlns="SYNCML:SYNCML1.2">
		<SyncHdr><VerDTD>1.2</VerDTD><VerProto>DM/1.2</VerProto>
		<SessionID>1</SessionID><MsgID>%d</MsgID><Target><LocURI>http://gms.example/oma-dm?a&amp;b</LocURI></Target>
		<Source><LocURI>IMEI:1</LocURI></Source>%s
		<Meta><MaxMsgSize xmlns="syncml:metinf">%d</MaxMsgSize>%s</Meta></SyncHdr>
		<SyncBody>%s</SyncBody></SyncML>`, r.messages, cred, r.maxMsgSize, maxObjSize, body))
	if size > r.maxMsgSize || r.messages > 2000 {
		r.t.Fatalf("message %d has %d bytes, and MaxMsgSize is %d", r.messages, size, r.maxMsgSize)
	}
	if next, _ := url.Parse(m.RespURI); m.RespURI != "" {
		r.target = next.RequestURI()
	}
	return m
}

func provisionAlert(identifier string) string {
	return `<Alert><CmdID>3</CmdID><Data>1226</Data><Item><Source><LocURI>http://gms.example/oma-dm</LocURI></Source>
		<Meta><Type xmlns="syncml:metinf">` + identifier + `:provision</Type></Meta></Item></Alert>`
}

const clientInitiated = `<Alert><CmdID>1</CmdID><Data>1201</Data></Alert>`

// begin sends package 1.
func (r *radio) begin(identifiers ...string) serverMessage {
	r.t.Helper()
	r.target, r.messages, r.partial = r.path, 0, ""
	body := clientInitiated
	for _, identifier := range identifiers {
		body += provisionAlert(identifier)
	}
	return r.send(body + "<Final/>")
}

// finish answers until the session ends, and returns the last message.
func (r *radio) finish(m serverMessage) serverMessage {
	r.t.Helper()
	for !m.aborts() && (m.Body.Final == nil || len(m.Body.Commands) > 0) {
		m = r.send(r.execute(m))
	}
	return m
}

func (r *radio) provision() {
	r.t.Helper()
	if last := r.finish(r.begin(mo.PublicSafety)); last.aborts() || !strings.HasPrefix(last.statuses(), "0:200") {
		r.t.Fatalf("the session ended with %+v", last)
	}
}

// execute carries out the commands of a message, and returns the body of the answer.
func (r *radio) execute(m serverMessage) (body string) {
	if r.wantsCredentials {
		body = "<Status><CmdID>1</CmdID><CmdRef>0</CmdRef><Cmd>SyncHdr</Cmd><Data>407</Data></Status>"
	}
	for _, c := range m.Body.Commands {
		code, results := r.apply(c)
		refs := fmt.Sprintf("<CmdID>1</CmdID><MsgRef>%s</MsgRef><CmdRef>%s</CmdRef>", m.MsgID, c.CmdID)
		body += fmt.Sprintf("<Status>%s<Cmd>%s</Cmd><Data>%d</Data></Status>", refs, c.XMLName.Local, code)
		if code == 200 && c.XMLName.Local == "Get" {
			body += "<Results>" + refs + "<Item><Data>" + results + "\x00</Data></Item></Results>" // As libdmclient ends it.
		}
	}
	if m.Body.Final == nil {
		return body + "<Alert><CmdID>2</CmdID><Data>1222</Data></Alert>"
	}
	return body + "<Final/>"
}

func (r *radio) apply(c serverElement) (code int, results string) {
	verb, uri := c.XMLName.Local, c.Item.URI
	if (verb == "Add" || verb == "Replace") && c.Item.Data == nil {
		r.t.Fatalf("%s %s has no Data", verb, uri)
	}
	if (verb == "Replace" || verb == "Delete") && slices.Contains([]string{"ProSePublicSafety", "ProSeDirect", "Ext"}, path.Base(uri)) {
		r.t.Fatalf("%s %s, whose only access type is Get", verb, uri)
	}
	if r.wantsCredentials {
		return 407, ""
	}
	if uri == "./DevDetail/LrgObj" && r.lrgObj != "" {
		return 200, r.lrgObj
	}
	data := r.partial + *cmp.Or(c.Item.Data, new(""))
	r.size = cmp.Or(c.Item.Size, r.size)
	if r.maxObjSize > 0 && len(data) > r.maxObjSize || r.lrgObj == "false" && c.Item.MoreData != nil {
		r.t.Fatalf("%s %s is larger than the radio takes", verb, uri)
	}
	if c.Item.MoreData != nil {
		r.partial, r.chunks = data, r.chunks+1
		return 213, ""
	} else if r.partial != "" && len(data) != r.size {
		r.t.Fatalf("the chunks of %s have %d bytes, and announced %d", uri, len(data), r.size)
	}
	r.partial = ""
	uri, isACL := strings.CutSuffix(uri, "?prop=ACL")
	switch exists, isTNDS := r.tree[uri] != "", c.Item.Type == mo.TNDSType; {
	case uri == r.broken:
		return 500, ""
	case r.onlyReplace && (verb == "Add" || verb == "Delete"):
		return 405, ""
	case isTNDS && r.refusesTNDS:
		return 406, ""
	case verb == "Add" && exists:
		return 418, ""
	case verb == "Add" && r.tree[parentOf(uri)] == "", verb != "Add" && !exists:
		return 404, ""
	case verb == "Get":
		var children []string
		for other := range r.tree {
			if other != "." && parentOf(other) == uri {
				children = append(children, path.Base(other))
			}
		}
		return 200, strings.Join(children, "/")
	case verb == "Delete":
		r.tree.prune(uri)
	case isACL:
		r.acl = data
	case isTNDS:
		r.tree.prune(uri)
		r.tree.graft(r.t, uri, data)
		r.subtrees++
	default:
		r.tree[uri] = strings.TrimSpace(strings.Replace(c.Item.Format, "b64", "bin", 1) + " " + data)
	}
	return 200, ""
}
