package omadm

import (
	"errors"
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

func (s *session) fits(c *command) bool { return len(c.whole().render(math.MaxInt32)) <= s.room }

// takeAnswer handles a Status or a Results.
func (s *session) takeAnswer(e element) {
	c := s.awaited[e.CmdRef]
	code, _ := strconv.Atoi(e.Data)
	switch {
	case c == nil:
	case e.name() == "Results":
		if c.verb != "Get" {
			return
		}
		var listing string
		if len(e.Items) > 0 {
			listing = e.Items[0].Data
		}
		c.delivery.listed(c, listing)
	case code < statusOK || code > statusChunkAccepted:
		c.delivery.refused(c, code)
	case c.verb == "Get":
		return // Its Results follow.
	}
	delete(s.awaited, e.CmdRef)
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
			case c.sent == 0 && r.add(c.whole()):
				c.sent = len(c.data)
			case c.sent == 0 && (s.fits(c) || r.lastID > before):
				return r.lastID > before
			default: // A large object: it goes in chunks, one to a message.
				var added bool
				c.sent, added = r.addPart(c)
				if !added && r.room() < s.room {
					return false
				} else if !added {
					d.fail("%s %s does not fit the radio's MaxMsgSize", c.verb, c.uri)
					d.pop()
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

func (s *session) failure() (err error) {
	for _, d := range s.deliveries {
		err = errors.Join(err, d.failure)
	}
	return err
}
