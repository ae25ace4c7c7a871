package diameter

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/testutil"
)

// sockets returns the two ends of a TCP connection. Tests with a fake clock use net.Pipe instead.
func sockets() (net.Conn, net.Conn) {
	l := testutil.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	return testutil.Must(net.Dial("tcp", l.Addr().String())), testutil.Must(l.Accept())
}

// bare returns our open connection, whose far end the test plays by hand.
func bare(t *testing.T, near, far net.Conn, handler Handler) *Conn {
	c := start(us, Peer{Host: them.Host, Realm: them.Realm}, near, handler)
	t.Cleanup(func() { far.Close(); c.Close() })
	return c
}

func send(socket net.Conn, m *Message) { testutil.Must(socket.Write(m.Encode())) }

func code(m *Message) uint32 { return testutil.Must(m.Result()).Code }

// go-diameter's watchdog misses an answer that comes at once, and then closes a healthy connection.
func TestFastWatchdogAnswersKeepTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := bare(t, near, far, nil)
		for range 500 {
			quiet := time.Now()
			dwr := testutil.Must(Read(far))
			if idle := time.Since(quiet); dwr.CommandCode != diam.DeviceWatchdog || idle < 6*time.Second || idle > 10*time.Second {
				t.Fatalf("command %d after %v", dwr.CommandCode, idle)
			}
			send(far, them.Answer(dwr, ResultOf(nil)))
		}
		if c.Err() != nil {
			t.Fatal(c.Err())
		}
	})
}

func TestDeadPeerIsNoticed(t *testing.T) {
	for name, reads := range map[string]bool{"reads and says nothing": true, "does not even read": false} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			c, began := bare(t, near, far, nil), time.Now()
			if reads {
				go func() { _, _ = io.Copy(io.Discard, far) }()
			}
			if _, err := c.Exchange(t.Context(), us.NewRequest(9)); err == nil || time.Since(began) > 15*time.Second {
				t.Errorf("a peer that %s: %v after %v", name, err, time.Since(began))
			}
		})
	}
}

func TestHandshakeWithASilentPeerEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := net.Pipe()
		began := time.Now()
		if _, err := us.Accept(t.Context(), near, nil, nil); err == nil || !strings.Contains(err.Error(), "silent") ||
			time.Since(began) != HandshakeTimeout {
			t.Fatalf("%v after %v", err, time.Since(began))
		}
	})
}

// go-diameter leaves unknown requests and a DPR unanswered.
func TestEveryRequestIsAnswered(t *testing.T) {
	near, far := sockets()
	c := bare(t, near, far, nil)
	foreign, flagged := them.NewRequest(9), them.NewRequest(9)
	foreign.ApplicationID++
	flagged.CommandFlags |= diam.ErrorFlag
	for _, step := range []struct {
		request []byte
		want    uint32
	}{
		{them.NewRequest(9).Encode(), diam.CommandUnsupported},
		{them.baseRequest(diam.ReAuth).Encode(), diam.CommandUnsupported},
		{foreign.Encode(), diam.ApplicationUnsupported},
		{flagged.Encode(), diam.InvalidHDRBits},
		{patched(them.NewRequest(9).Encode(), 25, 0, 0xff, 0xff), diam.InvalidAVPLenght},
		{them.baseRequest(diam.CapabilitiesExchange).Encode(), diam.Success},
		{them.baseRequest(diam.DeviceWatchdog).Encode(), diam.Success},
		{them.baseRequest(diam.DisconnectPeer, disconnectCause.Number(rebooting)).Encode(), diam.Success},
	} {
		testutil.Must(far.Write(step.request))
		if answer := testutil.Must(Read(far)); code(answer) != step.want ||
			!answers(answer, &Message{Header: *testutil.Must(diam.DecodeHeader(step.request))}) {
			t.Errorf("got %d in %v, want %d", code(answer), &answer.Header, step.want)
		}
	}
	<-c.Done()
	if !strings.Contains(c.Err().Error(), "DPR") {
		t.Fatal(c.Err())
	}
}

// go-diameter does not match answers to requests.
func TestAnswersFindTheirRequests(t *testing.T) {
	near, far := sockets()
	c := bare(t, near, far, nil)
	var callers sync.WaitGroup
	var requests []*Message
	for range 10 {
		callers.Go(func() {
			request := us.NewRequest(9)
			if answer := testutil.Must(c.Exchange(t.Context(), request)); code(answer) != diam.Success ||
				answer.Text(SessionID) != request.Text(SessionID) {
				t.Errorf("got %v", answer.AVPs)
			}
		})
		requests = append([]*Message{testutil.Must(Read(far))}, requests...)
	}
	for _, request := range requests {
		for _, spoil := range []func(*Message){
			func(m *Message) { m.HopByHopID += 100 },
			func(m *Message) { m.EndToEndID += 100 },
			func(m *Message) { m.CommandCode++ },
		} {
			stray := them.Answer(request, Result{Code: diam.TooBusy})
			spoil(stray)
			send(far, stray)
		}
		for range 3 {
			send(far, them.Answer(request, ResultOf(nil)))
		}
	}
	callers.Wait()
	send(far, them.baseRequest(diam.DeviceWatchdog))
	if code(testutil.Must(Read(far))) != diam.Success {
		t.Fatal("the connection is no longer healthy")
	}
}

func TestOutstandingRequestsAreBoundedAndTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := bare(t, near, far, nil)
		var arrived atomic.Int32
		go func() {
			for _, err := Read(far); err == nil; _, err = Read(far) {
				arrived.Add(1)
			}
		}()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		var callers sync.WaitGroup
		for range 3 * MaxOutstanding {
			callers.Go(func() {
				if _, err := c.Exchange(ctx, us.NewRequest(9)); !errors.Is(err, context.DeadlineExceeded) {
					t.Error(err)
				}
			})
		}
		synctest.Wait()
		if arrived.Load() != MaxOutstanding {
			t.Errorf("%d requests arrived", arrived.Load())
		}
		callers.Wait()
		if len(c.waiting) != 0 {
			t.Errorf("%d requests are still remembered", len(c.waiting))
		}
	})
}

func TestBusyNodeSaysSoAndFinishesItsWorkBeforeItsDPR(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		proceed := make(chan struct{})
		c := start(us, Peer{}, near, func(context.Context, Peer, *Message) Result { <-proceed; return ResultOf(nil) })
		for range maxHandled + 1 {
			send(far, them.NewRequest(9))
		}
		if got := code(testutil.Must(Read(far))); got != diam.TooBusy {
			t.Errorf("the request over the limit got %d", got)
		}
		go c.Close()
		synctest.Wait()
		close(proceed)
		for range maxHandled {
			if m := testutil.Must(Read(far)); m.IsRequest() || code(m) != diam.Success {
				t.Fatalf("got %v", &m.Header)
			}
		}
		if dpr := testutil.Must(Read(far)); dpr.CommandCode != diam.DisconnectPeer {
			t.Errorf("got %v", &dpr.Header)
		}
		<-c.Done()
	})
}

// cancelOnWrite ends a context as soon as it has sent something.
type cancelOnWrite struct {
	net.Conn
	cancel func()
}

func (c cancelOnWrite) Write(b []byte) (int, error) {
	defer c.cancel()
	return c.Conn.Write(b)
}

func TestPeerThatGotItsCEAAsWeStopGetsADPR(t *testing.T) {
	near, far := sockets()
	ctx, cancel := context.WithCancel(t.Context())
	var stopping sync.WaitGroup
	defer stopping.Wait()
	stopping.Go(func() {
		c, err := us.Accept(ctx, cancelOnWrite{near, cancel}, func(Peer) error { return nil }, nil)
		if err != nil {
			t.Error(err)
			return
		}
		c.Close()
	})
	peer := testutil.Must(them.Open(t.Context(), far))
	defer peer.Close()
	<-peer.Done()
	if !strings.Contains(peer.Err().Error(), "DPR") {
		t.Errorf("the connection ended with %v", peer.Err())
	}
}
