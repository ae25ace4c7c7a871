package grpcapi

import (
	"context"
	"net"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
)

// maxPublicRequestBytes is for health and reflection, whose requests are one name each.
const maxPublicRequestBytes = 16 << 10

var errPublicTooLarge = apierror.New(codes.ResourceExhausted, reason.RequestTooLarge,
	"a request that needs no token may have %d KiB at most", maxPublicRequestBytes>>10)

// Limiter returns what bounds the requests that are being received.
func (s *Server) Limiter() *limits.Limiter { return s.tokens.Limiter }

// receive reads, decodes and checks the request of a call that has been admitted.
// If it succeeds, release must follow the work on the request.
func (s *Server) receive(ctx context.Context, method string, recv func(any) error, request proto.Message) (release func(), err error) {
	var data decoding.Encoded
	release, err = s.Limiter().Receive(ctx, sender(ctx, method), func() (cost int, err error) {
		data, cost, err = decoding.Receive(recv, request)
		if policy.IsPublic(method) && len(data) > maxPublicRequestBytes {
			return 0, errPublicTooLarge
		}
		return cost, err
	})
	if err != nil {
		return nil, err
	}
	if err := decode(method, data, request); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// sender returns whom a request is counted against. Without a token that is its address, with the method,
// so that idle streams of reflection keep no health check waiting.
func sender(ctx context.Context, method string) policy.Caller {
	if !policy.IsPublic(method) {
		return caller(ctx)
	}
	from, _ := peer.FromContext(ctx)
	host, _, _ := net.SplitHostPort(from.Addr.String())
	return policy.Caller{ID: host + method}
}

func decode(method string, data decoding.Encoded, request proto.Message) error {
	if err := data.Decode(request); err != nil || policy.IsPublic(method) {
		return err
	}
	return refuseUnknown(request)
}
