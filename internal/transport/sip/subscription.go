package sip

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	// maxTouched is how many changed groups a subscription notes before it looks at all instead.
	maxTouched = 256
	// A NOTIFY that is refused for a passing cause is sent again, so many times and so far apart.
	maxRetries = 5
	retryPause = time.Second
)

// The states of RFC 6665 clause 4.1.3 that end a subscription.
const (
	endTimeout  = "terminated;reason=timeout"
	endRejected = "terminated;reason=rejected"
	endShutdown = "terminated;reason=probation;retry-after=5"
)

// subscription is a dialog. One goroutine sends its NOTIFYs, so one is outstanding at a time.
// It compares etags and does not queue events, so a slow subscriber costs no more than a quick one.
type subscription struct {
	server   *Server
	id       dialogID
	from, to string
	routes   []sip.Uri
	wake     chan struct{}

	// The server's lock guards these.
	grant *grant
	// needsFullState is set from a SUBSCRIBE until the NOTIFY that answers it.
	needsFullState bool
	// touched has the groups that have changed, or "" for any.
	touched map[string]bool

	// These belong to run.
	cseq uint32
	sent sentEtags
	// failedTCP is the grant under which TCP was tried for a large NOTIFY, in vain. The next refresh tries again.
	failedTCP *grant
	// keyRetry wakes the subscription when keys that could not be wrapped are to be tried again.
	keyRetry *time.Timer
}

func newSubscription(s *Server, id dialogID, req *sip.Request, t *grant) *subscription {
	sub := &subscription{
		server: s, id: id, from: req.To().Value(), to: req.From().Value(),
		wake: make(chan struct{}, 1), grant: t, needsFullState: true, sent: sentEtags{},
	}
	for _, header := range req.GetHeaders("Record-Route") {
		if route, parsed := header.(*sip.RecordRouteHeader); parsed {
			sub.routes = append(sub.routes, *route.Address.Clone())
		}
	}
	return sub
}

// touch notes that a group has changed. The caller holds the lock.
func (sub *subscription) touch(group string) {
	if len(sub.touched) >= maxTouched {
		group = ""
	}
	if sub.touched == nil {
		sub.touched = map[string]bool{}
	}
	sub.touched[group] = true
	sub.signal()
}

func (sub *subscription) signal() {
	select {
	case sub.wake <- struct{}{}:
	default:
	}
}

// pendingWork is what a subscription has to do next.
type pendingWork struct {
	*grant
	// ending is the Subscription-State of the last NOTIFY, once that is due.
	ending         string
	needsFullState bool
	touched        map[string]bool
}

// next returns whether the subscription has ended and, unless earlier changes are still being sent, the new ones.
func (sub *subscription) next(isBusy bool) pendingWork {
	s := sub.server
	s.mu.Lock()
	defer s.mu.Unlock()
	t := pendingWork{grant: sub.grant}
	switch cause := context.Cause(t.access); {
	case cause != nil && apierror.Status(cause).Code() == codes.Unavailable:
		// The fault is ours, and "rejected" would keep the subscriber from trying again.
		t.ending = endShutdown
	case cause != nil && !errors.Is(cause, auth.ErrExpired):
		t.ending = endRejected
	case cause != nil || !time.Now().Before(t.end):
		t.ending = endTimeout
	case s.stopping.Err() != nil:
		t.ending = endShutdown
	}
	if t.ending != "" {
		s.leave(sub)
	}
	if !isBusy {
		t.needsFullState, t.touched = sub.needsFullState, sub.touched
		sub.needsFullState, sub.touched = false, nil
	}
	return t
}

func (sub *subscription) run() {
	s := sub.server
	defer s.remove(sub)
	defer s.survivePanic()
	var backlog []change
	for isPending, failures := false, 0; ; {
		t := sub.next(isPending)
		if !isPending && t.access.Err() == nil {
			backlog = sub.sent.update(s, t)
			isPending = t.needsFullState || len(backlog) > 0
		}
		if t.ending != "" {
			sub.end(t, backlog)
			return
		}
		if !isPending {
			sub.wait(t.grant, time.Until(t.end))
			continue
		}
		body, rest, hasAny := sub.diff(t.grant, backlog)
		if !hasAny && !t.needsFullState && failures == 0 { // It had only keys that cannot be wrapped yet.
			backlog, isPending = nil, false
			sub.wait(t.grant, time.Until(t.end))
			continue
		}
		remaining := max(time.Until(t.end).Round(time.Second), time.Second)
		status, err := sub.notify(s.stopping, t.grant, "active;expires="+seconds(remaining), body)
		switch {
		case s.stopping.Err() != nil:
		case err == nil && isSuccess(status):
			backlog = rest
			isPending = len(rest) > 0
			failures = 0
		case err != nil && sub.hasUntriedPath(t.grant, failures):
			failures++
		case err == nil && !endsSubscription(status) && failures < maxRetries:
			failures++
			sub.wait(t.grant, retryPause)
		default:
			s.Log.Debug("dropped a subscriber that does not accept its NOTIFY", "user", t.caller.ID, "status", status, "error", err)
			return
		}
	}
}

// hasUntriedPath reports whether a NOTIFY that was lost can take a path that it has not tried:
// that of a later SUBSCRIBE, or a new connection.
func (sub *subscription) hasUntriedPath(tried *grant, failures int) bool {
	return sub.server.grantOf(sub.id) != tried || failures == 0 && tried.back.stream != nil && tried.back.stream.isClosed()
}

// end sends the last NOTIFY. Only one that answers Expires: 0 says anything of documents.
func (sub *subscription) end(t pendingWork, state []change) {
	s := sub.server
	var body []byte
	for t.expires == 0 && t.access.Err() == nil {
		body, state, _ = sub.diff(t.grant, state)
		if len(state) == 0 {
			break
		}
		if status, err := sub.notify(s.stopped, t.grant, "active;expires=1", body); err != nil || !isSuccess(status) {
			return
		}
		body = nil
	}
	_, _ = sub.notify(s.stopped, t.grant, t.ending, body)
}

func isSuccess(status int) bool { return status/100 == 2 }

// endsSubscription has the answers of RFC 6665 clause 4.2.2, and a proxy's time-out.
func endsSubscription(status int) bool {
	return slices.Contains([]int{404, 405, 408, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604}, status)
}

func (sub *subscription) wait(t *grant, atMost time.Duration) {
	select {
	case <-sub.wake:
	case <-time.After(atMost):
	case <-t.access.Done():
	case <-sub.server.stopping.Done():
	}
}
