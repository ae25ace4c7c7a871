package server

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/users"
)

const (
	// A copy of the old token works for this long after the file has a new one.
	adminRenewal      = 30 * 24 * time.Hour
	adminCheckPeriod  = time.Hour
	maxAdminFileBytes = 16 << 10
)

// adminToken keeps a working token in a file, so that whoever can read the data directory is never locked out.
type adminToken struct {
	path    string
	tokens  *auth.Tokens
	log     *slog.Logger
	current atomic.Value // string
}

// ensure fails only if the file is left without a working token.
func (a *adminToken) ensure(ctx context.Context) error {
	text, _ := textfile.ReadFile(a.path, maxAdminFileBytes) // An unreadable file is replaced.
	token := strings.TrimSpace(text)
	holder, err := a.tokens.Verify(token)
	if err != nil || holder.Role != auth.Admin {
		return a.renew(ctx)
	}
	a.current.Store(token)
	if time.Until(holder.Expires) < adminRenewal {
		err = a.renew(ctx)
	} else {
		err = os.Chmod(a.path, 0o600)
	}
	if err != nil {
		a.log.Warn("the administrator's token still works, but its file needs attention", "expires", holder.Expires, "error", err)
	}
	return nil
}

func (a *adminToken) renew(ctx context.Context) error {
	token, err := a.tokens.Create(ctx, &gmsv1.CreateTokenRequest{User: users.BuiltInAdmin, Role: string(auth.Admin)})
	if err == nil {
		err = writeLine(a.path, token.GetToken())
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", a.path, err)
	}
	a.current.Store(token.GetToken())
	return nil
}

func (a *adminToken) run(ctx context.Context) {
	for tick := time.Tick(adminCheckPeriod); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			if err := a.ensure(ctx); err != nil && ctx.Err() == nil {
				a.log.Error("the administrator's token could not be renewed", "error", err)
			}
		}
	}
}

// replaceRevoked gives the file a new token soon after its token is revoked, which is how a leaked one is replaced.
func (a *adminToken) replaceRevoked(ctx context.Context) {
	retry.Repeat(ctx, a.log, "replace the administrator's revoked token", time.Second, func(ctx context.Context) error {
		if _, err := a.tokens.Verify(a.current.Load().(string)); err != nil {
			return a.ensure(ctx)
		}
		return nil
	})
}
