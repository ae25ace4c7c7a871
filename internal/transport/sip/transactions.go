package sip

import (
	"context"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"
)

// receive takes a message from any socket. It returns when there is room for another.
func (s *Server) receive(message sip.Message, from *flow) {
	if message.Via() == nil || message.CSeq() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil {
		return // There is no way to address an answer.
	}
	switch message := message.(type) {
	case *sip.Response:
		s.response(message)
	case *sip.Request:
		if from.stream != nil { // A peer that does not read its answers holds up only its own connection.
			s.request(message, from)
			return
		}
		s.handling <- struct{}{}
		go func() {
			defer func() { <-s.handling }()
			s.request(message, from)
		}()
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

// request answers once. Only a success is remembered, so a stranger costs no memory and gets nothing but the refusal.
func (s *Server) request(req *sip.Request, from *flow) {
	req.SetSource(from.remote.String())
	back := from.answering(req.Via())
	key, err := sip.ServerTxKeyMake(req)
	switch {
	case req.IsAck():
		return
	case req.Method != sip.SUBSCRIBE:
		_ = back.send(s.refusal(req, refuse(sip.StatusMethodNotAllowed, "only SUBSCRIBE is served").with("Allow", "SUBSCRIBE")))
		return
	case err != nil || req.CSeq().MethodName != req.Method:
		_ = back.send(s.refusal(req, refuse(sip.StatusBadRequest, "the Via branch or the CSeq is wrong")))
		return
	}
	key += " " + req.CallID().Value()
	if answer, isRepeat := s.remember(key); isRepeat {
		if answer != nil {
			_ = back.send(answer)
		}
		return
	}
	ctx, counted := s.Monitor.Begin(s.stopping, "sip", "SUBSCRIBE", func(string) string { return "" })
	err = s.subscribe(req, back, func(answer *sip.Response) {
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
			return 0, ctx.Err()
		}
	}
}
