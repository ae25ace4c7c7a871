package sip_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestMemoryFollowsTheSizeOfAMessage(t *testing.T) {
	testutil.SkipUnderRace(t)
	// The bound of docs/sip.md, on all that client and server allocate.
	const bytesPerByte, spareBytes = 12, 256 << 10
	gms := servertest.Start(t, func(c *server.Config) { c.Standard.SIP = "127.0.0.1:0" })
	s := system{gms, gms.Admin(), t}
	token := s.radio()
	fill := func(format string, size int) string {
		var all strings.Builder
		for i := 0; all.Len() < size; i++ {
			all.WriteString(strings.ReplaceAll(format, "#", fmt.Sprint(i)))
		}
		return all.String()
	}
	const size = 60_000
	inList := func(token, content string) string { return strings.Replace(body(token), "<list>", "<list>"+content, 1) }
	for _, transport := range []string{"UDP", "TCP"} {
		p := s.dial(transport)
		for name, c := range map[string]struct {
			request string
			// status is 0 for no answer.
			status int
		}{
			"headers":             {p.request("", "X", "1"+fill("\r\na:", size)), 0},
			"contacts":            {p.request("", "Contact", "sip:a"+fill(",sip:a", size)), 0},
			"a list":              {p.request("", "Accept", fill(",", size)), 0},
			"URI headers":         {p.request("", "Contact", "<sip:a?"+fill("#=&", size)+">"), 0},
			"a long header":       {p.request("", "P-Asserted-Identity", fill("a", size)), 403},
			"parts":               {p.request(fill("--part\r\n\r\n\r\n", size) + "--part--"), 400},
			"headers of a part":   {p.request("--part\r\n" + fill("#:\r\n", size) + "\r\n\r\n--part--"), 400},
			"beside the token":    {p.request(body(fill("<a/>", 24_000), fire)), 400},
			"a stranger's list":   {p.request(inList("forged", fill("<a/>", size))), 403},
			"elements":            {p.request(inList(token, fill("<a/>", size))), 400},
			"attributes":          {p.request(inList(token, "<a"+fill(` a#=""`, size)+"/>")), 400},
			"unservable entries":  {p.request(inList(token, fill(`<entry uri="`+usage+`/elsewhere/to/#.xml"/>`, size))), 404},
			"entries, no Contact": {p.request(inList(token, fill(`<entry uri="`+folder+`g#"/>`, size)), "Contact", ""), 400},
		} {
			// Each has its own branch, or it would be taken for a retransmission.
			requests := make(chan string, testutil.Attempts)
			for i := range testutil.Attempts {
				requests <- strings.Replace(c.request, "z9hG4bK", fmt.Sprint("z9hG4bK", i), 1)
			}
			var answer string
			allocated := testutil.LeastAllocated(func() {
				request := <-requests
				if c.status == 0 {
					// The probe's answer shows that a message without one has been dealt with.
					p.write(request)
					request = strings.ReplaceAll(p.request(""), "SUBSCRIBE", "INFO")
				}
				answer = p.exchangeText(request)
			})
			t.Logf("%s over %s: %d bytes for %d", name, transport, allocated, len(c.request))
			want := fmt.Sprint("SIP/2.0 ", cmp.Or(c.status, 405))
			if allocated > bytesPerByte*len(c.request)+spareBytes || !strings.HasPrefix(answer, want) {
				t.Errorf("%s over %s allocated %d bytes, and got\n%s", name, transport, allocated, answer)
			}
		}
	}
}
