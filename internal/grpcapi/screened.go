package grpcapi

import (
	"context"
	"net"

	"google.golang.org/grpc/peer"
)

// ServeScreened is Serve for a listener within this process, whose calls have passed Admit and been
// counted already. Their tokens and roles are checked again.
func (s *Server) ServeScreened(listener net.Listener) error {
	return s.Serve(screenedListener{listener})
}

// A call is known as screened by the type of its address, which nothing on a network can imitate.
type (
	screenedListener struct{ net.Listener }
	screenedConn     struct{ net.Conn }
	screenedAddr     struct{ net.Addr }
)

func (l screenedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return screenedConn{conn}, nil
}

func (c screenedConn) RemoteAddr() net.Addr { return screenedAddr{c.Conn.RemoteAddr()} }

func isScreened(ctx context.Context) bool {
	from, _ := peer.FromContext(ctx)
	_, screened := from.Addr.(screenedAddr)
	return screened
}
