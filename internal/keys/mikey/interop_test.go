//go:build interop

package mikey

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

func TestTsharkReadsTheFraming(t *testing.T) {
	key := NewGMK()
	key.Groups = []string{"sip:fire-1@metro.example"}
	text2pcap := exec.Command("text2pcap", "-q", "-u", "2269,2269", "-", "-")
	text2pcap.Stdin = strings.NewReader(fmt.Sprintf("0000 % x\n", send(key)))

	fields := [][2]string{
		{"mikey.type", "26"},
		{"mikey.csb_id", "0x" + key.ID.Salted(key.Secret, radio.URI).String()},
		{"mikey.next_payload", "5,11,14,14,14,14,26,21,4"},
		{"mikey.rand.data", fmt.Sprintf("%x", key.RAND)},
		{"mikey.id.role", "1,2,6,7"},
		{"mikey.id.data", strings.Join([]string{gms.URI, radio.URI, gms.KMS.URI, radio.KMS.URI}, ",")},
		{"mikey.sakke.len", "273"},
		{"mikey.ext.type", "7"},
		{"mikey.sign.len", "129"},
		{"mikey.t.ntp", "Jan  1, 2027 12:00:00.000000000 UTC"},
		{"_ws.malformed", ""},
	}
	tshark := exec.Command("tshark", "-r", "-", "-T", "fields")
	for _, field := range fields {
		tshark.Args = append(tshark.Args, "-e", field[0])
	}
	tshark.Stdin = bytes.NewReader(must(text2pcap.Output()))
	got := strings.Split(strings.TrimSuffix(string(must(tshark.Output())), "\n"), "\t")
	if len(got) != len(fields) {
		t.Fatalf("tshark printed %q", got)
	}
	for i, field := range fields {
		if got[i] != field[1] {
			t.Errorf("%s is %q, want %q", field[0], got[i], field[1])
		}
	}
}
