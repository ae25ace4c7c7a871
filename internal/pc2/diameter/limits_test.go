package diameter

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/testutil"
)

func TestDecodingCostFollowsTheSize(t *testing.T) {
	empty := slices.Repeat(AVPs{SessionID.Text("")}, MaxLength/8-100)
	for name, avps := range map[string]AVPs{"AVPs": empty, "members of a group": {VendorSpecificApplicationID.Group(empty...)}} {
		raw := them.baseRequest(diam.CapabilitiesExchange, avps...).Encode()
		var err error
		cost := testutil.Allocated(func() { _, err = us.peer(testutil.Must(Read(bytes.NewReader(raw)))) })
		if err == nil || cost > 10*len(raw) {
			t.Errorf("%s: %d bytes cost %d, and gave %v", name, len(raw), cost, err)
		}
	}
}

func TestPanicEndsOnlyItsConnection(t *testing.T) {
	near, far := sockets()
	c := bare(t, near, far, func(context.Context, Peer, *Message) Result { panic("in the handler") })
	send(far, them.NewRequest(9))
	if got := code(testutil.Must(Read(far))); got != diam.UnableToComply {
		t.Errorf("the request got %d", got)
	}
	<-c.Done()
	if !strings.Contains(c.Err().Error(), "in the handler") {
		t.Error(c.Err())
	}

	near, far = sockets()
	defer far.Close()
	send(far, them.baseRequest(diam.CapabilitiesExchange, them.capabilities(far)...))
	_, err := us.Accept(t.Context(), near, func(Peer) error { panic("in the handshake") }, nil)
	if err == nil || !strings.Contains(err.Error(), "in the handshake") {
		t.Error(err)
	}
}
