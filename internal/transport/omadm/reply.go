package omadm

import (
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/users/provision/mo"
)

// The status codes of SyncML that this server sends or acts on.
const (
	statusOK              = 200
	statusAuthenticated   = 212
	statusChunkAccepted   = 213
	statusFirstFailure    = 300
	statusUnauthorized    = 401
	statusForbidden       = 403
	statusNotFound        = 404
	statusNotAllowed      = 405
	statusUnsupported     = 406
	statusNoCredentials   = 407
	statusUnsupportedType = 415
	statusExists          = 418
	statusDeniedByACL     = 425
	statusFailed          = 500
	statusUnavailable     = 503
)

const authBasic = "syncml:auth-basic"

// headerRef is the CmdRef of a status that answers a SyncHdr.
const headerRef = "0"

const (
	finalTag  = "<Final/>"
	replyTail = "</SyncBody></SyncML>"
)

// Replies are written as text, because each must be measured against MaxMsgSize as it grows.

func tag(name, text string) string { return wrap(name, escape(text)) }

func wrap(name string, elements ...string) string {
	return "<" + name + ">" + strings.Join(elements, "") + "</" + name + ">"
}

// metaTag is empty for an empty value.
func metaTag(name, text string) string {
	if text == "" {
		return ""
	}
	return fmt.Sprintf(`<%s xmlns="syncml:metinf">%s</%[1]s>`, name, escape(text))
}

func escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // A Builder takes everything.
	return out.String()
}

// status answers one command of a radio's, or its header.
type status struct {
	msgRef, cmdRef, cmd string
	code                int
	// details are the elements between Cmd and Data.
	details string
}

func (s status) render(id int) string {
	return wrap("Status", tag("CmdID", strconv.Itoa(id)), tag("MsgRef", s.msgRef), tag("CmdRef", s.cmdRef), tag("Cmd", s.cmd),
		s.details, tag("Data", strconv.Itoa(s.code)))
}

type alert string

func (a alert) render(id int) string {
	return wrap("Alert", tag("CmdID", strconv.Itoa(id)), tag("Data", string(a)))
}

// chunk is a command with a part of its data: all of it, unless that exceeds a message.
type chunk struct {
	*command
	from, to int
}

func (c *command) whole() chunk { return chunk{c, 0, len(c.data)} }

func (c chunk) render(id int) string {
	item := wrap("Target", tag("LocURI", c.uri))
	if c.format != "" {
		var size, more string
		if c.to < len(c.data) {
			more = "<MoreData/>"
			if c.from == 0 {
				size = strconv.Itoa(len(c.data))
			}
		}
		// Even an interior node gets a Data element: one client crashes on an Add without it.
		data := tag("Data", c.data[c.from:c.to])
		if c.mediaType == mo.TNDSType {
			data = wrap("Data", "<![CDATA[", c.data[c.from:c.to], "]]>") // Its own text is escaped, so it has no "]]>".
		}
		item += wrap("Meta", metaTag("Format", c.format), metaTag("Type", c.mediaType), metaTag("Size", size)) + data + more
	}
	return wrap(c.verb, tag("CmdID", strconv.Itoa(id)), wrap("Item", item))
}

// reply is a message to a radio that is being filled.
type reply struct {
	text  strings.Builder
	limit int
	// lastID is the CmdID of the last element. IDs go on through a session, so that a CmdRef names one command.
	lastID int
}

// newReply starts with the header, and the status of the radio's.
func newReply(to *message, code int, respURI string, lastID int) *reply {
	h, r := to.Header, &reply{limit: to.replyLimit, lastID: lastID + 1}
	if respURI != "" {
		respURI = tag("RespURI", respURI)
	}
	details := tag("TargetRef", h.Server) + tag("SourceRef", h.Device)
	if code == statusNoCredentials || code == statusUnauthorized {
		details += wrap("Chal", wrap("Meta", metaTag("Format", "b64"), metaTag("Type", authBasic)))
	}
	r.text.WriteString(xml.Header + `<SyncML xmlns="SYNCML:SYNCML1.2">` +
		wrap("SyncHdr", tag("VerDTD", "1.2"), tag("VerProto", "DM/1.2"), tag("SessionID", h.SessionID), tag("MsgID", h.MsgID),
			wrap("Target", tag("LocURI", h.Device)), wrap("Source", tag("LocURI", h.Server)), respURI,
			wrap("Meta", metaTag("MaxMsgSize", strconv.Itoa(maxMessageBytes)))) +
		"<SyncBody>" + status{h.MsgID, headerRef, "SyncHdr", code, details}.render(r.lastID))
	return r
}

func (r *reply) room() int { return r.limit - r.text.Len() - len(finalTag+replyTail) }

// add appends an element if there is room for it.
func (r *reply) add(e interface{ render(id int) string }) bool {
	text := e.render(r.lastID + 1)
	if len(text) > r.room() {
		return false
	}
	r.text.WriteString(text)
	r.lastID++
	return true
}

// addPart appends as much of a command's remaining data as there is room for, and returns how far that reaches.
func (r *reply) addPart(c *command) (to int, added bool) {
	part := chunk{c, c.sent, min(len(c.data), c.sent+r.room())}
	for part.to > part.from {
		excess := len(part.render(r.lastID+1)) - r.room()
		if excess <= 0 {
			return part.to, r.add(part)
		}
		// Data is ASCII, so it can be cut anywhere, but base64 is best cut between its groups of four.
		// An escape takes up to five bytes, so a larger step could pass over the size that fits.
		part.to = (part.to - max(excess/5, 1)) &^ 3
	}
	return c.sent, false
}

// end closes the message. One that is not final leaves its package open.
func (r *reply) end(final bool) string {
	if final {
		r.text.WriteString(finalTag)
	}
	return r.text.String() + replyTail
}

// refusal answers a message with one status for all of it, and ends the exchange.
func refusal(to *message, code int) string {
	r := newReply(to, code, "", 0)
	for _, e := range to.Body.Commands {
		if !e.isAnswer() {
			r.add(status{msgRef: to.Header.MsgID, cmdRef: e.CmdID, cmd: e.name(), code: code})
		}
	}
	return r.end(true)
}
