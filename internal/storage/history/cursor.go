package history

import (
	"encoding/base64"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/state"
)

// ErrExpired says that a reader needs events that have been trimmed.
var ErrExpired = expired("is older than the history that this server keeps")

func expired(why string) error {
	return apierror.New(codes.FailedPrecondition, reason.CursorExpired,
		"the cursor %s; discard your copy and start again without a cursor", why)
}

// Cursor names the place after an event, in this store's history and no other.
func Cursor(v *state.View, sequence uint64) string {
	return encodeCursor(origin(v, sequence), sequence)
}

// origin names the history in which an event happened: the store, and the epoch in it.
func origin(v *state.View, sequence uint64) string { return v.Identity() + epochOf(v, sequence) }

func encodeCursor(identity string, sequence uint64) string {
	// With the final dot, a cursor that was cut short is invalid and cannot name an earlier event.
	return base64.RawURLEncoding.EncodeToString([]byte(identity + " " + strconv.FormatUint(sequence, 10) + "."))
}

// ParseCursor returns the sequence from which a cursor resumes, provided that all later events are kept.
func ParseCursor(v *state.View, cursor string) (uint64, error) {
	sequence, err := Position(v, cursor)
	if err == nil && sequence < Trimmed(v) {
		return 0, ErrExpired
	}
	return sequence, err
}

// Position returns the sequence that a cursor of this store names.
func Position(v *state.View, cursor string) (uint64, error) {
	decoded, _ := base64.RawURLEncoding.DecodeString(cursor)
	identity, number, _ := strings.Cut(string(decoded), " ")
	sequence, _ := strconv.ParseUint(strings.TrimSuffix(number, "."), 10, 64)
	switch {
	case encodeCursor(identity, sequence) != cursor:
		return 0, apierror.Invalid("cursor",
			"%s is not a cursor; pass one from an event unchanged, or start again without one", apierror.Quote(cursor))
	case sequence > Last(v) || identity != origin(v, sequence):
		return 0, expired("is from another store, or from before a restore or a loss of data")
	}
	return sequence, nil
}
