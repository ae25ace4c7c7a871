package pc2

import (
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2/diameter"
)

// disconnecting is a peer that ends its first connection with a DPR.
func disconnecting(cause uint32, dials *atomic.Int32) func(net.Conn) {
	return func(socket net.Conn) {
		if dials.Add(1) > 1 {
			script(grant)(socket)
			return
		}
		cer := testutil.Must(diameter.Read(socket))
		dpr := &diameter.Message{
			Header: diam.Header{CommandFlags: diam.RequestFlag, CommandCode: diam.DisconnectPeer},
			AVPs:   diameter.AVPs{diameter.Attribute{Code: 273}.Number(cause)},
		}
		cea := success(cer, diameter.AuthApplicationID.Number(DefaultApplicationID))
		testutil.Must(socket.Write(append(cea.Encode(), dpr.Encode()...)))
	}
}

func TestOnlyARebootingPeerIsDialledAgainUnasked(t *testing.T) {
	for cause, name := range map[uint32]string{1: "BUSY", 2: "DO_NOT_WANT_TO_TALK_TO_YOU"} {
		var dials atomic.Int32
		c := connect(t, listen(t, disconnecting(cause, &dials)))
		testutil.Eventually(t, "the DPR", func() bool { return errors.Is(c.Status().LastError, diameter.ErrUnwelcome) })
		testutil.Must(c.Summarize(t.Context(), ""))
		// Two back-offs after a reboot, one after the other, outlast the first back-off of c.
		for range 2 {
			var redials atomic.Int32
			connect(t, listen(t, disconnecting(0, &redials)))
			testutil.Eventually(t, "a second dial", func() bool { return redials.Load() == 2 })
		}
		if err := c.Status().LastError; dials.Load() != 1 || !strings.Contains(err.Error(), name) {
			t.Errorf("%d dials, and then %v", dials.Load(), err)
		}
		mustGetFire(t, c)
	}
}

func TestProSeFunctionWithoutSummariesIsAskedOnceAConnection(t *testing.T) {
	var requests atomic.Int32
	sockets := make(chan net.Conn, 2)
	c := connect(t, listen(t, func(socket net.Conn) {
		sockets <- socket
		script(func(m *diameter.Message) []byte {
			requests.Add(1)
			return fail(diameter.Result{Code: diam.InvalidAVPValue})(m)
		})(socket)
	}))
	confirmed := ""
	for connection := range int32(2) {
		testutil.Eventually(t, "a new start", func() bool {
			summary, err := c.Summarize(t.Context(), confirmed)
			isNew := err == nil && summary.Start != confirmed
			if isNew {
				confirmed = summary.Start
			}
			return isNew
		})
		again := testutil.Must(c.Summarize(t.Context(), confirmed))
		if again.Start != confirmed || requests.Load() != connection+1 || c.Status().LastError != nil {
			t.Fatalf("got %v after %d requests, with the status %v", again, requests.Load(), c.Status())
		}
		(<-sockets).Close()
	}
}
