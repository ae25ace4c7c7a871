package rest

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// net/http writes 4 KiB at a time, so it sends a typical group with two system calls, which
// are the largest cost of a read. A body between these sizes is sent with its headers in one.
const leastGathered, mostGathered = 2 << 10, 64 << 10

var gatherBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Gather returns a listener for Serve whose replies take fewer writes. TLS goes on top of it.
func Gather(listener net.Listener) net.Listener { return gatheringListener{listener} }

type gatheringListener struct{ net.Listener }

func (l gatheringListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, isTCP := conn.(*net.TCPConn); isTCP {
		return &gatheringConn{TCPConn: tcp}, err
	}
	return conn, err
}

type gatheringConn struct {
	*net.TCPConn
	// mu is needed because TLS may write while it reads.
	mu       sync.Mutex
	gathered *[]byte
}

func (c *gatheringConn) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered == nil {
		return c.TCPConn.Write(data)
	}
	*c.gathered = append(*c.gathered, data...)
	return len(data), nil
}

// together sends all that write writes at once.
func (c *gatheringConn) together(write func() error) error {
	buffer := gatherBuffers.Get().(*[]byte)
	defer gatherBuffers.Put(buffer)
	c.mu.Lock()
	*buffer, c.gathered = (*buffer)[:0], buffer
	c.mu.Unlock()

	err := write()

	c.mu.Lock()
	defer c.mu.Unlock()
	c.gathered = nil
	_, sendErr := c.TCPConn.Write(*buffer)
	if sendErr != nil {
		_ = c.Close() // net/http believes that it was sent, and would go on after the gap.
	}
	return cmp.Or(err, sendErr)
}

type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	if secure, isTLS := conn.(*tls.Conn); isTLS {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// writeBody is w.Write. HTTP/2 is left alone, since its replies share a connection.
func writeBody(w http.ResponseWriter, r *http.Request, body []byte) (written int, err error) {
	conn, gathers := r.Context().Value(connKey{}).(*gatheringConn)
	if !gathers || r.ProtoMajor != 1 || len(body) < leastGathered || len(body) > mostGathered {
		return w.Write(body)
	}
	err = conn.together(func() (err error) {
		written, err = w.Write(body)
		if err != nil {
			return err
		}
		return http.NewResponseController(w).Flush()
	})
	return written, err
}
