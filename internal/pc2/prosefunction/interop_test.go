//go:build interop && linux

package prosefunction

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2"
)

// outerNamespace is set for the copy of the test that runs in a network namespace, and names the one that it left.
const outerNamespace = "PC2_TEST_OUTER_NETNS"

// relayPort is free because the namespace is new.
const relayPort = 3868

// isolate runs the test again in a new network namespace, and reports whether this is that run.
// freediameterd ignores a loopback ListenOn, and would otherwise listen on every interface of the machine.
func isolate(t *testing.T) bool {
	current := testutil.Must(os.Readlink("/proc/self/ns/net"))
	if outer := os.Getenv(outerNamespace); outer != "" && outer != current {
		output(t, exec.Command("ip", "link", "set", "lo", "up"))
		// freediameterd wants an address to advertise on another interface than loopback. Nothing is sent to it.
		output(t, exec.Command("ip", "link", "add", "advertised", "up", "type", "bridge"))
		output(t, exec.Command("ip", "address", "add", "192.0.2.1/32", "dev", "advertised"))
		return true
	}
	inner := exec.CommandContext(t.Context(), testutil.Must(os.Executable()), "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=3m")
	inner.Env = append(os.Environ(), outerNamespace+"="+current)
	inner.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	printed := output(t, inner)
	t.Log(printed)
	if strings.Contains(printed, "--- SKIP") {
		t.Skip("the relay was tested, but tshark's check was skipped")
	}
	return false
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, stdout, &stderr)
	}
	return string(stdout)
}

// recording is every message that crossed a tap, byte for byte.
type recording struct {
	mu       sync.Mutex
	messages [][]byte
}

// tap returns an address that leads to target by way of the recording.
func (r *recording) tap(t *testing.T, target string) *net.TCPAddr {
	l := loopback()
	t.Cleanup(func() { l.Close() })
	go func() {
		for near, err := l.Accept(); err == nil; near, err = l.Accept() {
			far, err := net.Dial("tcp", target)
			if err != nil {
				near.Close()
				continue
			}
			go r.forward(near, far)
			go r.forward(far, near)
		}
	}()
	return l.Addr().(*net.TCPAddr)
}

func (r *recording) forward(from, to net.Conn) {
	defer to.Close()
	for {
		var message bytes.Buffer
		if _, err := io.CopyN(&message, from, 4); err != nil {
			return
		}
		if _, err := io.CopyN(&message, from, int64(binary.BigEndian.Uint32(message.Bytes())&0xffffff)-4); err != nil {
			return
		}
		r.mu.Lock()
		r.messages = append(r.messages, message.Bytes())
		r.mu.Unlock()
		if _, err := to.Write(message.Bytes()); err != nil {
			return
		}
	}
}

func (r *recording) all() [][]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.messages)
}

// count returns how many requests, or answers, of a command have been seen.
func (r *recording) count(command uint32, requests bool) (n int) {
	for _, m := range r.all() {
		if binary.BigEndian.Uint32(m[4:])&0xffffff == command && (m[4]&0x80 != 0) == requests {
			n++
		}
	}
	return n
}

func write(dir, name string, content []byte) string {
	path := filepath.Join(dir, name)
	return testutil.Must(path, os.WriteFile(path, content, 0o644))
}

func startRelay(t *testing.T, functionPort int) {
	dir := t.TempDir()
	// It insists on a certificate even though no connection uses TLS.
	own := selfSigned(relayHost, x509.NewCertPool())[0]
	certificate := write(dir, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: own.Certificate[0]}))
	key := write(dir, "key.pem",
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: testutil.Must(x509.MarshalPKCS8PrivateKey(own.PrivateKey))}))
	allowed := write(dir, "acl.conf", fmt.Appendf(nil, "ALLOW_IPSEC %s\nALLOW_IPSEC *.%[1]s\nALLOW_IPSEC %s\n", metroHost, countyHost))
	config := write(dir, "relay.conf", fmt.Appendf(nil, `
		Identity = %q; Realm = "relay.example"; Port = %d; SecPort = 0; No_SCTP; No_IPv6; TcTimer = 1;
		TLS_Cred = %[3]q, %[4]q; TLS_CA = %[3]q;
		LoadExtension = "acl_wl.fdx" : %[5]q;
		ConnectPeer = %q { ConnectTo = "127.0.0.1"; Port = %d; No_TLS; };
	`, relayHost, relayPort, certificate, key, allowed, functionHost, functionPort))
	var log bytes.Buffer
	relay := exec.Command("freeDiameterd", "--config", config)
	relay.Stdout, relay.Stderr = &log, &log
	relay.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := relay.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = relay.Process.Kill()
		_ = relay.Wait()
		if t.Failed() {
			t.Log(&log)
		}
	})
}

func TestThroughFreeDiameter(t *testing.T) {
	if !isolate(t) {
		return
	}
	const watchdog, disconnect = 280, 282
	var toRelay, toFunction recording
	answered := func(command uint32) func() bool {
		return func() bool { return toRelay.count(command, false) > 0 && toFunction.count(command, false) > 0 }
	}
	address, stop := serve(t, running(t, DefaultPools()),
		ServerConfig{Clients: []string{"*." + metroHost, countyHost}, Relays: []string{relayHost}})
	startRelay(t, toFunction.tap(t, address).Port)
	relay, config := toRelay.tap(t, fmt.Sprint("127.0.0.1:", relayPort)).String(), pc2.ClientConfig{DestinationRealm: functionRealm}
	metro, county := connect(t, metroHost, config, relay), connect(t, countyHost, config, relay)
	for _, client := range []*pc2.Client{metro, county} {
		testutil.Eventually(t, "a path through the relay", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return client.Release(ctx, "probe", "probe", false) == nil
		})
	}
	checkSummary(t, county)
	checkContract(t, metro, county)

	// The relay takes one connection from an identity, so further servers of a cluster need names of their own.
	overtaken := pc2.Request{Lease: "overtaken", Group: "ems"}
	twin := connect(t, metroHost, config, relay)
	if _, err := twin.Acquire(t.Context(), overtaken); errors.Is(err, pc2.ErrReleased) {
		t.Error("the relay took a second connection from one identity")
	}
	twin.Close()
	for _, name := range []string{"a", "b"} {
		config.ServerName = name
		expect(t, connect(t, metroHost, config, relay), overtaken, pc2.ErrReleased)
	}

	testutil.Eventually(t, "watchdog answers", answered(watchdog))
	stop()
	if _, err := metro.Acquire(t.Context(), fire); err == nil || !strings.Contains(err.Error(), "3002") {
		t.Errorf("with the ProSe Function stopped, the relay said %v", err)
	}
	metro.Close()
	testutil.Eventually(t, "disconnect answers", answered(disconnect))
	t.Run("tshark", func(t *testing.T) { dissect(t, slices.Concat(toRelay.all(), toFunction.all())) })
}

func dissect(t *testing.T, messages [][]byte) {
	tshark := newDissector(t)
	// Wireshark notes each private AVP as unknown. That warning is the one that is left out here.
	const faulty = `_ws.malformed || _ws.expert.severity >= error || diameter.reserved_bit_set || diameter.version.unknown || ` +
		`diameter.avp.no_data || diameter.avp.invalid-len || diameter.invalid_avp_len || ` +
		`diameter.avp.pad.missing || diameter.avp.pad.non_zero`
	if bad := tshark(messages, faulty, "_ws.expert.message"); len(bad) > 0 {
		t.Errorf("tshark finds fault: %q", bad)
	}
	if read := tshark(messages, "diameter", "diameter.cmd.code"); len(read) != len(messages) {
		t.Errorf("tshark read %d of %d messages", len(read), len(messages))
	}
	reservations := tshark(messages,
		"diameter.ProSe-Request-Type == 3247302 && diameter.Layer-2-Group-ID == ff:ff:ff", "diameter.ProSe-Group-IP-Multicast-Address.IPv6")
	if !slices.Contains(reservations, "ff05::1:3") {
		t.Errorf("tshark read the reserved addresses as %q", reservations)
	}
	overlong := slices.Clone(messages[0])
	overlong[26] = 0x7f // the length of its first AVP
	if len(tshark([][]byte{overlong}, faulty, "frame.number")) != 1 {
		t.Error("tshark finds no fault with a damaged message")
	}
	t.Logf("tshark read %d messages", len(messages))
}

// newDissector returns a function that gives one field of each message that matches a display filter.
func newDissector(t *testing.T) func(messages [][]byte, filter, field string) []string {
	reference := testutil.Reference(t, "peers/wireshark-pc2.xml")
	// tshark ignores WIRESHARK_DATA_DIR when it runs as root, so another user must be able to read all this.
	dir := t.TempDir()
	testutil.Must(0, os.Chmod(filepath.Dir(dir), 0o755))
	output(t, exec.Command("cp", "-rL", "/usr/share/wireshark", dir))
	write(dir, "wireshark/diameter/Custom.xml", testutil.Must(os.ReadFile(reference)))
	return func(messages [][]byte, filter, field string) []string {
		var dump []byte
		for _, m := range messages {
			dump = fmt.Appendf(dump, "000000 % x\n", m)
		}
		capture := filepath.Join(dir, "pc2.pcap")
		output(t, exec.Command("text2pcap", "-T", "40000,3868", write(dir, "pc2.txt", dump), capture))
		output(t, exec.Command("chmod", "-R", "a+rX", dir))
		cmd := exec.Command("tshark", "-n", "-r", capture, "-Y", filter, "-T", "fields", "-e", field)
		cmd.Env = []string{"WIRESHARK_DATA_DIR=" + filepath.Join(dir, "wireshark"), "HOME=" + dir}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		var lines []string
		for line := range strings.Lines(output(t, cmd)) {
			lines = append(lines, strings.TrimSpace(line))
		}
		return lines
	}
}
