package sip

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

// connection returns a connection of ours to a next hop, and opens one if there is none.
// All subscriptions through one proxy share it. name is the host that a TLS certificate must have.
func (s *Server) connection(ctx context.Context, transport string, local, hop netip.AddrPort, name string) (*flow, error) {
	key := fmt.Sprint(transport, " ", local, " ", hop)
	if transport == TLS {
		key += " " + name
	}
	outcome := s.dialing.DoChan(key, func() (f any, err error) {
		defer apierror.Recover(&err)
		s.mu.Lock()
		open := s.dialed[key]
		s.mu.Unlock()
		if open != nil && !open.stream.isClosed() {
			return open, nil
		}
		return s.dial(key, transport, local, hop, name)
	})
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case result := <-outcome:
		if result.Err != nil {
			return nil, result.Err
		}
		f := result.Val.(*flow)
		s.keepOpen(f)
		return f, nil
	}
}

func (s *Server) dial(key, transport string, local, hop netip.AddrPort, name string) (*flow, error) {
	ctx, cancel := context.WithTimeout(s.stopped, writeTimeout)
	defer cancel()
	dialer := &net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(local.Addr(), 0))}
	dial := dialer.DialContext
	if transport == TLS {
		dial = (&tls.Dialer{NetDialer: dialer, Config: &tls.Config{ServerName: strings.Trim(name, "[]")}}).DialContext
	}
	conn, err := dial(ctx, "tcp", hop.String())
	if err != nil {
		return nil, err
	}
	f := s.adopt(conn, transport, local)
	if f == nil {
		return nil, errors.New("there are too many connections")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dialed[key] = f
	context.AfterFunc(f.stream.open, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.dialed[key] == f {
			delete(s.dialed, key)
		}
	})
	return f, nil
}
