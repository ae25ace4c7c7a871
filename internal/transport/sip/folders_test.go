package sip_test

import (
	"net/http"
	"strings"
	"testing"

	"mcptt.example/gms/internal/format/groupxml/doctest"
)

const usage = "org.openmobilealliance.groups"

func TestEveryFolderAboveTheGroupsIsServed(t *testing.T) {
	s := start(t)
	s.create("police-1", "officer-5")
	for _, sel := range []string{usage + "/", usage, usage + "/global/", strings.TrimSuffix(folder, "/")} {
		p := s.dial("UDP")
		p.subscribe(200, body(s.radio(), sel, folder))
		p.notified("active", ems+" >"+s.etag(ems), fire+" >"+s.etag(fire))
	}
}

func TestAUsersFolder(t *testing.T) {
	const own = usage + "/users/sip:engine-7@metro.example/"
	for _, sel := range []string{own, strings.TrimSuffix(own, "/")} {
		t.Run(sel, func(t *testing.T) {
			s := start(t)
			put := func(name, id, member string) {
				document := doctest.Document(id, `<list><entry uri="`+member+`"/></list>`)
				s.do(http.MethodPut, "/xcap-root/"+own+name, document, "Content-Type", "application/vnd.oma.poc.groups+xml")
			}
			s.create("police-1", "officer-5")
			put("private.xml", "tel:1", "officer-5")
			ownEMS, ownFire := own+"sip:ems-1@metro.example", own+"sip:fire-1@metro.example"
			state, was := []string{ownEMS + " >" + s.etag(ownEMS), ownFire + " >" + s.etag(ownFire)}, s.etag(fire)

			radio, admin := s.dial("TCP"), s.dial("TCP")
			radio.subscribe(200, body(s.radio(), sel))
			radio.notified("active", state...)
			admin.subscribe(200, body(s.AdminToken(), sel))
			admin.notified("active", append(state, own+"private.xml >"+s.etag(own+"private.xml"))...)
			both := func(document string) {
				t.Helper()
				radio.notified("active", document)
				admin.notified("active", document)
			}

			put("my%20crew.xml", "tel:2", "engine-7")
			created := s.etag(own + "my%20crew.xml")
			both(own + "my%20crew.xml >" + created)
			s.rename("police-1")
			s.do(http.MethodDelete, "/v1/groups/tel:2", "")
			both(own + "my%20crew.xml " + created + ">")
			s.do(http.MethodPost, "/v1/groups/fire-1/members:remove", `{"members": ["engine-7"]}`)
			both(ownFire + " " + was + ">")
			s.Stop() // While the connections are open, so that the server dials no one.
		})
	}
}

func TestAListThatCanNeverBeServedIsRefused(t *testing.T) {
	s := start(t)
	p, token := s.dial("UDP"), s.radio()
	for _, sel := range []string{"org.3gpp.mcptt.user-profile/users/a/b", usage + "/users/", usage + "/global/index", folder + "a b"} {
		wantWarning(t, p.subscribe(404, body(token, sel)), sel)
	}
	wantWarning(t, p.subscribe(403, body(token, usage+"/users/sip:officer-5@metro.example/")), "their own folder")
	p.subscribe(404, body(token, strings.Repeat("r", 1024)+"/"+usage+"/"))
}
