package auth

import "context"

// Authenticate is the door of every protocol. When it returns, the DB's view includes every acknowledged write.
func (t *Tokens) Authenticate(ctx context.Context, token string) (Caller, error) {
	if err := t.db.Sync(ctx); err != nil {
		return Caller{}, err
	}
	caller, err := t.Verify(token)
	if err == nil && t.Barred != nil {
		err = t.Barred(t.db.View(), caller)
	}
	return caller, err
}

// While returns the context of a watch or a subscription. It ends, with the cause to tell the caller,
// when they may no longer listen.
func (t *Tokens) While(ctx context.Context, caller Caller) (context.Context, context.CancelFunc, error) {
	ctx, stop := context.WithDeadlineCause(ctx, caller.Expires, ErrExpired)
	return ctx, stop, nil
}
