package test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
)

// followSignInLink does what the console does with a link, and returns who is then signed in.
func followSignInLink(t *testing.T, link string) *gmsv1.Caller {
	t.Helper()
	page, token, _ := strings.Cut(strings.TrimSpace(link), "#token=")
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, page+"v1/caller", nil)
	testutil.Check(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	testutil.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testutil.Check(t, err)
	return decode(t, string(body), &gmsv1.Caller{})
}

func TestOutputThatMayBeALogGetsACommandInPlaceOfASignInLink(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	s.await(`curl .*\n`)
	link := pasteAll(s.process, suggested(s.process)[:1])
	if caller := followSignInLink(t, link); caller.GetRole() != "admin" || time.Until(caller.GetExpireTime().AsTime()) > 12*time.Hour {
		t.Errorf("the suggested command signs in %v", caller)
	}
	if caller := followSignInLink(t, s.gms("console", "desk-3")); caller.GetRole() != "dispatcher" ||
		!strings.HasPrefix(caller.GetUser(), "sip:desk-3@") {
		t.Errorf("a user's link signs in %v", caller)
	}
	if link := s.gms("console", "--url", "https://dispatch.example/gms"); !strings.HasPrefix(link, "https://dispatch.example/gms/#token=") {
		t.Errorf("the link is %s", link)
	}
	s.refuses("is not the address of a console", "console", "--url", "dispatch.example:7401")
	s.stop()
	if logged := s.stdout.String() + s.stderr.String(); strings.Contains(logged, "eyJ") { // Every JWT starts so.
		t.Errorf("the server has printed a token:\n%s", logged)
	}
}

func TestDemoAtATerminalPrintsASignInLinkForEachAgency(t *testing.T) {
	t.Parallel()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	testutil.Check(t, err)
	defer screen.Close()
	testutil.Check(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(screen.Fd()), unix.TIOCGPTN)
	testutil.Check(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	testutil.Check(t, err)
	defer terminal.Close()

	demo := command(t.Context(), t, "demo", "--free-ports", "--data", t.TempDir())
	demo.Stdout = terminal
	testutil.Check(t, demo.Start())
	t.Cleanup(func() { _ = demo.Wait() }) // The end of the test's context kills it.
	var shown output
	go func() { _, _ = io.Copy(&shown, screen) }()
	testutil.Eventually(t, "the tour", func() bool { return strings.Contains(shown.String(), "End the incident") })

	var users []string
	for _, link := range regexp.MustCompile(`http\S+#token=\S+`).FindAllString(shown.String(), -1) {
		users = append(users, followSignInLink(t, link).GetUser())
	}
	if got := strings.Join(users, " "); got != "sip:admin@metro.example sip:admin@county.example" {
		t.Errorf("the links sign in %q", got)
	}
}
