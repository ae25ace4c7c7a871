package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"

	"mcptt.example/gms/internal/pc2/prosefunction"
)

// ProSeFunction is a running ProSe Function.
type ProSeFunction struct {
	life     *lifetime
	listener net.Listener
}

// StartProSeFunction returns when it is serving. It runs until ctx ends. If the start fails, nothing is left running.
func StartProSeFunction(ctx context.Context, config ProSeFunctionConfig) (*ProSeFunction, error) {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	f := &ProSeFunction{life: newLifetime()}
	if err := f.life.begin(ctx, func() error { return f.start(ctx, config) }); err != nil {
		return nil, err
	}
	return f, nil
}

// Wait returns when it has shut down: because its context ended, or with the failure of its listener.
func (f *ProSeFunction) Wait() error { return f.life.wait() }

// Addr returns the bound address.
func (f *ProSeFunction) Addr() string { return f.listener.Addr().String() }

func (f *ProSeFunction) start(ctx context.Context, c ProSeFunctionConfig) (err error) {
	secure, tlsErr := c.loadTLS()
	addressErr := checkAddress("Diameter", c.Listen, c.TLSCert != "" || c.AllowPlaintext, "--tls-cert, --tls-key and --tls-ca")
	if err := errors.Join(tlsErr, addressErr, c.Pools.Check()); err != nil {
		return err
	}
	f.listener, err = listen(f.life, "Diameter", c.Listen)
	if err != nil {
		return err
	}
	diameter := prosefunction.ServerConfig{
		OriginHost: c.OriginHost, OriginRealm: c.OriginRealm, ApplicationID: c.ApplicationID,
		TLS: secure, Clients: c.Clients, Relays: c.Relays, Log: c.Log,
	}
	if err := diameter.Check(f.listener.Addr()); err != nil {
		return err
	}
	db, err := openData(ctx, f.life, c.DataDir, ProSeFunctionDataFile, c.AcceptLossAfter, c.Etcd, c.AllowPlaintext, c.Log)
	if err != nil {
		return err
	}
	allocator, err := runAllocator(f.life, db, c.Pools, c.Log)
	if err != nil {
		return err
	}
	if err := allocator.Restart(ctx, diameter.ClientHosts()); err != nil {
		return err
	}
	if err := f.serveBackups(c.DataDir, db, c.Log); err != nil {
		c.Log.Warn("no backup can be taken from this ProSe Function; give it a --data directory that it can write", "error", err)
	}
	f.life.work(func(ctx context.Context) {
		f.life.fail("Diameter", prosefunction.Serve(ctx, f.listener, allocator, diameter))
	})
	return f.serveMetrics(c, db, allocator)
}
