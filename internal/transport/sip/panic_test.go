package sip

import (
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"mcptt.example/gms/internal/base/testutil"
)

// logLines passes on what a server logs.
type logLines chan string

func (lines logLines) Write(line []byte) (int, error) {
	lines <- string(line)
	return len(line), nil
}

func (lines logLines) wantPanic(t *testing.T, where string) {
	t.Helper()
	select {
	case line := <-lines:
		if !strings.Contains(line, "panic") || !strings.Contains(line, where) {
			t.Errorf("want a panic in %s, got %s", where, line)
		}
	case <-time.After(testutil.Timeout):
		t.Fatalf("no panic in %s was logged", where)
	}
}

func request(method, callID string) string {
	return method + " sip:gms SIP/2.0\r\nv: SIP/2.0/UDP a;rport\r\nf: <sip:a>\r\nt: <sip:b>\r\ni: " + callID +
		"\r\nCSeq: 1 " + method + "\r\no: xcap-diff\r\nP-Asserted-Identity: sip:a@b\r\nl: 0\r\n\r\n"
}

// The server of this test has none of its services, so that every use of one panics.
func TestAPanicEndsOnlyItsRequestOrSubscription(t *testing.T) {
	lines := make(logLines, 10)
	s := newServer(Config{MaxSubscriptions: 1, Log: slog.New(slog.NewTextHandler(lines, nil))})
	defer s.closeStreams()
	socket := testutil.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer socket.Close()
	listener := testutil.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	go func() { _ = s.ServeUDP(socket) }()
	go func() { _ = s.Serve(listener, TCP) }()

	for _, address := range []net.Addr{socket.LocalAddr(), listener.Addr()} {
		conn := testutil.Must(net.Dial(address.Network(), address.String()))
		defer conn.Close()
		testutil.Check(t, conn.SetDeadline(time.Now().Add(testutil.Timeout)))
		send := func(method string) { testutil.Must(conn.Write([]byte(request(method, address.Network())))) }
		wantAnswer := func(status string) {
			buffer := make([]byte, 1024)
			if answer := string(buffer[:testutil.Must(conn.Read(buffer))]); !strings.HasPrefix(answer, status) {
				t.Errorf("over %s, want %s, got %s", address.Network(), status, answer)
			}
		}
		send("SUBSCRIBE")
		lines.wantPanic(t, "AuthenticateAsserted")
		lines.wantPanic(t, "(*Request).End")
		wantAnswer("SIP/2.0 500")
		send("OPTIONS")
		wantAnswer("SIP/2.0 200")
	}

	// A stream without a connection panics outside the handler, when the answer is sent.
	s.receive([]byte(request("OPTIONS", "1")), &flow{stream: &stream{}})
	lines.wantPanic(t, "(*flow).send")

	g := &grant{access: t.Context(), release: func() {}}
	sub := testutil.Must(s.add(&subscription{server: s, needsFullState: true, grant: g}))
	sub.run()
	lines.wantPanic(t, "sentEtags.update")
	if s.openCount != 0 {
		t.Error("the subscription kept its place")
	}
}
