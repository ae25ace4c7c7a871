package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/telemetry"
)

// builtInClient is the name under which the allocator inside the server keeps our leases. It is stored.
const builtInClient = "built-in"

// pc2TLS is the files of a GMS's end of PC2. Both are nil for plain TCP.
type pc2TLS struct {
	certificate *keyPair
	authorities *reloading[*x509.CertPool]
}

func (c PC2Config) loadTLS(log *slog.Logger) (pc2TLS, error) {
	certificate, err := followKeyPair(c.TLSCert, c.TLSKey, log)
	if c.TLSCA == "" {
		if certificate != nil && err == nil {
			err = errors.New("--pc2-tls-cert needs --pc2-tls-ca, to check the ProSe Function's certificate against")
		}
		return pc2TLS{}, err
	}
	authorities, caErr := followAuthorities(c.TLSCA, log)
	return pc2TLS{certificate, authorities}, errors.Join(err, caErr)
}

func (files pc2TLS) applyTo(client *pc2.ClientConfig) {
	if files.authorities != nil {
		client.TLS, client.Authorities = &tls.Config{}, files.authorities.get
	}
	if files.certificate != nil {
		client.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return files.certificate.get(), nil
		}
	}
}

// loadTLS returns nil for plain TCP.
func (c ProSeFunctionConfig) loadTLS() (*tls.Config, error) {
	certificate, err := followKeyPair(c.TLSCert, c.TLSKey, c.Log)
	if err != nil || certificate == nil && c.TLSCA == "" {
		return nil, err
	}
	if certificate == nil || c.TLSCA == "" {
		return nil, errors.New("TLS on PC2 is mutual, so it needs all of --tls-cert, --tls-key and --tls-ca")
	}
	authorities, err := followAuthorities(c.TLSCA, c.Log)
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return &tls.Config{Certificates: []tls.Certificate{*certificate.get()}, ClientCAs: authorities.get()}, nil
	}}, err
}

// startAllocator returns the ProSe Function across Diameter or, if none is named, the same allocator in this process.
func (s *Server) startAllocator(db *state.DB) (pc2.Allocator, error) {
	c := s.config
	if len(c.ProSeFunction) == 0 {
		allocator, err := runAllocator(s.life, db, c.Pools, c.Log)
		if err != nil {
			return nil, err
		}
		s.proseFunction = func() *gmsv1.ProseFunctionStatus { return allocatorStatus(allocator) }
		return allocator.For(builtInClient), nil
	}
	config := pc2.ClientConfig{
		Addresses:        c.ProSeFunction,
		OriginHost:       cmp.Or(c.PC2.OriginHost, "gms."+c.Domain),
		ServerName:       c.PC2.ServerName,
		OriginRealm:      c.Domain,
		DestinationRealm: c.PC2.DestinationRealm,
		ApplicationID:    c.PC2.ApplicationID,
		Log:              c.Log,
	}
	s.pc2TLS.applyTo(&config)
	client := pc2.NewClient(config)
	s.life.onStop(func() error {
		client.Close()
		return nil
	})
	s.proseFunction = func() *gmsv1.ProseFunctionStatus { return clientStatus(client) }
	return tracedAllocator{client, s.monitor}, nil
}

// tracedAllocator shows in a trace how long a write waited for its identifiers.
type tracedAllocator struct {
	pc2.Allocator
	monitor *telemetry.Monitor
}

func (a tracedAllocator) Acquire(ctx context.Context, request pc2.Request) (*records.Identifiers, error) {
	ctx, end := a.monitor.Call(ctx, "PC2/Acquire", "prose-function")
	identifiers, err := a.Allocator.Acquire(ctx, request)
	end(err)
	return identifiers, err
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
