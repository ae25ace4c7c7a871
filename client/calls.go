package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"time"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"mcptt.example/gms/api/reason"
)

// The waits between attempts double from firstDelay to maxDelay.
const firstDelay, maxDelay = 50 * time.Millisecond, 2 * time.Second

// Invoke makes a call that is no stream. If a server cannot take it for now, it tries again, at the next address.
// It repeats only what cannot be carried out twice: a read, a call that was not sent or was refused for its rate,
// and a write with a request ID. A write that can have an ID and has none is given one.
func (c *Client) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	requestID := ""
	if message, isMessage := request.(proto.Message); isMessage {
		request, requestID = c.withRequestID(message)
	}
	for attempt := 1; ; attempt++ {
		signed, err := c.withToken(ctx)
		if err != nil {
			return err
		}
		server := c.current.Load()
		var reached peer.Peer
		err = c.conns[server].Invoke(signed, method, request, reply, append(slices.Clip(options), grpc.Peer(&reached))...)
		if err == nil {
			return nil
		}
		failure := c.failed(server, err)
		failure.RequestID = requestID
		isSafe := reached.Addr == nil || failure.Reason == reason.RateLimited || requestID != "" || isRead(method)
		if !isSafe || !failure.isTransient() || attempt == c.config.Attempts {
			return failure
		}
		// Every address is tried before each pause.
		if attempt%len(c.conns) == 0 && !pause(ctx, attempt/len(c.conns)) {
			return failure
		}
	}
}

// NewStream opens a stream at the first server that can be reached. A stream that breaks is not opened again.
func (c *Client) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	ctx, err := c.withToken(ctx)
	if err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		server := c.current.Load()
		opened, err := c.conns[server].NewStream(ctx, desc, method, options...)
		if err == nil {
			return stream{opened, c, server}, nil
		}
		if failure := c.failed(server, err); !failure.isTransient() || attempt == len(c.conns) {
			return nil, failure
		}
	}
}

type stream struct {
	grpc.ClientStream
	client *Client
	server int64
}

func (s stream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return s.client.failed(s.server, err)
}

// failed describes the failure of a call. If the server is at fault, later calls go to the next.
func (c *Client) failed(server int64, err error) *Error {
	failure := newError(err, c.config.Addresses[server])
	if failure.Code == codes.Unavailable && failure.isTransient() {
		c.leave(server)
	}
	return failure
}

func (c *Client) leave(server int64) {
	c.current.CompareAndSwap(server, (server+1)%int64(len(c.conns)))
}

func (c *Client) withToken(ctx context.Context) (context.Context, error) {
	token := c.config.Token
	if c.config.TokenSource != nil {
		var err error
		token, err = c.config.TokenSource(ctx)
		if err != nil {
			return nil, fmt.Errorf("get a token: %w", err)
		}
	}
	// In place of any that ctx has, such as one that the program's own caller sent.
	header, _ := metadata.FromOutgoingContext(ctx)
	header = metadata.Join(header)
	header.Set("authorization", "Bearer "+strings.TrimSpace(token))
	return metadata.NewOutgoingContext(ctx, header), nil
}

// withRequestID returns the request to send, and its ID if it has one. It leaves the caller's request alone,
// so that sending that again is a new write.
func (c *Client) withRequestID(request proto.Message) (proto.Message, string) {
	original := request.ProtoReflect()
	field := original.Descriptor().Fields().ByName("request_id")
	if field == nil {
		return request, ""
	}
	if original.Has(field) || c.config.Attempts == 1 {
		return request, original.Get(field).String()
	}
	id, copied := rand.Text(), original.New()
	proto.Merge(copied.Interface(), request)
	copied.Set(field, protoreflect.ValueOfString(id))
	return copied.Interface(), id
}

// isRead reports whether an RPC's route is a GET.
func isRead(method string) bool {
	name := strings.ReplaceAll(strings.TrimPrefix(method, "/"), "/", ".")
	rpc, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
	return err == nil && proto.GetExtension(rpc.Options(), annotations.E_Http).(*annotations.HttpRule).GetGet() != ""
}

// pause waits longer the more failures there have been, and reports false if ctx ends first.
// The wait varies, so that the clients of a server that restarts do not all return at once.
func pause(ctx context.Context, failures int) bool {
	delay := min(firstDelay<<min(failures-1, 16), maxDelay)
	select {
	case <-time.After(delay*3/4 + mathrand.N(delay/2)):
		return true
	case <-ctx.Done():
		return false
	}
}
