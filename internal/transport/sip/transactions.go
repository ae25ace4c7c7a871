package sip

import (
	"bytes"
	"context"
	"fmt"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"
)

// allowedMethods is the value of Allow.
const allowedMethods = "SUBSCRIBE, OPTIONS, CANCEL"

// receive takes a message from any socket. It returns when there is room for another.
func (s *Server) receive(data []byte, from *flow) {
	if len(bytes.TrimSpace(data)) == 0 { // A keep-alive.
		return
	}
	defer s.survivePanic()
	message, err := parseMessage(data)
	if err != nil {
		s.warnOfPeer("cannot read a SIP message", from, err)
	}
	switch message := message.(type) {
	case *sip.Response:
		s.response(message)
	case *sip.Request:
		if from.stream != nil { // A peer that does not read its answers holds up only its own connection.
			s.request(message, err, from)
			return
		}
		s.handling <- struct{}{}
		go func() {
			defer func() { <-s.handling }()
			defer s.survivePanic()
			s.request(message, err, from)
		}()
	}
}

// survivePanic is deferred by goroutines that have nobody to return an error to.
func (s *Server) survivePanic() {
	if cause := recover(); cause != nil {
		s.Log.Error("panic in SIP", "cause", cause, "stack", string(debug.Stack()))
	}
}

// warnOfPeer logs a peer's fault. Anyone can cause one, so the rate is limited.
func (s *Server) warnOfPeer(message string, peer *flow, err error) {
	if s.peerWarnings.Allow() {
		s.Log.Warn(message, "peer", peer.remote, "transport", peer.transport, "error", err)
	}
}

func (s *Server) response(res *sip.Response) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !res.IsProvisional() {
		select {
		case s.sent[res.Via().Params.GetOr("branch", "")] <- res.StatusCode:
		default: // It is a repeat, or not for us.
		}
	}
}

// request answers once. malformed is the error that came with a request that could be read only in part.
func (s *Server) request(req *sip.Request, malformed error, from *flow) {
	if req.IsAck() {
		return
	}
	req.SetSource(from.remote.String())
	back := from.answering(req.Via())
	var answer *sip.Response
	switch {
	case malformed != nil:
		answer = s.refusal(req, refuse(sip.StatusBadRequest, "%v", malformed))
	case req.CSeq().MethodName != req.Method:
		answer = s.refusal(req, refuse(sip.StatusBadRequest, "the CSeq names another method"))
	case req.Method == sip.SUBSCRIBE:
		s.subscribeOnce(req, back)
		return
	case req.Method == sip.OPTIONS:
		answer = s.options(req)
	case req.Method == sip.CANCEL:
		answer = s.cancel(req)
	default:
		answer = s.refusal(req, refuse(sip.StatusMethodNotAllowed, "this server is only a notifier").with("Allow", allowedMethods))
	}
	_ = back.send(answer)
}

// options answers a proxy's probe (RFC 3261 clause 11.2).
func (s *Server) options(req *sip.Request) *sip.Response {
	if s.stopping.Err() != nil {
		return s.refusal(req, unavailable("the server is shutting down"))
	}
	res := sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil)
	res.AppendHeader(sip.NewHeader("Allow", allowedMethods))
	res.AppendHeader(sip.NewHeader("Allow-Events", eventPackage))
	res.AppendHeader(sip.NewHeader("Accept", acceptedTypes))
	return res
}

// cancel has no effect on a SUBSCRIBE, but says whether its transaction exists (RFC 3261 clause 9.2).
func (s *Server) cancel(req *sip.Request) *sip.Response {
	s.mu.Lock()
	_, exists := s.answered[transactionKey(req)]
	s.mu.Unlock()
	if !exists {
		return s.refusal(req, refuse(sip.StatusCallTransactionDoesNotExists, "there is no such request to cancel"))
	}
	return sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil)
}

// transactionKey is the same for a SUBSCRIBE, its retransmissions and its CANCEL, with or without an RFC 3261 branch.
func transactionKey(req *sip.Request) string {
	via := req.Via()
	return fmt.Sprintln(via.Params.GetOr("branch", ""), via.Host, via.Port,
		req.CallID().Value(), req.From().Params.GetOr("tag", ""), req.CSeq().SeqNo)
}

// subscribeOnce repeats the answer to a retransmission. Only a success is remembered, so a refused sender costs no memory.
func (s *Server) subscribeOnce(req *sip.Request, back *flow) {
	key := transactionKey(req)
	if answer, isRepeat := s.remember(key); isRepeat {
		if answer != nil {
			_ = back.send(answer)
		}
		return
	}
	ctx, counted := s.Monitor.Begin(s.stopping, "sip", "SUBSCRIBE", func(string) string { return "" })
	err := s.subscribe(req, back, func(answer *sip.Response) {
		s.mu.Lock()
		s.answered[key] = answer
		s.mu.Unlock()
		_ = back.send(answer)
	})
	if err != nil {
		s.forget(key)
		refusal := s.refusal(req, err)
		_ = back.send(refusal)
		counted.End(ctx, strconv.Itoa(refusal.StatusCode), refusal.StatusCode >= sip.StatusInternalServerError)
		return
	}
	counted.End(ctx, strconv.Itoa(sip.StatusOK), false)
	time.AfterFunc(sip.Timer_J, func() { s.forget(key) })
}

// remember notes a transaction. If it is known already, it returns its answer, if there is one yet.
func (s *Server) remember(key string) (answer *sip.Response, isRepeat bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	answer, isRepeat = s.answered[key]
	s.answered[key] = answer
	return answer, isRepeat
}

func (s *Server) forget(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.answered, key)
}

// transact sends a request until it has a final answer, and returns its status (RFC 3261 clause 17.1.2).
func (s *Server) transact(ctx context.Context, req *sip.Request, to *flow) (status int, err error) {
	branch, answer := req.Via().Params.GetOr("branch", ""), make(chan int, 1)
	s.mu.Lock()
	s.sent[branch] = answer
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.sent, branch)
	}()
	ctx, cancel := context.WithTimeout(ctx, sip.Timer_F)
	defer cancel()
	for pause := sip.T1; ; pause = min(2*pause, sip.T2) {
		if err := to.send(req); err != nil {
			return 0, err
		}
		var again <-chan time.Time
		if to.stream == nil {
			again = time.After(pause)
		}
		select {
		case status := <-answer:
			return status, nil
		case <-again:
		case <-ctx.Done():
			if len(answer) > 0 { // It came just before its connection closed.
				return <-answer, nil
			}
			return 0, ctx.Err()
		}
	}
}
