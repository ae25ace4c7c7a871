package groups

import (
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/fault"
)

// This file lends the write path and the field rules of groups to profiles and policies.

// Transact carries out a request that needs no ProSe identifiers. It honours requestId and validateOnly.
func (s *Service) Transact(ctx context.Context, caller auth.Caller, req Request, decide Decision) (Outcome, error) {
	outcome, err := s.Commit(ctx, caller, req, nil, decide)
	if err == nil && !outcome.Repeat && !req.GetValidateOnly() {
		s.log.InfoContext(ctx, "write", "call", strings.TrimSuffix(string(proto.MessageName(req).Name()), "Request"), "id", outcome.Subject, "actor", caller.ID)
	}
	return outcome, err
}

// Editable is the fields of a resource that callers can write: all but its ID, its etag and the output-only ones.
type Editable struct{ all selection }

// EditableOf returns those of m's type.
func EditableOf(m proto.Message) Editable {
	return Editable{settingsUnder("", nil, m.ProtoReflect().Descriptor())}
}

// Copy copies them all.
func (w Editable) Copy(to, from proto.Message) { w.all.copy(to, from) }

// Update copies those that a mask names or, with none, those that from sets (AIP-134).
func (w Editable) Update(bad *fault.List, mask *fieldmaskpb.FieldMask, to, from proto.Message) {
	w.all.masked(bad, mask, from).copy(to, from)
}

// Same reports whether two resources differ in none of them.
func (w Editable) Same(a, b proto.Message) bool {
	x, y := a.ProtoReflect().New().Interface(), b.ProtoReflect().New().Interface()
	w.Copy(x, a)
	w.Copy(y, b)
	return proto.Equal(x, y)
}

// NewEtag is random, so that an etag from before a deletion or a restore can never match.
func NewEtag() string { return rand.Text()[:16] }

// CheckEtag refuses a write that gives an etag other than the current one.
func CheckEtag(id, given, current string) error {
	if given != "" && given != current {
		return fault.New(codes.Aborted, "ETAG_MISMATCH", "%s has changed since it was read; read it again and repeat the edit", id)
	}
	return nil
}

// Matcher returns a test of whether any of some texts contains the query, in any case.
func Matcher(query string) func(texts ...string) bool { return matcher(query) }

// FieldRules gathers what is wrong with fields of the kinds that groups have too.
type FieldRules struct{ *fault.List }

// Text refuses text that is too long, or has control characters.
func (r FieldRules) Text(field, text string) { checker{List: r.List}.text(field, text) }

// AtMost refuses a number above most.
func (r FieldRules) AtMost(field string, value, most uint32) {
	checker{List: r.List}.atMost(field, value, most)
}

// Hex24 returns the canonical form of a 24-bit identifier, which may be left out.
func (r FieldRules) Hex24(field, text string) string {
	return checker{List: r.List}.hex24(field, text)
}

// HostAddress returns the canonical form of a host's IP address, which may be left out.
func (r FieldRules) HostAddress(field, text string) string {
	if text == "" {
		return ""
	}
	address, err := netip.ParseAddr(text)
	if err != nil || address.IsMulticast() || address.IsUnspecified() || address.Is4In6() || address.Zone() != "" {
		r.Add(field, "%s is not the IP address of a host, such as 192.0.2.7", fault.Quote(text))
		return text
	}
	return address.String()
}

// Corners refuses the corners of a polygon that are not on Earth.
func (r FieldRules) Corners(field string, corners []*gmsv1.Point) {
	for i, corner := range corners {
		if onEarth := math.Abs(corner.GetLatitude()) <= 90 && math.Abs(corner.GetLongitude()) <= 180; !onEarth {
			r.Add(fmt.Sprintf("%s[%d]", field, i), "latitude must be -90 to 90, and longitude -180 to 180")
		}
	}
}
