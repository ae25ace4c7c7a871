package etcd

import (
	"context"
	"errors"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"golang.org/x/sync/singleflight"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
)

const authenticateMethod = "/etcdserverpb.Auth/Authenticate"

// login keeps one connection logged in. etcd's client can do that, but it sends the expired token along with the
// request for a new one. etcd 3.4 refuses that request, and the client repeats it until the call times out.
type login struct {
	user, password string
	// token is nil before the first login, and empty if etcd has no logins.
	token   atomic.Pointer[string]
	renewal singleflight.Group
}

// GetRequestMetadata implements credentials.PerRPCCredentials.
func (l *login) GetRequestMetadata(ctx context.Context, _ ...string) (map[string]string, error) {
	request, _ := credentials.RequestInfoFromContext(ctx)
	token := l.token.Load()
	if token == nil || *token == "" || request.Method == authenticateMethod {
		return nil, nil
	}
	return map[string]string{rpctypes.TokenFieldNameGRPC: *token}, nil
}

// RequireTransportSecurity implements credentials.PerRPCCredentials.
func (*login) RequireTransportSecurity() bool { return false }

// intercept logs in before the first call, and again when etcd refuses the token. A watch follows a call, and uses its token.
func (l *login) intercept(
	ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	if l.user == "" || method == authenticateMethod {
		return invoke(ctx, method, request, reply, conn, options...)
	}
	if l.token.Load() != nil {
		err := invoke(ctx, method, request, reply, conn, options...)
		if !needsLogin(rpctypes.Error(err)) {
			return err
		}
	}
	select {
	case result := <-l.renewal.DoChan("", func() (any, error) { return nil, l.renew(ctx, conn) }):
		if result.Err != nil {
			return result.Err
		}
	case <-ctx.Done():
		return ctx.Err()
	}
	return invoke(ctx, method, request, reply, conn, options...)
}

func needsLogin(err error) bool {
	return errors.Is(err, rpctypes.ErrInvalidAuthToken) || errors.Is(err, rpctypes.ErrAuthOldRevision) ||
		errors.Is(err, rpctypes.ErrUserEmpty)
}

// renew outlasts the call that began it, since others may be waiting for it too.
func (l *login) renew(ctx context.Context, conn *grpc.ClientConn) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	answer, err := etcdserverpb.NewAuthClient(conn).Authenticate(ctx, &etcdserverpb.AuthenticateRequest{Name: l.user, Password: l.password})
	if err != nil && !errors.Is(rpctypes.Error(err), rpctypes.ErrAuthNotEnabled) {
		return err
	}
	l.token.Store(new(answer.GetToken()))
	return nil
}
