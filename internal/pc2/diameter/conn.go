package diameter

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	// A DWR is sent after 6 to 10 s of silence. RFC 3539 clause 3.4.1 allows no less, and asks for the jitter.
	minIdle, idleJitter = 6 * time.Second, 4 * time.Second
	// peerTimeout is how long a peer may take to answer a DWR, or to accept a message.
	peerTimeout = 5 * time.Second
	// closeTimeout bounds each of the two waits of Close.
	closeTimeout = time.Second
	// MaxOutstanding bounds the requests that await an answer on one connection. Further ones wait.
	MaxOutstanding = 64
	// maxHandled leaves room for the several clients of a relay.
	maxHandled = 4 * MaxOutstanding
)

// Handler answers a peer's request of our application. Its context ends with the connection.
type Handler func(ctx context.Context, from Peer, request *Message) Result

// Conn is an open connection. It answers watchdogs and disconnects by itself.
type Conn struct {
	Peer Peer

	node     Node
	socket   net.Conn
	handler  Handler
	life     context.Context
	end      context.CancelCauseFunc
	outgoing chan outgoing
	received chan struct{}
	// outstanding and handling each hold a token for every request in progress: ours and the peer's.
	outstanding, handling chan struct{}
	workers               sync.WaitGroup

	mu       sync.Mutex
	hopByHop uint32
	waiting  map[uint32]waiter
	// ending is why we are sending our last message. It is the cause even if the peer closes first.
	ending error
}

type outgoing struct {
	message *Message
	// then, if set, ends the connection once the message is sent.
	then error
}

type waiter struct {
	request *Message
	answer  chan *Message
}

func start(n Node, peer Peer, socket net.Conn, handler Handler) *Conn {
	c := &Conn{
		Peer: peer, node: n, socket: socket, handler: handler,
		outgoing: make(chan outgoing), received: make(chan struct{}, 1),
		outstanding: make(chan struct{}, MaxOutstanding), handling: make(chan struct{}, maxHandled),
		hopByHop: rand.Uint32(), waiting: map[uint32]waiter{},
	}
	c.life, c.end = context.WithCancelCause(context.Background())
	for _, loop := range []func() error{c.read, c.write, c.watch} {
		c.workers.Go(func() { c.endWith(loop) })
	}
	return c
}

// endWith runs a loop, and ends the connection with its error or its panic.
func (c *Conn) endWith(loop func() error) {
	var err error
	defer func() {
		c.mu.Lock()
		c.end(cmp.Or(c.ending, err))
		c.mu.Unlock()
		c.socket.Close()
	}()
	defer apierror.Recover(&err)
	err = loop()
}

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.life.Done() }

// Err says why the connection ended, or is nil.
func (c *Conn) Err() error { return context.Cause(c.life) }

// Close finishes the requests being handled, sends a DPR if the connection is still open, and ends it.
// It must be called once, however the connection ended.
func (c *Conn) Close() {
	ctx, cancel := context.WithTimeout(c.life, closeTimeout)
	defer cancel()
	for range maxHandled {
		select {
		case c.handling <- struct{}{}:
		case <-ctx.Done():
		}
	}
	ctx, cancel = context.WithTimeout(c.life, closeTimeout)
	defer cancel()
	// With or without a DPA, the connection ends here.
	_, _ = c.exchange(ctx, c.node.baseRequest(diam.DisconnectPeer, disconnectCause.Number(rebooting)))
	c.end(net.ErrClosed)
	c.workers.Wait()
}

// Exchange sends a request and returns its answer. It fails only when ctx or the connection ends.
func (c *Conn) Exchange(ctx context.Context, request *Message) (*Message, error) {
	select {
	case c.outstanding <- struct{}{}:
		defer func() { <-c.outstanding }()
		return c.exchange(ctx, request)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c *Conn) exchange(ctx context.Context, request *Message) (*Message, error) {
	// The waiter is in place before the request leaves, so that an immediate answer finds it.
	w := waiter{request: new(*request), answer: make(chan *Message, 1)}
	c.mu.Lock()
	c.hopByHop++
	w.request.HopByHopID = c.hopByHop
	c.waiting[c.hopByHop] = w
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.waiting, w.request.HopByHopID)
	}()
	for queue := c.outgoing; ; queue = nil {
		select {
		case queue <- outgoing{message: w.request}:
		case answer := <-w.answer:
			return answer, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-c.Done():
			if len(w.answer) > 0 {
				return <-w.answer, nil
			}
			return nil, c.Err()
		}
	}
}

func answers(answer, request *Message) bool {
	return !answer.IsRequest() && answer.HopByHopID == request.HopByHopID &&
		answer.EndToEndID == request.EndToEndID && answer.CommandCode == request.CommandCode
}

// deliver drops an answer that is late, repeated or for nobody (RFC 6733 clause 6.2.1).
func (c *Conn) deliver(answer *Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if w, found := c.waiting[answer.HopByHopID]; found && answers(answer, w.request) {
		delete(c.waiting, answer.HopByHopID)
		w.answer <- answer
	}
}

func (c *Conn) read() error {
	for r := bufio.NewReader(c.socket); ; {
		m, err := Read(r)
		if errors.Is(err, io.EOF) {
			return errors.New("the peer closed the connection")
		}
		if err != nil {
			return err
		}
		select {
		case c.received <- struct{}{}:
		default:
		}
		if m.IsRequest() {
			c.serve(m)
		} else {
			c.deliver(m)
		}
	}
}

func (c *Conn) write() error {
	for {
		select {
		case <-c.Done():
			return nil
		case out := <-c.outgoing:
			c.mu.Lock()
			c.ending = out.then
			c.mu.Unlock()
			if err := c.socket.SetWriteDeadline(time.Now().Add(peerTimeout)); err != nil {
				return err
			}
			if _, err := c.socket.Write(out.message.Encode()); err != nil {
				return err
			}
			if out.then != nil {
				return out.then
			}
		}
	}
}

// watch ends a connection whose peer has gone silent. Any message shows that it has not (RFC 3539 clause 3.4.1).
func (c *Conn) watch() error {
	for {
		select {
		case <-c.Done():
			return nil
		case <-c.received:
		case <-time.After(minIdle + rand.N(idleJitter)):
			ctx, cancel := context.WithTimeout(context.Background(), peerTimeout)
			_, err := c.exchange(ctx, c.node.baseRequest(diam.DeviceWatchdog))
			cancel()
			if err != nil && len(c.received) == 0 {
				return errors.New("the peer did not answer a watchdog request")
			}
		}
	}
}
