package pc2

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2/diameter"
	"mcptt.example/gms/internal/storage/records"
)

// checkAnswer returns nil if the answer says that this very request was carried out.
func checkAnswer(request, answer *diameter.Message) error {
	result, err := answer.Result()
	if err != nil {
		return err
	}
	// An agent or a stock ProSe Function that refuses need not name the lease.
	ours := result.OK() || result.Vendor == vendorExtension
	if ours && (answer.Text(diameter.SessionID) != request.Text(diameter.SessionID) || answer.Text(leaseID) != request.Text(leaseID)) {
		return errors.New("the answer does not name the session and the lease of its request")
	}
	if result.OK() {
		return nil
	}
	return explain(result)
}

// explain turns a failure into one of the Allocator's refusals if it shows that nothing was done.
func explain(result diameter.Result) error {
	if refusal := experimentalResults[result.Code]; refusal != nil && result.Vendor == vendorExtension {
		return fmt.Errorf("%w: %w", refusal, result)
	}
	permanent := result.Code/1000 == 5 && result.Code != diam.UnableToComply
	notServed := []uint32{diam.CommandUnsupported, diam.RealmNotServed, diam.ApplicationUnsupported, diam.UnknownPeer}
	if permanent || slices.Contains(notServed, result.Code) {
		return fmt.Errorf("%w: %w", ErrRefused, result)
	}
	return result
}

// granted returns the identifiers in a successful answer, if they are what the request asked for.
func granted(r Request, answer *diameter.Message) (*records.Identifiers, error) {
	ids, err := decodeIdentifiers(answer.AVPs)
	if err != nil {
		return nil, fmt.Errorf("the answer's identifiers are malformed: %s", diameter.ResultOf(err).Text)
	}
	for _, v := range []struct{ got, wanted string }{
		{ids.GetLayer2GroupId(), r.Want.GetLayer2GroupId()},
		{ids.GetMulticastAddress(), r.Want.GetMulticastAddress()},
	} {
		switch {
		case v.got == "":
			return nil, errors.New("the answer lacks an identifier")
		case v.wanted != "" && v.got != v.wanted:
			return nil, fmt.Errorf("the answer has %s in place of %s", v.got, v.wanted)
		case v.wanted == "" && r.Avoids(v.got):
			return nil, fmt.Errorf("the answer has %s, which was to be avoided", v.got)
		}
	}
	if r.Want.GetMulticastAddress() == "" && strings.Contains(ids.GetMulticastAddress(), ":") != r.IPv6 {
		return nil, fmt.Errorf("the answer has %s, which is of the wrong IP version", ids.GetMulticastAddress())
	}
	return ids, nil
}
