package pc2

import (
	"context"
	"errors"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2/diameter"
)

// Handle carries out a client's request and returns the result to answer it with.
// If that is not a success, the error says why, and may say more than the client is told.
func Handle(ctx context.Context, a Allocator, request *diameter.Message) (diameter.Result, error) {
	if request.CommandCode != proximityApplication {
		return diameter.Unsupported(request), diameter.Unsupported(request)
	}
	avps, err := carryOut(ctx, a, request.AVPs)
	result := diameter.ResultOf(err)
	if errors.Is(err, ErrRefused) {
		result = diameter.Failure(diam.InvalidAVPValue, err.Error(), leaseID.Text(request.Text(leaseID)))
	}
	for code, refusal := range experimentalResults {
		if errors.Is(err, refusal) {
			result = diameter.Result{Code: code, Vendor: vendorExtension, Text: err.Error()}
		}
	}
	result.AVPs = slices.Concat(sessionAVPs(request.ApplicationID), request.All(leaseID), avps, result.AVPs)
	return result, err
}

// carryOut returns the AVPs of a successful answer.
func carryOut(ctx context.Context, a Allocator, avps diameter.AVPs) (diameter.AVPs, error) {
	if err := avps.Check(requestAttributes...); err != nil {
		return nil, err
	}
	kind, _ := avps.Number(requestType)
	if kind == summarize {
		summary, err := a.Summarize(ctx, avps.Text(startID))
		if err != nil {
			return nil, err
		}
		return encodeSummary(summary), nil
	}
	if kind != allocate && kind != reserve && kind != release {
		return nil, avps.Invalid(requestType)
	}
	for _, name := range []diameter.Attribute{diameter.SessionID, groupID, leaseID} {
		if checkName("", avps.Text(name)) != nil {
			return nil, avps.Invalid(name)
		}
	}
	r := Request{Lease: avps.Text(leaseID), Group: avps.Text(groupID)}
	if kind == release {
		flag, wellFormed := avps.Number(unused)
		if len(avps.All(unused)) > 0 && (!wellFormed || flag > 1) {
			return nil, avps.Invalid(unused)
		}
		return nil, a.Release(ctx, r.Lease, r.Group, flag == 0)
	}
	if err := decodeAcquire(avps, kind, &r); err != nil {
		return nil, err
	}
	ids, err := a.Acquire(ctx, r)
	return encodeIdentifiers(ids), err
}
