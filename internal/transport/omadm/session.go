package omadm

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mcptt.example/gms/internal/users/provision/mo"
)

// minRoom is what a reply must have left after its header: enough for a status and our longest command, less data.
const minRoom = 800

// lrgObjURI is the node in which a radio says whether it takes data in chunks.
const lrgObjURI = "./DevDetail/LrgObj"

// session is one radio's exchange with this server.
type session struct {
	// secret is in the RespURI. A radio sends its credentials once, and shows this from then on.
	secret, authorization string
	user, device, id      string
	// lastUse is guarded by sessions.mu.
	lastUse time.Time

	// mu guards the fields below.
	mu         sync.Mutex
	deliveries []*delivery
	// unsent are the statuses that have not fitted a reply yet.
	unsent []status
	// awaited has the commands that the radio has yet to answer, by CmdID.
	awaited map[string]*command
	lastID  int
	// room is what a message has for one command, after its header and one status.
	room int
	// objectLimit is the radio's latest MaxObjSize, or 0.
	objectLimit int
	// askedLrgObj is set once the radio has been asked whether it takes chunks, and noChunks if it has said no.
	askedLrgObj, noChunks bool
	// open is set while our package goes on in the next message.
	open  bool
	ended bool
	// A radio that missed our reply sends its message again.
	lastMsgID, lastReply string
}

// exchange is a message that has been authenticated, and what is needed to answer it.
type exchange struct {
	*message
	headerStatus int
	respURI      string
	// deliver starts the delivery of the object with an identifier.
	deliver func(identifier string, fits func(*command) bool) (*delivery, int)
}

// answer returns the reply to a message. The caller holds mu.
func (s *session) answer(x exchange) string {
	if x.Header.MsgID == s.lastMsgID {
		return s.lastReply
	}
	r := newReply(x.message, x.headerStatus, x.respURI, s.lastID)
	s.room = r.room() - len(status{msgRef: x.Header.MsgID, cmdRef: x.Header.MsgID, cmd: "Alert"}.render(math.MaxInt))
	s.objectLimit = cmp.Or(x.objectLimit, s.objectLimit)
	for _, e := range x.Body.Commands {
		if e.isAnswer() {
			s.takeAnswer(e)
		} else {
			s.unsent = append(s.unsent, status{msgRef: x.Header.MsgID, cmdRef: e.CmdID, cmd: e.name(), code: s.execute(x, e)})
		}
	}
	if len(s.unsent) > maxCommands {
		s.abandon("the radio sends commands faster than it takes their statuses")
		s.unsent = nil
	}
	final := s.fill(r, x.Body.Final != nil)
	s.lastID, s.lastMsgID, s.lastReply = r.lastID, x.Header.MsgID, r.end(final)
	return s.lastReply
}

// execute carries out a radio's command, and returns its status.
func (s *session) execute(x exchange, e element) int {
	switch {
	case e.name() == "Replace": // DevInfo, which nothing here depends on.
		return statusOK
	case e.name() != "Alert":
		return statusUnsupported
	}
	switch e.Data {
	case alertServerInitiated, alertClientInitiated, alertNextMessage:
		return statusOK
	case alertAbort:
		s.abandon("the radio aborted the session")
		return statusOK
	case alertGeneric:
		code := statusUnsupportedType
		for _, item := range e.Items {
			identifier, provision := strings.CutSuffix(strings.TrimSpace(item.Type), ":provision")
			if provision && (identifier == mo.PublicSafety || identifier == mo.Direct) {
				code = s.start(x, identifier)
			}
		}
		return code
	}
	return statusUnsupported
}

func (s *session) start(x exchange, identifier string) int {
	if slices.ContainsFunc(s.deliveries, func(d *delivery) bool { return d.root.Identifier == identifier }) {
		return statusOK
	}
	d, code := x.deliver(identifier, s.fits)
	if d != nil {
		s.deliveries = append(s.deliveries, d)
	}
	return code
}

// fits reports whether the radio takes a command in one message.
func (s *session) fits(c *command) bool {
	return !s.exceedsObjectLimit(c) && len(c.whole().render(math.MaxInt32)) <= s.room
}

func (s *session) exceedsObjectLimit(c *command) bool {
	return s.objectLimit > 0 && len(c.data) > s.objectLimit
}

// takeAnswer handles a Status or a Results.
func (s *session) takeAnswer(e element) {
	c := s.awaited[e.CmdRef]
	code, _ := strconv.Atoi(e.Data)
	var result string
	if len(e.Items) > 0 {
		result = e.Items[0].Data
	}
	switch {
	case e.name() == "Status" && e.CmdRef == headerRef && code >= statusFirstFailure:
		s.abandon(headerRefusal(code))
	case c == nil:
	case c.uri == lrgObjURI && e.name() == "Results":
		s.noChunks = slices.Contains([]string{"false", "0"}, strings.ToLower(strings.TrimSpace(result)))
	case c.uri == lrgObjURI && code != statusOK: // It will not say, so chunks are tried.
	case e.name() == "Results":
		if c.verb != "Get" {
			return
		}
		c.delivery.listed(c, result)
	case code < statusOK || code > statusChunkAccepted:
		c.delivery.refused(c, code)
	case c.verb == "Get":
		return // Its Results follow.
	}
	delete(s.awaited, e.CmdRef)
}

// headerRefusal explains a radio's status for our header, which applies to every command of that message.
func headerRefusal(code int) string {
	why := fmt.Sprintf("the radio answered %d to the header (SyncHdr) of this server's message", code)
	if code == statusUnauthorized || code == statusNoCredentials {
		why += ": it expects credentials from the server, and gms sends none; " +
			"remove the server's credentials from the radio's DM account, and let TLS authenticate the server"
	}
	return why
}

func (s *session) abandon(why string) {
	for _, d := range s.deliveries {
		d.fail("%s", why)
		d.queue = nil
	}
	clear(s.awaited)
}

// fill adds what is due to a reply, and reports whether that ends our package.
func (s *session) fill(r *reply, radioIsDone bool) (final bool) {
	wasOpen := s.open
	for len(s.unsent) > 0 && r.add(s.unsent[0]) {
		s.unsent = s.unsent[1:]
	}
	if !radioIsDone && !wasOpen {
		r.add(alert(alertNextMessage))
		return false
	}
	if !wasOpen {
		for _, id := range slices.Sorted(maps.Keys(s.awaited)) {
			if c := s.awaited[id]; !c.isObsolete() {
				c.delivery.fail("the radio did not answer %s %s", c.verb, c.uri)
			}
		}
		clear(s.awaited)
	}
	s.open = len(s.unsent) > 0 || !s.addCommands(r)
	if !s.open && len(s.awaited) == 0 {
		// Without the alert, the radio would take the session for a success.
		s.open = s.failure() != nil && !r.add(alert(alertAbort))
		s.ended = !s.open
	}
	return !s.open
}

// addCommands reports whether the message can end its package. Each one that has a command does, since the radio
// then answers at once, and further commands follow in the next package.
func (s *session) addCommands(r *reply) (final bool) {
	before := r.lastID
	for _, d := range s.deliveries {
		for c := d.next(); c != nil; c = d.next() {
			switch {
			case c.sent == 0 && s.exceedsObjectLimit(c):
				d.skip("has %d bytes, and the radio's MaxObjSize is %d", len(c.data), s.objectLimit)
				continue
			case c.sent == 0 && r.add(c.whole()):
				c.sent = len(c.data)
			case c.sent == 0 && (s.fits(c) || r.lastID > before):
				return r.lastID > before
			case !s.askedLrgObj:
				return s.askLrgObj(r, d)
			case s.noChunks:
				d.skip("does not fit the radio's MaxMsgSize, and the radio takes no chunks (LrgObj is false)")
				continue
			default: // A large object: it goes in chunks, one to a message.
				var added bool
				c.sent, added = r.addPart(c)
				if !added && r.room() < s.room {
					return false
				} else if !added {
					d.skip("does not fit the radio's MaxMsgSize")
					continue
				}
			}
			s.awaited[strconv.Itoa(r.lastID)] = c
			if c.sent < len(c.data) {
				return false
			}
			d.pop()
		}
	}
	return true
}

// askLrgObj reports whether the question fitted the reply.
func (s *session) askLrgObj(r *reply, d *delivery) bool {
	get := &command{verb: "Get", uri: lrgObjURI, delivery: d, round: d.round}
	s.askedLrgObj = r.add(get.whole())
	if s.askedLrgObj {
		s.awaited[strconv.Itoa(r.lastID)] = get
	}
	return s.askedLrgObj
}

func (s *session) failure() (err error) {
	for _, d := range s.deliveries {
		err = errors.Join(err, d.failure)
	}
	return err
}
