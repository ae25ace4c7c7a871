package paging

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func FuzzToken(f *testing.F) {
	for _, seed := range []string{"", "sip:a b@metro.example", "\xff", "MCBh"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parse := func(token, filter string) (Page, error) {
			return Parse(&gmsv1.ListGroupsRequest{PageToken: token}, filter)
		}
		first, _ := parse("", "fire")
		if next, err := parse(first.Token(text), "fire"); err != nil || next.After != text {
			t.Errorf("the token after %q gives %q, %v", text, next.After, err)
		}
		if _, err := parse(first.Token(text), "fira"); err == nil {
			t.Error("a token works with another filter")
		}
		if page, err := parse(text, "fire"); err == nil && text != "" && page.Token(page.After) != text {
			t.Errorf("%q passes for a token", text)
		}
	})
}
