//go:build interop

package sip_test

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

func freePort(t *testing.T) string {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	_, port, _ := net.SplitHostPort(socket.LocalAddr().String())
	return port
}

// run starts a program that ends with the test, and returns what waits for it to end by itself.
func run(t *testing.T, debianPackage, program string, args ...string) (wait func() error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*timeout)
	var output bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = t.TempDir(), &output, &output, 5*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // Kamailio then ends its children.
	if err := cmd.Start(); err != nil {
		cancel()
		t.Fatalf("%v (Debian: %s)", err, debianPackage)
	}
	t.Cleanup(func() {
		cancel()
		_ = cmd.Wait()
		if t.Failed() {
			t.Logf("%s said:\n%s", program, &output)
		}
	})
	return cmd.Wait
}

func testdata(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// sippSeesARegroup returns what SIPp logged.
func sippSeesARegroup(s system, transport, address, user, token string) string {
	t, logFile, before := s.t, filepath.Join(s.t.TempDir(), "sipp.log"), s.etag(fire)
	via := ";oc"
	if address == s.SIPAddr() { // Kamailio 5.6 cannot parse this form itself.
		via = `;oc;oc-algo="loss,rate"`
	}
	wait := run(t, "sip-tester", "sipp", address, "-sf", testdata(t, "subscriber.xml"), "-m", "1", "-t", transport, "-nostdin",
		"-i", "127.0.0.1", "-bind_local", "-p", freePort(t), "-ci", "127.0.0.1", "-cp", freePort(t), "-mi", "127.0.0.1", "-mp", freePort(t),
		"-key", "via", via, "-key", "user", user, "-key", "token", token,
		"-key", "sel", fire, "-trace_logs", "-log_file", logFile)
	logged := func() string {
		text, _ := os.ReadFile(logFile)
		return string(text)
	}
	testutil.Eventually(t, "the first NOTIFY", func() bool { return strings.Contains(logged(), `first new-etag="`+before) })
	if _, err := s.admin.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: []string{"fire-1", "ems-1"}}); err != nil {
		t.Fatal(err)
	}
	err := wait()
	if want := `second previous-etag="` + before + `" new-etag="` + s.etag(fire) + " "; err != nil || !strings.Contains(logged(), want) {
		t.Fatalf("%v; want %s in\n%s", err, want, logged())
	}
	return logged()
}

func TestSIPp(t *testing.T) {
	for name, transport := range map[string]string{"UDP": "u1", "TCP": "t1"} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			sippSeesARegroup(s, transport, s.SIPAddr(), "engine-7", s.radio())
		})
	}
}

// kamailio starts a proxy in front of the server, and returns its address.
func kamailio(s system) string {
	t := s.t
	proxy, program := "127.0.0.1:"+freePort(t), "kamailio"
	if _, err := exec.LookPath(program); err != nil {
		program = "/usr/sbin/kamailio" // It is not on an ordinary user's path.
	}
	run(t, "kamailio", program, "-DD", "-f", testdata(t, "kamailio.cfg"), "-l", "udp:"+proxy, "-A", `GMS="sip:`+s.SIPAddr()+`"`,
		"-Y", t.TempDir(), "-m", "16")
	conn, err := net.Dial("udp", proxy)
	probe := newPeer(t, "UDP", conn, err)
	testutil.Eventually(t, "Kamailio", func() bool {
		_, _ = conn.Write([]byte(strings.ReplaceAll(probe.request(""), "SUBSCRIBE", "OPTIONS")))
		_ = conn.SetReadDeadline(time.Now().Add(200 * time.Millisecond))
		n, _ := conn.Read(make([]byte, 2048))
		return n > 0
	})
	return proxy
}

func TestSIPpThroughKamailio(t *testing.T) {
	s := start(t)
	proxy := kamailio(s)
	if logged := sippSeesARegroup(s, "u1", proxy, "engine-7", s.radio()); !strings.Contains(logged, "through Via: SIP/2.0/UDP "+proxy) {
		t.Errorf("the NOTIFY did not pass %s:\n%s", proxy, logged)
	}
}

func TestAServerWithoutATokenThroughKamailio(t *testing.T) {
	s := start(t, trusting("127.0.0.1"))
	proxy := kamailio(s)
	sippSeesARegroup(s, "u1", proxy, "mcptt", "")

	// The proxy replaces what a radio asserts of itself.
	conn, err := net.Dial("udp", proxy)
	refusal := newPeer(t, "UDP", conn, err).subscribe(403, body("", fire), "P-Asserted-Identity", mcpttServer, "Max-Forwards", "70")
	wantWarning(t, refusal, "sip:anyone@metro.example")
}
