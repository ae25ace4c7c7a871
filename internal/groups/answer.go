package groups

import (
	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/transaction"
)

// Request is a write that is answered with a group.
type Request interface {
	transaction.Request
	GetExcludeMembers() bool
}

// Answer returns the subject of a write as its caller may see it, or the write's error.
func (s *Service) Answer(caller policy.Caller, req Request, outcome transaction.Outcome, err error) (*gmsv1.Group, error) {
	answer, err := s.encodedAnswer(caller, req, outcome, err)
	return answer.Decode(), err
}

func (s *Service) encodedAnswer(
	caller policy.Caller, req Request, outcome transaction.Outcome, err error, warnings ...string,
) (Encoded, error) {
	if err != nil {
		return Encoded{}, err
	}
	r := NewReader(outcome.View, s.domain, caller)
	g, members := r.Find(outcome.Subject)
	if g == nil {
		return Encoded{}, apierror.New(codes.NotFound, reason.GroupNotFound,
			"the request was carried out, but %s no longer exists", outcome.Subject)
	}
	settings := s.withLinks(g.GetSettings())
	if len(warnings) > 0 {
		settings = fields.ShallowCopy(settings)
		settings.Warnings = warnings
	}
	return Show(r.Audience, settings, members, !req.GetExcludeMembers()), nil
}
