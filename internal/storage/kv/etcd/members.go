package etcd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/kv"
)

const (
	// A member that takes longer than these is left for the next.
	readTimeout  = 2 * time.Second
	writeTimeout = 3 * time.Second
	// callLimit is all the time that one call has, on however many members.
	callLimit  = 10 * time.Second
	retryPause = 100 * time.Millisecond

	maxAnswerBytes = 64 << 20
)

// Config says how to reach etcd.
type Config struct {
	// Addresses has the HOST:PORT of each member, in order of preference.
	Addresses []string
	// TLS is nil for plain TCP.
	TLS            *tls.Config
	User, Password string
	// Log may be nil.
	Log *slog.Logger
}

// members speaks to one member of etcd at a time. The client's own balancer spreads calls over all of
// them, and goes on sending its share to one that has fallen silent until TCP or a keepalive gives up.
type members struct {
	config Config
	open   context.Context
	close  context.CancelFunc

	mu      sync.Mutex
	current *member
}

// member is one connection. It is made at its first use, and never again after it has been left.
type member struct {
	index    int
	connect  func() (*clientv3.Client, error)
	inUse    context.Context
	leave    context.CancelFunc
	answered atomic.Bool
}

func newMembers(config Config) *members {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	m := &members{config: config}
	m.open, m.close = context.WithCancel(context.Background())
	m.current = m.newMember(0)
	return m
}

func (m *members) newMember(index int) *member {
	inUse, leave := context.WithCancel(m.open)
	return &member{index: index, inUse: inUse, leave: leave, connect: sync.OnceValues(func() (*clientv3.Client, error) {
		session := &login{user: m.config.User, password: m.config.Password}
		client, err := clientv3.New(clientv3.Config{
			Context:            inUse,
			Endpoints:          []string{m.config.Addresses[index]},
			TLS:                m.config.TLS,
			MaxUnaryRetries:    1, // That is one attempt. We go on to the next member instead.
			MaxCallRecvMsgSize: maxAnswerBytes,
			DialOptions: []grpc.DialOption{
				grpc.WithNoProxy(), grpc.WithPerRPCCredentials(session), grpc.WithChainUnaryInterceptor(session.intercept, failFast),
			},
			Logger: zap.NewNop(),
		})
		if err == nil {
			context.AfterFunc(inUse, func() { _ = client.Close() }) // It reports only that it was cancelled.
		}
		return client, err
	})}
}

// failFast reports a refused connection or a bad certificate at once, and as what it is.
func failFast(
	ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	return invoke(ctx, method, request, reply, conn, append(options, grpc.WaitForReady(false))...)
}

func (m *members) pick() *member {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.current
}

// moveOn leaves a member for the next, unless another call has done so.
func (m *members) moveOn(from *member, cause error) {
	m.mu.Lock()
	first := m.current == from
	if first {
		m.current = m.newMember((from.index + 1) % len(m.config.Addresses))
	}
	m.mu.Unlock()
	from.leave()
	if first && from.answered.Load() {
		m.config.Log.Warn("a member of etcd has stopped answering", "member", m.config.Addresses[from.index], "error", cause)
	}
}

// use runs do on a member. Its context ends when the member is left.
func (m *member) use(ctx context.Context, do func(context.Context, *clientv3.Client) error) error {
	client, err := m.connect()
	if err != nil {
		return err
	}
	// Without a leader, a member would let calls and watches hang in silence.
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	defer context.AfterFunc(m.inUse, cancel)()
	return do(ctx, client)
}

// call runs do, which must be safe to repeat, on one member after another until one gives an answer.
func (m *members) call(caller context.Context, timeout time.Duration, do func(context.Context, *clientv3.Client) error) error {
	if err := caller.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(caller, callLimit)
	defer cancel()
	var failure error
	for {
		member := m.pick()
		address := m.config.Addresses[member.index]
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := member.use(attempt, do)
		cancel()
		switch {
		case err == nil:
			if !member.answered.Swap(true) {
				m.config.Log.Info("using a member of etcd", "member", address)
			}
			return nil
		case errors.Is(err, rpctypes.ErrCompacted):
			return fmt.Errorf("%w: %w", kv.ErrCompacted, err)
		case !isOutage(err):
			if !member.answered.Load() {
				m.moveOn(member, err) // A login that has failed is not tried again on its connection.
			}
			return err
		case ctx.Err() == nil:
			failure = fmt.Errorf("%s: %s", address, describe(err))
			m.moveOn(member, failure)
		}
		if m.open.Err() == nil && retry.Pause(ctx, retryPause) {
			continue
		}
		if errors.Is(caller.Err(), context.Canceled) {
			return caller.Err()
		}
		return fmt.Errorf("%w: %w", kv.ErrUnreachable, cmp.Or(failure, fmt.Errorf("%s: %s", address, describe(err))))
	}
}

// isOutage tells a failure that another member, or a later moment, may not have from a refusal.
func isOutage(err error) bool {
	if status.Convert(err).Message() == rpctypes.ErrorDesc(rpctypes.ErrGRPCNotSupportedForLearner) {
		return true
	}
	code := status.Code(err)
	if refusal, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = refusal.Code()
	}
	switch code {
	case codes.InvalidArgument, codes.PermissionDenied, codes.FailedPrecondition, codes.OutOfRange, codes.ResourceExhausted:
		return false
	}
	return true
}

func describe(err error) string {
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return "no answer in time"
	}
	return status.Convert(err).Message()
}

// Close implements kv.Store.
func (m *members) Close() error {
	m.close()
	return nil
}
