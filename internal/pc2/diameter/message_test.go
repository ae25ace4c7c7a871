package diameter

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
)

var (
	us   = Node{Host: "gms.metro.example", Realm: "metro.example", Application: 7, Vendor: 10415, ExtensionVendor: 32473}
	them = Node{Host: "pf.prose.example", Realm: "prose.example", Application: 7, Vendor: 10415, ExtensionVendor: 32473}
)

func patched(raw []byte, at int, with ...byte) []byte {
	raw = slices.Clone(raw)
	copy(raw[at:], with)
	return raw
}

func TestReadRefusesWhatCannotBeFramed(t *testing.T) {
	good := us.NewRequest(9).Encode()
	for _, c := range []struct {
		raw  []byte
		want string
	}{
		{patched(good, 1, 0xff, 0xff, 0xfc), "the limit is 32768"},
		{patched(good, 1, 0, 0, 16), "not Diameter"},
		{patched(good, 1, 0, 0, 21), "not Diameter"},
		{patched(good, 0, 2), "not Diameter"},
		{[]byte("GET / HTTP/1.1\r\nHost: a\r\n\r\n"), "not Diameter"},
		{good[:len(good)-1], "unexpected EOF"},
	} {
		if _, err := Read(bytes.NewReader(c.raw)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("% x: got %v, want %q", c.raw[:4], err, c.want)
		}
	}
}

func TestAddressOfAnotherFamilyIsNotTakenForIPv4(t *testing.T) {
	if addr, ok := (AVPs{hostIPAddress.Bytes([]byte{0xef, 1, 2, 3})}).Address(hostIPAddress); ok {
		t.Fatalf("read %v", addr)
	}
}

// go-diameter's own answers have no Session-Id or origin, and its requests no P bit.
func TestAnswerHasSessionOriginAndProxyState(t *testing.T) {
	request := us.NewRequest(9, ProxyInfo.Text("first"), ProxyInfo.Text("second"))
	if request.CommandFlags != diam.RequestFlag|diam.ProxiableFlag || !SessionID.is(request.AVPs[0]) {
		t.Errorf("the request has flags %#x and begins with %v", request.CommandFlags, request.AVPs[0])
	}
	request.CommandFlags |= diam.RetransmittedFlag
	answer := them.Answer(request, Result{Code: diam.TooBusy})
	if !answers(answer, request) || answer.CommandFlags != diam.ProxiableFlag|diam.ErrorFlag {
		t.Errorf("the answer's header is %v", &answer.Header)
	}
	if !SessionID.is(answer.AVPs[0]) || answer.Text(SessionID) != request.Text(SessionID) ||
		answer.Text(OriginHost) != them.Host || answer.Text(OriginRealm) != them.Realm ||
		!slices.Equal(answer.Texts(ProxyInfo), []string{"first", "second"}) {
		t.Errorf("the answer has %v", answer.AVPs)
	}
}

func FuzzRead(f *testing.F) {
	request := us.NewRequest(9, hostIPAddress.Address(netip.IPv6Loopback()), VendorSpecificApplicationID.Group(AuthApplicationID.Number(7)))
	f.Add(request.Encode())
	f.Add(patched(request.Encode(), 25, 0, 0, 1))
	f.Add(patched(request.Encode(), 24, 0xc0, 0, 0, 9))
	f.Add(patched(request.Encode(), 1, 0xff))
	f.Add(them.Answer(request, Result{Code: 5901, Vendor: 32473, Text: "taken"}).Encode())
	f.Fuzz(func(t *testing.T, raw []byte) {
		stream := bytes.NewReader(raw)
		m, err := Read(stream)
		if err != nil {
			return
		}
		if read := len(raw) - stream.Len(); read != int(m.MessageLength) || read > MaxLength {
			t.Fatalf("read %d bytes of a message of %d", read, m.MessageLength)
		}
		again, err := Read(bytes.NewReader(m.Encode()))
		if err != nil || again.Damage != nil || !bytes.Equal(again.Encode(), m.Encode()) {
			t.Fatalf("it does not survive being written and read: %v", err)
		}
		m.Address(hostIPAddress)
		if result, err := m.Result(); err == nil && result.Code == 0 {
			t.Fatal("a result without a code")
		}
		_, refusal := us.peer(m)
		if _, err := us.Answer(m, ResultOf(refusal)).Result(); err != nil {
			t.Fatal(err)
		}
	})
}
