package pc2

import (
	"context"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2/diameter"
	"mcptt.example/gms/internal/storage/records"
)

// Acquire implements Allocator.
func (c *Client) Acquire(ctx context.Context, r Request) (*records.Identifiers, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	return call(ctx, c, encodeAcquire(r), func(request, answer *diameter.Message) (*records.Identifiers, error) {
		if err := checkAnswer(request, answer); err != nil {
			return nil, err
		}
		return granted(r, answer)
	})
}

// Release implements Allocator.
func (c *Client) Release(ctx context.Context, lease, group string, used bool) error {
	if err := (Request{Lease: lease, Group: group}).Validate(); err != nil {
		return err
	}
	_, err := call(ctx, c, encodeRelease(lease, group, used), func(request, answer *diameter.Message) (struct{}, error) {
		return struct{}{}, checkAnswer(request, answer)
	})
	return err
}

// Summarize implements Allocator. It does not dial, and has no news while there is no connection.
// If the ProSe Function does not know the request, each new connection counts as a start.
func (c *Client) Summarize(ctx context.Context, confirmed string) (Summary, error) {
	connected := c.Status().Connected
	connection := fmt.Sprint("connection ", c.connections.Load())
	if !connected || confirmed == connection {
		return Summary{Start: confirmed}, nil
	}
	return call(ctx, c, encodeSummarize(confirmed), func(request, answer *diameter.Message) (Summary, error) {
		if isUnknownRequest(answer) {
			return Summary{Start: connection}, nil
		}
		if err := checkAnswer(request, answer); err != nil {
			return Summary{}, err
		}
		return decodeSummary(answer.AVPs)
	})
}

// isUnknownRequest reports whether an answer objects to the form of its request.
func isUnknownRequest(answer *diameter.Message) bool {
	result, err := answer.Result()
	if err != nil || result.Vendor != 0 {
		return false
	}
	switch result.Code {
	case diam.CommandUnsupported, diam.AVPUnsupported, diam.InvalidAVPValue, diam.MissingAVP:
		return true
	}
	return false
}
