package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/state"
)

// builtInClient is the name under which the allocator inside the server keeps our leases. It is stored.
const builtInClient = "built-in"

// loadTLS returns nil for plain TCP.
func (c PC2Config) loadTLS() (*tls.Config, error) {
	certificates, err := loadCertificate(c.TLSCert, c.TLSKey)
	if c.TLSCA == "" {
		if len(certificates) > 0 {
			err = errors.New("--pc2-tls-cert needs --pc2-tls-ca, to check the ProSe Function's certificate against")
		}
		return nil, err
	}
	authorities, caErr := loadAuthorities(c.TLSCA)
	return &tls.Config{Certificates: certificates, RootCAs: authorities}, errors.Join(err, caErr)
}

// startAllocator returns the ProSe Function across Diameter or, if none is named, the same allocator in this process.
func (s *Server) startAllocator(db *state.DB, secure *tls.Config) (pc2.Allocator, error) {
	c := s.config
	if len(c.ProSeFunction) == 0 {
		allocator, err := runAllocator(s.life, db, c.Pools, c.Log)
		if err != nil {
			return nil, err
		}
		s.proseFunction = func() *gmsv1.ProseFunctionStatus { return allocatorStatus(allocator) }
		return allocator.For(builtInClient), nil
	}
	client := pc2.NewClient(pc2.ClientConfig{
		Addresses:        c.ProSeFunction,
		OriginHost:       cmp.Or(c.PC2.OriginHost, "gms."+c.Domain),
		OriginRealm:      c.Domain,
		DestinationRealm: c.PC2.DestinationRealm,
		ApplicationID:    c.PC2.ApplicationID,
		TLS:              secure,
		Log:              c.Log,
	})
	s.life.onStop(func() error {
		client.Close()
		return nil
	})
	s.proseFunction = func() *gmsv1.ProseFunctionStatus { return clientStatus(client) }
	return client, nil
}

func allocatorStatus(allocator *prosefunction.Allocator) *gmsv1.ProseFunctionStatus {
	status := &gmsv1.ProseFunctionStatus{BuiltIn: true, Connected: true}
	for _, pool := range allocator.Usage() {
		status.Pools = append(status.Pools, &gmsv1.IdentifierPool{Name: pool.Name, Size: pool.Size, Used: pool.Used})
	}
	return status
}

func clientStatus(client *pc2.Client) *gmsv1.ProseFunctionStatus {
	link := client.Status()
	status := &gmsv1.ProseFunctionStatus{Connected: link.Connected, Address: link.Address}
	if link.LastError != nil {
		status.Error = strings.ToValidUTF8(link.LastError.Error(), "?")
	}
	return status
}

func runAllocator(l *lifetime, db *state.DB, pools prosefunction.Pools, log *slog.Logger) (*prosefunction.Allocator, error) {
	allocator, err := prosefunction.NewAllocator(db, pools)
	if err == nil {
		l.work(func(ctx context.Context) { allocator.Run(ctx, log) })
	}
	return allocator, err
}
