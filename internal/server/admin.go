package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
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

// errNotIssued marks a failure of the store, as opposed to one of the file.
var errNotIssued = errors.New("the store cannot take a new token")

// adminToken keeps a working token in a file, so that whoever can read the data directory is never locked out.
type adminToken struct {
	path   string
	tokens *auth.Tokens
	log    *slog.Logger

	// unsaved was issued, but could not be written to the file. The next attempt uses it, and issues no other.
	unsaved string
	checked time.Time
	current atomic.Value // string
	failure atomic.Pointer[error]
}

// token returns the latest working token that the file had, or "".
func (a *adminToken) token() string {
	token, _ := a.current.Load().(string)
	return token
}

// err says why the file has no working token, or is nil.
func (a *adminToken) err() error { return *a.failure.Load() }

// start does not fail for a store that is full, since the server can still serve other tokens. run tries again.
func (a *adminToken) start(ctx context.Context) error {
	err := a.ensure(ctx)
	if errors.Is(err, errNotIssued) && ctx.Err() == nil {
		a.log.Warn("serving without an administrator's token until the store takes writes", "file", a.path, "error", err)
		return nil
	}
	return err
}

// run renews the token before it expires, and replaces it soon after it is revoked, which is how a leaked one is replaced.
func (a *adminToken) run(ctx context.Context) {
	retry.Repeat(ctx, a.log, "keep a working token in "+a.path, time.Second, func(ctx context.Context) error {
		if _, err := a.tokens.Verify(a.token()); err == nil && time.Since(a.checked) < adminCheckPeriod && a.err() == nil {
			return nil
		}
		return a.ensure(ctx)
	})
}

// ensure fails only if the file is left without a working token.
func (a *adminToken) ensure(ctx context.Context) (err error) {
	defer func() { a.failure.Store(&err) }()
	a.checked = time.Now()
	text, _ := textfile.ReadFile(a.path, maxAdminFileBytes) // An unreadable file is replaced.
	token := strings.TrimSpace(text)
	holder, err := a.tokens.Verify(token)
	if err != nil || policy.Permit(holder, gmsv1.TokenService_CreateToken_FullMethodName) != nil {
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
	if _, err := a.tokens.Verify(a.unsaved); err != nil {
		issued, err := a.tokens.Create(ctx, auth.System, &gmsv1.CreateTokenRequest{User: users.BuiltInAdmin, Role: string(policy.Admin)})
		if err != nil {
			return fmt.Errorf("%w: %w", errNotIssued, err)
		}
		a.unsaved = issued.GetToken()
	}
	if err := writeLine(a.path, a.unsaved); err != nil {
		return fmt.Errorf("cannot write %s: %w", a.path, err)
	}
	a.current.Store(a.unsaved)
	a.unsaved = ""
	return nil
}
