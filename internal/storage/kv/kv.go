// Package kv is the contract between gms and its durable storage: ordered keys, and atomic
// commits that are conditional on one revision of the whole store. Package kvtest checks it.
package kv

import (
	"context"
	"errors"
)

// The limits of one commit are the same on every store. They leave room under etcd's defaults,
// 128 operations and 1.5 MiB, for a back end's own bookkeeping.
const (
	MaxWrites = 120
	MaxBytes  = 1400 << 10
)

// The errors of Commit that mean nothing was written.
var (
	ErrConflict = errors.New("the store has changed since it was read")
	ErrTooLarge = errors.New("the commit exceeds the limits of the store")
	ErrFull     = errors.New("the store has no space left")
)

// Revision names a state of the whole store. It is 0 before the first commit, and rises with each.
type Revision uint64

// Write sets a key or deletes it. Deleting an absent key is not an error.
type Write struct {
	Key    string
	Value  []byte
	Delete bool
}

// Size is what the write counts towards MaxBytes.
func (w Write) Size() int { return len(w.Key) + len(w.Value) }

// Range is the keys from From up to, but not including, To. An empty To is no bound.
type Range struct {
	From, To string
	// Reverse may cost a read of the whole range, whatever the limit.
	Reverse bool
	// Limit is the most keys to visit, or 0 for all.
	Limit int
}

// Has reports whether a key is in the range.
func (r Range) Has(key string) bool { return key >= r.From && (r.To == "" || key < r.To) }

// Prefix is the range of the keys that start with prefix.
func Prefix(prefix string) Range { return Range{From: prefix, To: prefix + "\xff"} }

// Only is the range of one key.
func Only(key string) Range { return Range{From: key, To: key + "\x00"} }

// Store is durable storage that several writers may share. Keys are UTF-8 text.
// Its methods are safe for concurrent use.
type Store interface {
	// Commit applies all of the writes or none, provided that the store is still at base, and
	// returns when they are durable. No key may appear twice. After any error but those above, the
	// commit may or may not have been applied; the revision tells.
	Commit(ctx context.Context, base Revision, writes []Write) (Revision, error)

	// Scan visits a range in key order, all at one revision, which it returns. That revision
	// includes every commit that returned before the call. A value is valid only during its visit.
	// A slow visit does not delay Commit. An error from visit ends the scan and is returned.
	Scan(ctx context.Context, keys Range, visit func(key string, value []byte) error) (Revision, error)

	Close() error
}

// Salvaged is a Store that can be opened without commits that damage has destroyed.
type Salvaged interface {
	Store
	// Loss describes the damage, or is empty if there was none. The first commit makes the loss final.
	Loss() string
}

// Fits reports whether writes are within the limits of one commit.
func Fits(writes []Write) bool {
	size := 0
	for _, w := range writes {
		size += w.Size()
	}
	return len(writes) <= MaxWrites && size <= MaxBytes
}
