package fields

import (
	"crypto/rand"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// NewEtag is random, so that an etag from before a deletion or a restore can never match.
func NewEtag() string { return rand.Text()[:16] }

// CheckEtag refuses a write that gives an etag other than the current one.
func CheckEtag(subject, given, current string) error {
	if given != "" && given != current {
		return apierror.New(codes.Aborted, reason.EtagMismatch,
			"%s has changed since it was read; read it again and repeat the edit", subject)
	}
	return nil
}
