//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
)

// undecoded leaves answers as bytes. Decoding fifty members and not etcd's one value would be unequal work.
type undecoded struct{}

func (undecoded) Name() string { return "proto" }

func (undecoded) Marshal(request any) (mem.BufferSlice, error) {
	encoded, err := proto.Marshal(request.(proto.Message))
	return mem.BufferSlice{mem.SliceBuffer(encoded)}, err
}

func (undecoded) Unmarshal(data mem.BufferSlice, reply any) error {
	into := reply.(*[]byte)
	*into = (*into)[:0]
	for _, piece := range data {
		*into = append(*into, piece.ReadOnlyData()...)
	}
	return nil
}

var asBytes = grpc.ForceCodecV2(undecoded{})

// dial returns a connection whose unary calls carry the token, if there is one.
func (s *stage) dial(address, token string) (*grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(func(
			ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker,
			opts ...grpc.CallOption,
		) error {
			return invoke(signed(ctx, token), method, request, reply, conn, opts...)
		}))
	if err == nil {
		s.stops = append(s.stops, func() { conn.Close() })
	}
	return conn, err
}

func signed(ctx context.Context, token string) context.Context {
	if token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

// expect checks that an answer is about the right thing, and whole.
func expect(answer []byte, text string, atLeast int) error {
	if len(answer) < atLeast || !bytes.Contains(answer, []byte(text)) {
		return fmt.Errorf("wanted %q in at least %d bytes, and got %d bytes: %.200q", text, atLeast, len(answer), answer)
	}
	return nil
}

var web = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: callers, DisableCompression: true}}

func fetch(ctx context.Context, method, url, token string, body io.Reader, into *[]byte) error {
	request, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	buffer := bytes.NewBuffer((*into)[:0])
	_, err = buffer.ReadFrom(response.Body)
	*into = buffer.Bytes()
	if err == nil && response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s %s: %s: %.200s", method, url, response.Status, *into)
	}
	return err
}
