package simulation

import (
	"bytes"
	"context"
	"path"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
)

// message is a request, or the reply to one, on its way.
type message struct {
	from, to, method string
	reply            bool
	body             proto.Message
}

// delays has the delay of each copy of a message that arrives.
type delays []time.Duration

var (
	prompt = delays{time.Millisecond}
	lost   = delays{}
)

type network struct {
	*world
	ctx    context.Context
	close  func()
	random *random

	// firstRelease is the system, if any, whose links carry only what the first release knows.
	firstRelease atomic.Pointer[string]

	mu     sync.Mutex
	cuts   map[[2]string]bool
	faults func(message) delays
}

func newNetwork(w *world, seed uint64) *network {
	ctx, cancel := context.WithCancel(context.Background())
	n := &network{world: w, ctx: ctx, close: cancel, random: newRandom(seed, 0)}
	n.heal()
	return n
}

func (n *network) setFaults(faults func(message) delays) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = faults
}

// cut silences the way from one node to another, and not the way back.
func (n *network) cut(from, to string, silent bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cuts[[2]string{from, to}] = silent
}

func (n *network) separate(a, b string) {
	n.cut(a, b, true)
	n.cut(b, a, true)
}

func (n *network) heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cuts, n.faults = map[[2]string]bool{}, func(message) delays { return prompt }
}

func (n *network) send(sender *process, m message, arrive func()) {
	if encoded, _ := proto.Marshal(m.body); bytes.Contains(encoded, []byte("person-")) || bytes.Contains(encoded, []byte("secret-")) {
		n.t.Errorf("a user or a key left %s: %v", m.from, m.body)
	}
	n.mu.Lock()
	silent, faults := n.cuts[[2]string{m.from, m.to}], n.faults
	n.mu.Unlock()
	if silent || sender != nil && sender.ctx.Err() != nil {
		return
	}
	for _, delay := range faults(m) {
		go func() {
			if retry.Pause(n.ctx, delay) {
				arrive()
			}
		}()
	}
}

type handler func(callee *process) (proto.Message, error)

// call carries a request and its reply. The callee goes on when the caller has given up.
func (n *network) call(ctx context.Context, caller *process, request message, handle handler) (proto.Message, error) {
	type result struct {
		body proto.Message
		err  error
	}
	results := make(chan result, 1)
	n.send(caller, request, func() {
		r, callee := result{err: status.Error(codes.Unavailable, "connection refused")}, n.at(request.to)
		if callee != nil {
			r.body, r.err = handle(callee)
		}
		n.send(callee, message{request.to, request.from, request.method, true, r.body}, func() {
			select {
			case results <- r:
			default:
			}
		})
	})
	select {
	case r := <-results:
		return r.body, r.err
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	}
}

// conn replaces TLS and TCP.
type conn struct {
	*network
	from, to string
	caller   *process
}

func (conn) Close() error { return nil }

func (c conn) Invoke(ctx context.Context, method string, request, reply any, _ ...grpc.CallOption) error {
	m := message{from: c.from, to: c.to, method: path.Base(method), body: proto.Clone(request.(proto.Message))}
	translate := func(proto.Message) {}
	if old := c.firstRelease.Load(); old != nil && (*old == c.from || *old == c.to) {
		translate = keepReleasedFields
		if !isReleased(method) {
			return status.Error(codes.Unimplemented, method)
		}
	}
	translate(m.body)
	body, err := c.call(ctx, c.caller, m, func(p *process) (proto.Message, error) {
		for _, desc := range federationv1.FederationService_ServiceDesc.Methods {
			if desc.MethodName != m.method {
				continue
			}
			answer, err := desc.Handler(p.regroup.Handler(), federation.WithCaller(p.ctx, c.from), func(into any) error {
				proto.Merge(into.(proto.Message), m.body)
				return nil
			}, nil)
			if err != nil {
				return nil, apierror.Status(err).Err()
			}
			reply := proto.Clone(answer.(proto.Message))
			translate(reply)
			return reply, nil
		}
		return nil, status.Error(codes.Unimplemented, method)
	})
	if err == nil {
		proto.Merge(reply.(proto.Message), body)
	}
	return err
}

// remoteAllocator replaces Diameter.
type remoteAllocator struct {
	*network
	from   string
	caller *process
}

func (a remoteAllocator) Acquire(ctx context.Context, request pc2.Request) (*records.Identifiers, error) {
	body, err := a.call(ctx, a.caller, message{from: a.from, to: prose, method: "Acquire"}, func(p *process) (proto.Message, error) {
		return p.allocator.For(a.from).Acquire(p.ctx, request)
	})
	identifiers, _ := body.(*records.Identifiers)
	return identifiers, err
}

func (a remoteAllocator) Release(ctx context.Context, lease, group string, used bool) error {
	_, err := a.call(ctx, a.caller, message{from: a.from, to: prose, method: "Release"}, func(p *process) (proto.Message, error) {
		return nil, p.allocator.For(a.from).Release(p.ctx, lease, group, used)
	})
	return err
}
