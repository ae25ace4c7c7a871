//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"
)

// etcd is one member with its default settings. It checks no token.
type etcd struct {
	*process
	address string
	conn    *grpc.ClientConn
	keys    int
	value   []byte
}

// startEtcd returns one whose calls carry a token, so that the load generator does as much for it as for gms.
func (s *stage) startEtcd(ctx context.Context, token string) (*etcd, error) {
	e := &etcd{}
	var peer string
	err := freeAddresses(&e.address, &peer)
	if err != nil {
		return nil, err
	}
	clients, peers := "http://"+e.address, "http://"+peer
	healthy := func() error { return fetch(ctx, "GET", clients+"/health", "", nil, new([]byte)) }
	e.process, err = s.start(ctx, healthy, filepath.Join(s.bench.dir, "etcd"), "--data-dir", filepath.Join(s.dir, e.address),
		"--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers,
		"--log-level", "error", "--quota-backend-bytes", fmt.Sprint(8<<30))
	if err == nil {
		e.conn, err = s.dial(e.address, token)
	}
	return e, err
}

func etcdKey(n int) string { return fmt.Sprintf("sip:group-%06d@metro.example", n) }

func (e *etcd) fill(ctx context.Context, keys, bytes int) error {
	e.keys, e.value = keys, make([]byte, bytes)
	return forEach(ctx, keys, func(ctx context.Context, n int) error { return e.put(ctx, etcdKey(n), e.value, new([]byte)) })
}

func (e *etcd) put(ctx context.Context, key string, value []byte, answer *[]byte) error {
	return e.conn.Invoke(ctx, etcdserverpb.KV_Put_FullMethodName, &etcdserverpb.PutRequest{Key: []byte(key), Value: value}, answer, asBytes)
}

func (e *etcd) read(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	key := etcdKey(random.IntN(e.keys))
	err := e.conn.Invoke(ctx, etcdserverpb.KV_Range_FullMethodName, &etcdserverpb.RangeRequest{Key: []byte(key)}, answer, asBytes)
	return check(err, *answer, key, len(e.value))
}

func (e *etcd) update(ctx context.Context, random *rand.Rand, answer *[]byte) error {
	return e.put(ctx, etcdKey(random.IntN(e.keys)), e.value, answer)
}
