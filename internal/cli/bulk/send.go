package bulk

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// send asks for the write of a step. It repeats a call that the server refused as too busy, for up to a minute.
func (im *Importer) send(ctx context.Context, s *Step, validateOnly bool) (Record, error) {
	deadline := time.Now().Add(time.Minute)
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		record, err := im.call(ctx, s, validateOnly)
		why := apierror.Reason(err)
		if why != reason.StoreBusy && why != reason.RateLimited || time.Now().After(deadline) {
			return record, err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-ctx.Done():
			return nil, err
		}
	}
}

func (im *Importer) call(ctx context.Context, s *Step, validateOnly bool) (Record, error) {
	if s.Action == Delete {
		_, err := im.GroupClient.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: s.ID, Etag: s.old.GetEtag(), ValidateOnly: validateOnly})
		return nil, err
	}
	value := s.value()
	user, isUser := value.(*gmsv1.User)
	switch {
	case isUser && s.old == nil:
		return im.UserClient.CreateUser(ctx, &gmsv1.CreateUserRequest{User: user, ValidateOnly: validateOnly})
	case isUser:
		request := &gmsv1.UpdateUserRequest{Id: s.ID, User: user, UpdateMask: s.mask(), ValidateOnly: validateOnly}
		return im.UserClient.UpdateUser(ctx, request)
	case s.old == nil:
		return im.GroupClient.CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: AsGroup(value), ValidateOnly: validateOnly})
	}
	request := &gmsv1.UpdateGroupRequest{Id: s.ID, Group: AsGroup(value), UpdateMask: s.mask(), ValidateOnly: validateOnly}
	return im.GroupClient.UpdateGroup(ctx, request)
}

// asRefusal returns nil unless err is about one record, so that the others can go on.
func asRefusal(err error) *apierror.Error {
	e, ok := errors.AsType[*apierror.Error](err)
	if !ok {
		return nil
	}
	aboutRecord := []codes.Code{codes.InvalidArgument, codes.FailedPrecondition, codes.AlreadyExists, codes.NotFound, codes.Aborted}
	isTooLarge := e.Code == codes.ResourceExhausted && e.Reason == ""
	if isTooLarge || slices.Contains(aboutRecord, e.Code) {
		return e
	}
	return nil
}
