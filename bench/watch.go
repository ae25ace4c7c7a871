//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	watchConnections = 100
	changesEachRound = 5
)

// audience is many watchers, each on a stream of its own, as radios would be.
type audience struct {
	size    int
	awaited atomic.Pointer[news]
	failed  chan error
}

// news is one change on its way to an audience.
type news struct {
	text   []byte
	unseen atomic.Int64
	bytes  atomic.Int64
	seen   chan struct{}
}

// gather returns when open has given every watcher a live stream. They last as long as ctx.
func (s *stage) gather(
	ctx context.Context, address string, size int, open func(conn *grpc.ClientConn, i int) (grpc.ClientStream, error),
) (*audience, error) {
	conns := make([]*grpc.ClientConn, watchConnections)
	for i := range conns {
		var err error
		conns[i], err = s.dial(address, "")
		if err != nil {
			return nil, err
		}
	}
	a := &audience{size: size, failed: make(chan error, size)}
	return a, forEach(ctx, a.size, func(_ context.Context, i int) error {
		stream, err := open(conns[i%len(conns)], i)
		if err == nil {
			go func() { a.failed <- a.listen(stream) }()
		}
		return err
	})
}

func (a *audience) listen(stream grpc.ClientStream) error {
	for message := new([]byte); ; {
		if err := stream.RecvMsg(message); err != nil {
			return err
		}
		if n := a.awaited.Load(); n != nil && bytes.Contains(*message, n.text) && n.unseen.Add(-1) == 0 {
			n.bytes.Store(int64(len(*message)))
			close(n.seen)
		}
	}
}

// tell measures the time from the start of a change until the last watcher has it.
func (a *audience) tell(change func(ctx context.Context, text string) error) meteredTurn {
	random := rand.New(rand.NewPCG(1, 1))
	return func(ctx context.Context) (float64, int, error) {
		n := &news{text: []byte(newName(random)), seen: make(chan struct{})}
		n.unseen.Store(int64(a.size))
		a.awaited.Store(n)
		start, answered := time.Now(), make(chan error, 1)
		go func() { answered <- change(ctx, string(n.text)) }()
		select {
		case <-n.seen:
			return time.Since(start).Seconds(), a.size, <-answered
		case err := <-a.failed:
			return 0, 0, err
		case <-time.After(timeout):
			return 0, 0, fmt.Errorf("%d watchers were not told: %w", n.unseen.Load(), <-answered)
		}
	}
}

func openStream(
	ctx context.Context, conn *grpc.ClientConn, method string, request proto.Message, isLive func([]byte) bool,
) (grpc.ClientStream, error) {
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true, ClientStreams: true}, method, asBytes)
	if err != nil {
		return nil, err
	}
	err = stream.SendMsg(request)
	if _, isOurs := request.(*gmsv1.WatchEventsRequest); isOurs && err == nil {
		err = stream.CloseSend()
	}
	for message := new([]byte); err == nil; {
		if err = stream.RecvMsg(message); err == nil && isLive(*message) {
			break
		}
	}
	return stream, err
}

func isSynced(message []byte) bool {
	var event gmsv1.Event
	return proto.Unmarshal(message, &event) == nil && event.GetType() == gmsv1.Event_SYNCED
}

// watchAs opens a watch with each token.
func (g *system) watchAs(ctx context.Context, tokens []string) (*audience, error) {
	return g.stage.gather(ctx, g.grpc, len(tokens), func(conn *grpc.ClientConn, i int) (grpc.ClientStream, error) {
		const method = gmsv1.EventService_WatchEvents_FullMethodName
		return openStream(signed(ctx, tokens[i]), conn, method, &gmsv1.WatchEventsRequest{}, isSynced)
	})
}

// compareWatches has every member of one large group watch with their own token, on a server of its own
// so that the growth in its memory is theirs.
func (c *comparison) compareWatches(ctx context.Context) error {
	ctx, dismiss := context.WithCancel(ctx)
	defer dismiss()
	g, err := c.startSystem(ctx, "port.example", c.storeFlags("port")...)
	if err != nil {
		return err
	}
	defer g.stop()
	if err := g.createCrowd(ctx, "crowd", c.watchers); err != nil {
		return err
	}
	tokens, err := g.radioTokens(ctx, c.watchers)
	if err != nil {
		return err
	}
	before, err := g.memory("RssAnon")
	if err != nil {
		return err
	}
	radios, err := g.watchAs(ctx, tokens)
	if err != nil {
		return err
	}
	after, err := g.memory("RssAnon")
	if err != nil {
		return err
	}
	watch := &etcdserverpb.WatchRequest_CreateRequest{CreateRequest: &etcdserverpb.WatchCreateRequest{Key: []byte("crowd")}}
	clients, err := c.gather(ctx, c.peer.address, c.watchers, func(conn *grpc.ClientConn, _ int) (grpc.ClientStream, error) {
		return openStream(ctx, conn, etcdserverpb.Watch_Watch_FullMethodName,
			&etcdserverpb.WatchRequest{RequestUnion: watch}, func([]byte) bool { return true })
	})
	if err != nil {
		return err
	}
	times, cpu, err := c.inMeteredTurns(ctx, changesEachRound*c.rounds, g.process,
		radios.tell(func(ctx context.Context, name string) error {
			request := &gmsv1.UpdateGroupRequest{Id: "crowd", Group: &gmsv1.Group{DisplayName: name}, ExcludeMembers: true}
			return g.conn.Invoke(ctx, gmsv1.GroupService_UpdateGroup_FullMethodName, request, new([]byte), asBytes)
		}),
		clients.tell(func(ctx context.Context, name string) error {
			return c.peer.put(ctx, "crowd", fmt.Appendf(nil, "%*s", int(radios.awaited.Load().bytes.Load()), name), new([]byte))
		}))
	if err != nil {
		return err
	}
	c.report.ratio(fmt.Sprintf(
		"One change to the last of %s watchers", count(float64(c.watchers))), "etcd watch", duration, times, atMost(0.6), cpu...)
	each := (after - before) / float64(c.watchers) / 1000
	c.report.row("Memory for each idle watcher", fmt.Sprintf("%.0f KB", each), "", "", atMost(50).judge(each, " KB"))
	return nil
}
