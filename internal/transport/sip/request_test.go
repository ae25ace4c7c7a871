package sip

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/auth/policy"
)

func FuzzSubscribe(f *testing.F) {
	const head = "SUBSCRIBE sip:gms@metro.example SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\n" +
		"f: <sip:a@b>\r\nt: <sip:a@b>\r\ni: 1\r\nCSeq: 1 SUBSCRIBE\r\no: xcap-diff;id=\"a b\"\r\nExpires: 99999999999\r\n"
	const list = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` +
		`<entry uri="org.openmobilealliance.groups/global/byGroup/a/~~/b"/></list></resource-lists>`
	f.Add(head + "c: application/resource-lists+xml\r\n\r\n" + list)
	f.Add(head + "c: multipart/mixed;boundary=b\r\n\r\n" +
		"--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<a>&#10;&\n;</a>\r\n--b--")
	f.Add(head + "Require: a\nb\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		message, err := parseMessage([]byte(text))
		req, isRequest := message.(*sip.Request)
		if err != nil || !isRequest {
			return
		}
		w, err := readSubscribe(req)
		if err == nil && w.list != nil {
			_, err = readResources(w.list, "metro.example", policy.Audience{})
		}
		written := w.event
		if err != nil {
			res := new(Server).refusal(req, err)
			for _, name := range []string{"Warning", "Unsupported"} {
				if header := res.GetHeader(name); header != nil {
					written += header.Value()
				}
			}
		}
		if strings.ContainsAny(written, "\r\n") || w.expires < 0 {
			t.Fatalf("would write %q for %v", written, w.expires)
		}
	})
}
