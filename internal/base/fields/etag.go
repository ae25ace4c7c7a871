package fields

import (
	"crypto/rand"
	"strings"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// NewEtag is random, so that an etag from before a deletion or a restore can never match.
func NewEtag() string { return rand.Text()[:16] }

// CheckEtag refuses a write that gives an etag other than the current one. It ignores a suffix after a dot,
// which covers what a reader gets from other records: no write to this one can undo a change in that.
func CheckEtag(subject, given, current string) error {
	stored, _, _ := strings.Cut(given, ".")
	if given != "" && stored != current {
		return apierror.New(codes.Aborted, reason.EtagMismatch,
			"%s has changed since it was read; read it again and repeat the edit", subject)
	}
	return nil
}
