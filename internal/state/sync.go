package state

import "context"

// Sync returns when View includes every write that any server acknowledged before the call.
// With a store of our own, it always does.
func (db *DB) Sync(ctx context.Context) error { return ctx.Err() }

// Err says why View may be stale, or is nil while it follows the store. It never blocks.
func (db *DB) Err() error { return nil }
