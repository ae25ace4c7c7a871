package pc2

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2/diameter"
	"mcptt.example/gms/internal/storage/records"
)

// fixed is an allocator that has one answer, and fails the test if it is handed a bad request.
type fixed struct {
	t   *testing.T
	err error
}

func (f fixed) Acquire(_ context.Context, r Request) (*records.Identifiers, error) {
	if err := r.Validate(); err != nil {
		f.t.Error(err)
	}
	return fireIDs, f.err
}

func (f fixed) Release(ctx context.Context, lease, group string, _ bool) error {
	_, err := f.Acquire(ctx, Request{Lease: lease, Group: group})
	return err
}

func (f fixed) Summarize(context.Context, string) (Summary, error) { return Summary{Start: "1"}, f.err }

func TestBadRequestsGetTheirResultCodes(t *testing.T) {
	// replaced is an allocation with these AVPs in place of any of the first one's kind.
	replaced := func(avps ...*diam.AVP) diameter.AVPs {
		return append(slices.DeleteFunc(encodeAcquire(fire), func(v *diam.AVP) bool { return v.Code == avps[0].Code }), avps...)
	}
	for name, c := range map[string]struct {
		avps diameter.AVPs
		want uint32
	}{
		"unknown, ignorable": {replaced(diameter.Attribute{Code: 99, Ignorable: true}.Text("x")), diam.Success},
		"unknown, mandatory": {replaced(diameter.Attribute{Code: 99}.Text("x")), diam.AVPUnsupported},
		"no type":            {encodeAcquire(fire)[1:], diam.MissingAVP},
		"discovery":          {replaced(requestType.Number(2)), diam.InvalidAVPValue},
		"reserves nothing":   {replaced(requestType.Number(reserve)), diam.InvalidAVPValue},
		"allocates a value":  {replaced(layer2GroupID.Text("abc")), diam.InvalidAVPValue},
		"two leases":         {replaced(leaseID.Text("a"), leaseID.Text("b")), diam.AVPOccursTooManyTimes},
		"long lease":         {replaced(leaseID.Text(strings.Repeat("a", maxName+1))), diam.InvalidAVPValue},
		"group not UTF-8":    {replaced(groupID.Text("\xff")), diam.InvalidAVPValue},
		"IPv5":               {replaced(ipVersion.Number(5)), diam.InvalidAVPValue},
		"avoids rubbish":     {replaced(avoid.Text("rubbish")), diam.InvalidAVPValue},
		"avoids too much":    {replaced(slices.Repeat(diameter.AVPs{avoid.Group()}, MaxAvoid+1)...), diam.AVPOccursTooManyTimes},
		"unused is 2":        {replaced(requestType.Number(release), unused.Number(2)), diam.InvalidAVPValue},
	} {
		result, _ := Handle(t.Context(), fixed{t: t}, farNode.NewRequest(proximityApplication, c.avps...))
		if _, blames := result.AVPs.Bytes(diameter.Attribute{Code: 279}); result.Code != c.want || blames == result.OK() {
			t.Errorf("%s: got %v, want %d", name, result, c.want)
		}
	}
	if result, _ := Handle(t.Context(), fixed{t: t}, farNode.NewRequest(8388676)); result.Code != diam.CommandUnsupported {
		t.Errorf("another command got %v", result)
	}
}

func TestAllocatorErrorsGetTheirResultCodes(t *testing.T) {
	for cause, want := range map[error]string{
		ErrExhausted: "4901 of vendor 32473", ErrTaken: "5901 of vendor 32473", ErrReleased: "5902 of vendor 32473",
		ErrRefused: "5004", errors.New("secret path"): "5012",
	} {
		result, err := Handle(t.Context(), fixed{t, cause}, farNode.NewRequest(proximityApplication, encodeAcquire(fire)...))
		if !strings.Contains(result.Error(), want) || strings.Contains(result.Text, "secret") || !errors.Is(err, cause) {
			t.Errorf("%v became %v", cause, result)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for _, avps := range []diameter.AVPs{
		encodeAcquire(fire),
		encodeAcquire(Request{Lease: "l", Group: "g", IPv6: true, Want: &records.Identifiers{MulticastAddress: "ff18::1"},
			Avoid: []*records.Identifiers{fireIDs}}),
		encodeRelease("l", "g", false),
	} {
		request := farNode.NewRequest(proximityApplication, avps...)
		f.Add(request.Encode())
		f.Add(grant(request))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, err := diameter.Read(bytes.NewReader(raw))
		if err != nil {
			return
		}
		result, err := Handle(t.Context(), fixed{t: t}, m)
		if verdict := checkAnswer(m, farNode.Answer(m, result)); (verdict == nil) != (err == nil) {
			t.Fatalf("the server said %v, and the client heard %v", err, verdict)
		}
		if ids, err := granted(fire, m); err == nil && (checkForm(ids) != nil || len(encodeIdentifiers(ids)) != 2) {
			t.Fatalf("accepted %v", ids)
		}
	})
}
