package sip

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	admissionTimeout = 5 * time.Second
	// maxAnswered bounds the SUBSCRIBEs that are remembered for their retransmissions.
	maxAnswered = 100_000
)

// dialogID tells subscriptions apart. ourTag is random, so only the subscriber and its proxies know one.
type dialogID struct{ callID, ourTag, theirTag, event string }

// grant is what the latest SUBSCRIBE of a dialog was granted. It is replaced, never changed.
type grant struct {
	// token is "" for an asserted identity.
	token     string
	expires   time.Duration
	resources []resource
	caller    policy.Caller
	cseq      uint32
	end       time.Time
	// access ends when the caller may no longer listen.
	access  context.Context
	release context.CancelFunc

	// target is the subscriber's Contact.
	target sip.Uri
	back   *flow
	// host is ours, as it stands in a URI.
	host string
	// hasTrustedRoute lets NOTIFYs go to another host than the sender.
	hasTrustedRoute bool
	// confirmed is closed once the 200 has been sent. Simple clients cannot take a NOTIFY before it.
	confirmed chan struct{}
}

// subscribe grants a subscription, or refreshes one, and calls answer before the NOTIFY that follows.
func (s *Server) subscribe(req *sip.Request, back *flow, answer func(*sip.Response)) (err error) {
	defer apierror.Recover(&err)
	w, err := readSubscribe(req)
	if err != nil {
		return err
	}
	id := dialogID{req.CallID().Value(), req.To().Params.GetOr("tag", ""), req.From().Params.GetOr("tag", ""), w.event}
	previous := &grant{}
	if id.ourTag != "" {
		previous = s.grantOf(id)
		if previous == nil {
			return errNoSubscription()
		}
	}
	t, err := s.newGrant(req, back, w, previous)
	if err != nil {
		return err
	}
	var sub *subscription
	isNew := id.ourTag == ""
	if isNew {
		id.ourTag = rand.Text()
		req.To().Params.Add("tag", id.ourTag)
		sub, err = s.add(newSubscription(s, id, req, t))
		if err != nil {
			req.To().Params.Remove("tag")
		}
	} else {
		sub, err = s.renew(id, t)
	}
	if err != nil {
		t.release()
		return err
	}
	res := sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil)
	res.AppendHeader(t.contact())
	res.AppendHeader(sip.NewHeader("Expires", seconds(t.expires)))
	s.keepOpen(back)
	answer(res)
	close(t.confirmed)
	if isNew {
		go sub.run()
	}
	sub.signal()
	return nil
}

func seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

func errNoSubscription() error {
	return refuse(sip.StatusCallTransactionDoesNotExists, "the subscription has ended, or the server has restarted; subscribe again")
}

func (s *Server) grantOf(id dialogID) *grant {
	s.mu.Lock()
	defer s.mu.Unlock()
	if sub := s.subscriptions[id]; sub != nil {
		return sub.grant
	}
	return nil
}

// trustIn returns what is believed of the sender of a request.
func (s *Server) trustIn(sender *flow) auth.Trust {
	if slices.Contains(s.TrustedTransports, sender.transport) {
		return s.Trust
	}
	return auth.Trust{}
}

// admit finds out who sent a SUBSCRIBE: the holder of its token, or else the MCPTT server that a proxy asserts.
// A refresh may leave either out, but a refresh without a token must still come from a trusted proxy.
func (s *Server) admit(req *sip.Request, sender *flow, token string, previous *grant) (caller policy.Caller, err error) {
	ctx, cancel := context.WithTimeout(s.stopping, admissionTimeout)
	defer cancel()
	asserted := assertedURIs(req)
	if len(asserted) == 0 && previous.caller.ID != "" {
		asserted = []string{previous.caller.ID}
	}
	switch {
	case token != "":
		caller, err = s.Tokens.Authenticate(ctx, token)
	case len(asserted) == 0:
		err = refuse(sip.StatusForbidden, "the body needs a part %s, with the token in mcptt-access-token/mcpttString", typeInfo)
	case s.Trust.IsProxy(sender.remote.Addr()) && !slices.Contains(s.TrustedTransports, sender.transport):
		err = refuse(sip.StatusForbidden, "there is no token, and an asserted identity is not trusted over %s", sender.transport)
	default:
		caller, err = s.Tokens.AuthenticateAsserted(ctx, s.trustIn(sender), sender.remote.Addr(), asserted)
	}
	if err != nil {
		return caller, err
	}
	if previous.caller.ID != "" && caller.ID != previous.caller.ID {
		return caller, refuse(sip.StatusForbidden, "the refresh is not from the user or server that subscribed")
	}
	return caller, policy.Permit(caller, gmsv1.EventService_WatchEvents_FullMethodName)
}

// newGrant admits a SUBSCRIBE. What a refresh leaves out stays as it was, and is checked again.
func (s *Server) newGrant(req *sip.Request, back *flow, w subscribeRequest, previous *grant) (*grant, error) {
	t := &grant{
		token: cmp.Or(w.token, previous.token), expires: w.expires, resources: previous.resources,
		cseq: req.CSeq().SeqNo, target: previous.target, back: back,
	}
	var err error
	t.caller, err = s.admit(req, back, t.token, previous)
	if err != nil {
		return nil, err
	}
	if w.list != nil {
		t.resources, err = readResources(w.list, s.Groups.Domain(), s.Groups.Reader(t.caller).Audience)
		if err != nil {
			return nil, err
		}
		if err := s.checkKeyAccess(t); err != nil {
			return nil, err
		}
	}
	if contact := req.Contact(); contact != nil {
		t.target = *contact.Address.Clone()
	}
	switch {
	case len(t.resources) == 0:
		return nil, refuse(sip.StatusBadRequest, "the body needs a part %s, with the documents to subscribe to", typeResourceLists)
	case t.target.Host == "" || t.target.Wildcard:
		return nil, refuse(sip.StatusBadRequest, "a SUBSCRIBE needs a Contact with a SIP URI")
	}
	// The route set comes from the first SUBSCRIBE, so a refresh through a proxy does not make it trusted.
	isFirst := previous.back == nil
	t.hasTrustedRoute = s.trustIn(back).IsProxy(back.remote.Addr()) && (isFirst || previous.hasTrustedRoute)
	// The subscription ends with its token, so that a client refreshes in time to bring a new one.
	t.expires = min(t.expires, s.MaxExpires, max(time.Until(t.caller.Expires), time.Second)).Truncate(time.Second)
	t.end = time.Now().Add(t.expires)
	t.confirmed = make(chan struct{})
	t.host = cmp.Or(s.Advertise, back.ownAddress().WithZone("").String())
	if strings.Contains(t.host, ":") {
		t.host = "[" + strings.Trim(t.host, "[]") + "]"
	}
	t.access, t.release, err = s.Tokens.WatchContext(context.Background(), t.caller)
	return t, err
}

func (t *grant) contact() sip.Header {
	port := strconv.Itoa(int(t.back.local.Port()))
	if t.target.IsEncrypted() && t.back.transport == TLS {
		return sip.NewHeader("Contact", "<sips:gms@"+t.host+":"+port+">")
	}
	return sip.NewHeader("Contact", "<sip:gms@"+t.host+":"+port+";transport="+strings.ToLower(t.back.transport)+">")
}

func (s *Server) add(sub *subscription) (*subscription, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch caller := sub.grant.caller; {
	case s.stopping.Err() != nil:
		return nil, unavailable("the server is shutting down")
	case s.openCount >= s.MaxSubscriptions:
		return nil, unavailable("the server has reached its limit of %d subscriptions", s.MaxSubscriptions)
	case len(s.answered) > maxAnswered:
		return nil, unavailable("SUBSCRIBEs are arriving too fast")
	case caller.Member() != "" && s.perUser[caller.ID] >= maxPerUser:
		return nil, refuse(sip.StatusForbidden, "a user may have %d subscriptions; list several documents in one", maxPerUser)
	}
	s.openCount++
	s.perUser[sub.grant.caller.ID]++
	s.running.Add(1)
	s.enter(sub)
	return sub, nil
}

func (s *Server) renew(id dialogID, t *grant) (*subscription, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sub := s.subscriptions[id]
	switch {
	case sub == nil:
		return nil, errNoSubscription()
	case t.cseq <= sub.grant.cseq: // RFC 3261 clause 12.2.2
		return nil, refuse(sip.StatusInternalServerError, "the CSeq must be higher than that of the last SUBSCRIBE")
	case len(s.answered) > maxAnswered:
		return nil, unavailable("SUBSCRIBEs are arriving too fast")
	}
	s.leave(sub)
	sub.grant.release()
	sub.grant, sub.needsFullState = t, true
	s.enter(sub)
	return sub, nil
}

// enter and leave keep the indexes. The caller holds the lock.
func (s *Server) enter(sub *subscription) {
	s.subscriptions[sub.id] = sub
	for _, key := range sub.grant.keys() {
		if s.watchers[key] == nil {
			s.watchers[key] = map[*subscription]bool{}
		}
		s.watchers[key][sub] = true
	}
}

func (s *Server) leave(sub *subscription) {
	delete(s.subscriptions, sub.id)
	for _, key := range sub.grant.keys() {
		delete(s.watchers[key], sub)
		if len(s.watchers[key]) == 0 {
			delete(s.watchers, key)
		}
	}
}

// keys returns the entries of watchers that a subscription belongs under.
func (t *grant) keys() (keys []string) {
	for _, r := range t.resources {
		ids, isAny := r.document.Candidates()
		if isAny || r.folder != nil {
			return []string{""}
		}
		keys = append(keys, ids...)
	}
	return keys
}

// remove frees the place of a subscription that has sent all that it will.
func (s *Server) remove(sub *subscription) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leave(sub)
	sub.grant.release()
	user := sub.grant.caller.ID
	s.perUser[user]--
	if s.perUser[user] == 0 {
		delete(s.perUser, user)
	}
	s.openCount--
	s.running.Done()
}
