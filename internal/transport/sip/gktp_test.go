package sip_test

import (
	"encoding/hex"
	"encoding/xml"
	"net/http"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/radio"
)

const (
	keysFolder = "org.3gpp.MCPTT-GKTP/global/byGroupID/"
	keysNode   = "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)"
	fireKeys   = keysFolder + "sip:fire-1@metro.example" + keysNode
)

type gktp struct {
	ID      string `xml:"id,attr"`
	Message string `xml:",chardata"`
}

type keysElement struct {
	Sel       string `xml:"sel,attr"`
	Exists    string `xml:"exists,attr"`
	Own       []gktp `xml:"GKTPs>GMK-GKTPs>GKTP"`
	Regrouped struct {
		ID   string `xml:"temporary-MCPTT-group-ID,attr"`
		Keys []gktp `xml:"GKTP"`
	} `xml:"GKTPs>GMK-GKTPs>on-network-regrouped-GKTPs"`
}

// notifiedOfKeys answers NOTIFYs until one has an element that passes a test.
func (p *peer) notifiedOfKeys(wanted func(keysElement) bool) keysElement {
	p.t.Helper()
	for {
		req := p.readNotify()
		p.answer(req, 200)
		var diff struct {
			Element keysElement `xml:"element"`
		}
		testutil.Check(p.t, xml.Unmarshal(req.Body(), &diff))
		if wanted(diff.Element) {
			return diff.Element
		}
	}
}

func (s system) newRadio(token string) *radio.Radio {
	return testutil.Must(radio.New(s.t.Context(), kms.ClientConfig{URL: "http://" + s.HTTPAddr(), Token: token}))
}

func TestAMemberIsSentTheKeysOfAGroupAndOfItsPatch(t *testing.T) {
	s := start(t)
	token := s.radio()
	r, p := s.newRadio(token), s.dial("TCP")
	opens := func(key gktp, group string) {
		t.Helper()
		opened, err := r.Open(t.Context(), testutil.Must(hex.DecodeString(key.Message)))
		if err != nil || opened.ID.String() != key.ID || opened.Groups[0] != group {
			t.Fatalf("the key %s of %s opens as %v, %v", key.ID, group, opened, err)
		}
	}
	p.subscribe(200, body(token, fireKeys))
	first := p.notifiedOfKeys(func(keysElement) bool { return true })
	if first.Sel != fireKeys || len(first.Own) != 1 {
		t.Fatalf("got %+v", first)
	}
	opens(first.Own[0], "sip:fire-1@metro.example")

	s.do(http.MethodPost, "/v1/groups:regroup", `{"id": "patch", "groups": ["fire-1", "ems-1"]}`)
	patched := p.notifiedOfKeys(func(e keysElement) bool { return len(e.Regrouped.Keys) == 1 })
	opens(patched.Regrouped.Keys[0], patched.Regrouped.ID)
	s.do(http.MethodPost, "/v1/groups/patch:rekey", `{}`)
	opens(p.notifiedOfKeys(func(e keysElement) bool { return len(e.Regrouped.Keys) == 2 }).Regrouped.Keys[0], "sip:patch@metro.example")

	s.do(http.MethodPost, "/v1/groups/fire-1/members:remove", `{"members": ["engine-7"]}`)
	if last := p.notifiedOfKeys(func(keysElement) bool { return true }); last.Exists != "false" || len(last.Own) > 0 {
		t.Errorf("a removed member is sent %+v", last)
	}
}

func TestOnlyMembersSubscribeToKeys(t *testing.T) {
	s := start(t)
	for _, token := range []string{s.AdminToken(), s.As("mcptt", policy.Server).Token, s.As("stranger", policy.User).Token} {
		s.dial("TCP").subscribe(403, body(token, fireKeys))
	}
	s.dial("TCP").subscribe(403, body(s.radio(), keysFolder+"sip:nothing@metro.example"+keysNode))
	s.dial("TCP").subscribe(404, body(s.radio(), keysFolder))

	// Clients encode the ID or do not, leave the query out, and ask for the group document in the same list.
	p, sel := s.dial("UDP"), keysFolder+"sip%3Afire-1%40metro.example/~~/group/list-service/mgktp:GKTPs"
	p.subscribe(200, body(s.radio(), fire, sel))
	if got := p.notifiedOfKeys(func(keysElement) bool { return true }); got.Sel != sel || len(got.Own) != 1 {
		t.Errorf("got %+v", got)
	}
}
