package federation

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state/statetest"
)

const partner = "county.example"

// scriptedConn answers every call with the function.
type scriptedConn func(reply proto.Message) error

func (scriptedConn) Close() error { return nil }

func (answer scriptedConn) Invoke(_ context.Context, _ string, _, reply any, _ ...grpc.CallOption) error {
	return answer(reply.(proto.Message))
}

func open(t *testing.T, domain string) *Partners {
	t.Helper()
	p, err := Open(t.Context(), statetest.New(t), domain, domain+":7402", slog.New(slog.DiscardHandler))
	testutil.Check(t, err)
	t.Cleanup(p.Close)
	return p
}

// pairedWith returns a system whose one partner answers as scripted.
func pairedWith(t *testing.T, answer scriptedConn) *Partners {
	t.Helper()
	p := open(t, "metro.example")
	p.Dial = func(*gmsv1.Card) (Conn, error) { return &answer, nil }
	_, err := p.Add(t.Context(), policy.Caller{}, &gmsv1.AddPeerRequest{Card: open(t, partner).Card()})
	testutil.Check(t, err)
	return p
}

func refusal(code codes.Code, why string) error {
	return apierror.Status(apierror.New(code, why, "no")).Err()
}

func TestFailureOfACallNamesThePartnerAndItsCause(t *testing.T) {
	for name, test := range map[string]struct {
		answer error
		want   string
	}{
		"no card of ours":      {refusal(codes.PermissionDenied, reason.NotPaired), reason.NotPaired},
		"another card":         {refusal(codes.Unauthenticated, reason.UntrustedCertificate), reason.UntrustedCertificate},
		"its store is full":    {refusal(codes.ResourceExhausted, reason.StoreFull), reason.PartnerFailed},
		"it ran out of time":   {refusal(codes.DeadlineExceeded, reason.DeadlineExceeded), reason.PartnerUnreachable},
		"nobody listens":       {errors.New("connection refused"), reason.PartnerUnreachable},
		"it finds us at fault": {refusal(codes.InvalidArgument, reason.InvalidArgument), reason.PartnerFailed},
	} {
		p := pairedWith(t, func(proto.Message) error { return test.answer })
		_, err := p.Client(partner).Hold(t.Context(), &federationv1.HoldRequest{})
		if apierror.Reason(err) != test.want || !strings.Contains(err.Error(), partner) || !p.IsDown(partner) {
			t.Errorf("%s: got %v, want %s and the link down", name, err, test.want)
		}
	}
}

func TestLastKnownListStandsInOnlyForAnUnreachablePartner(t *testing.T) {
	var failure error
	var listed []string
	p := pairedWith(t, func(reply proto.Message) error {
		page := reply.(*gmsv1.ListSharedGroupsResponse)
		for _, name := range listed {
			page.Groups = append(page.Groups, &gmsv1.SharedGroup{Id: "sip:" + name})
		}
		return failure
	})
	down := errors.New("connection refused")
	for i, step := range []struct {
		failure       error
		listed, query string
		want          string
	}{
		{failure: down, want: reason.PartnerUnreachable},
		{listed: "a@county.example b@county.example", want: "a b"},
		{listed: "c@county.example", query: "c@", want: "c"},
		{failure: down, want: "a b c stale"},
		{failure: down, query: "b@", want: "b stale"},
		{listed: "b@county.example", want: "b"},
		{listed: "x@port.example", want: reason.PartnerFailed},
		{failure: down, want: "b stale"},
		{failure: refusal(codes.PermissionDenied, reason.NotPaired), want: reason.NotPaired},
	} {
		failure, listed = step.failure, strings.Fields(step.listed)
		page, err := p.ListSharedGroups(t.Context(), &gmsv1.ListSharedGroupsRequest{Domain: partner, Query: step.query})
		got := strings.Fields(apierror.Reason(err))
		for _, g := range page.GetGroups() {
			got = append(got, mcpttid.Name(g.GetId()))
		}
		if page.GetStale() {
			got = append(got, "stale")
		}
		if strings.Join(got, " ") != step.want {
			t.Errorf("step %d: got %q, want %q", i, got, step.want)
		}
	}
}

func TestFollowerSurvivesAPanicAndAsksForWholeStatementsWhenItMust(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := pairedWith(t, nil)
		ctx, cancel := context.WithTimeout(t.Context(), healInterval+4*time.Minute)
		defer cancel()
		var calls int
		var whole []int
		p.Follow(ctx, func(ctx context.Context, _ string, digest []byte) ([]byte, error) {
			calls++
			if digest == nil {
				whole = append(whole, calls)
			}
			switch calls {
			case 2:
				panic("a statement that we cannot handle")
			case 4:
				return []byte("half done"), errors.New("the store is busy")
			}
			retry.Pause(ctx, 59*time.Second)
			return []byte("digest"), nil
		})
		if want := []int{1, 3, 5, 16}; !slices.Equal(whole, want) {
			t.Errorf("of %d calls, %v asked for a whole statement, want %v", calls, whole, want)
		}
	})
}

func TestCallsThatAnothersFailureEndsReportItsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		answers, failures := make(chan error), make(chan error)
		p := pairedWith(t, func(proto.Message) error { return <-answers })
		for range 2 {
			go func() {
				_, err := p.Client(partner).Hold(t.Context(), &federationv1.HoldRequest{})
				failures <- err
			}()
		}
		synctest.Wait()
		for _, answer := range []string{"bad certificate", "the client connection is closing"} {
			answers <- errors.New(answer)
			err := <-failures
			shown := p.Describe(peers.Card(p.db.View(), partner)).GetError()
			if !strings.Contains(err.Error(), "bad certificate") || shown != err.Error() {
				t.Errorf("a call failed with %q, and the link shows %q", err, shown)
			}
		}
	})
}
