package sip_test

import (
	"net/http"
	"strings"
	"testing"

	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func TestASubscriberWhoIsDisabledIsToldAndHearsNoMore(t *testing.T) {
	s := start(t)
	p := s.dial("UDP")
	p.subscribe(200, body(s.radio(), fire))
	p.notified("active", fire+" >"+s.etag(fire))
	if metrics := s.do(http.MethodGet, "/metrics", "").Body; !strings.Contains(metrics, `protocol="sip"`) {
		t.Error("the metrics have no SIP request")
	}
	s.do(http.MethodPost, "/v1/users", `{"id": "engine-7", "disabled": true}`)
	p.notified("terminated;reason=rejected")
	s.rename("fire-1")
	p.wantGone()
}

func TestAClusterNotifiesUntilItsServerIsCutOff(t *testing.T) {
	address := etcdtest.Start(t)
	link := etcdtest.NewLink(t, address)
	s := start(t, servertest.OnEtcd(link.Address))
	p, was := s.dial("TCP"), s.etag(fire)
	p.subscribe(200, body(s.radio(), fire))
	p.notified("active", fire+" >"+was)
	other := servertest.Start(t, servertest.OnEtcd(address))
	system{other, other.Admin(), t}.rename("fire-1")
	p.notified("active", fire+" "+was+">"+s.etag(fire))
	link.Cut()
	p.notified("terminated;reason=probation")
	link.Heal()
}
