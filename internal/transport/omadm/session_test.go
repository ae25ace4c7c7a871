package omadm

import (
	"encoding/xml"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.example/gms/internal/users/provision/mo"
)

func fromDevice(device any) *message {
	m := &message{}
	m.Header.Device = fmt.Sprint(device)
	return m
}

func TestSessionsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := sessions{bySecret: map[string]*session{}}
		for device := range maxUserSessions + 1 {
			all.open("engine-7", "token", fromDevice(device))
			time.Sleep(time.Second)
		}
		if all.resume("engine-7", fromDevice(0)) != nil || all.resume("engine-7", fromDevice(1)) == nil {
			t.Error("a user's fifth session must end their oldest, and no other")
		}
		var last *session
		for user := range maxSessions - maxUserSessions {
			last = all.open(fmt.Sprint(user), "token", fromDevice(0))
		}
		if all.authorizationOf(last.secret) != "token" || all.open("medic-3", "token", fromDevice(0)) != nil {
			t.Errorf("the limit is not %d sessions", maxSessions)
		}
		time.Sleep(sessionIdle + time.Second)
		if all.authorizationOf(last.secret) != "" || all.open("medic-3", "token", fromDevice(0)) == nil || len(all.bySecret) != 1 {
			t.Errorf("after their time, %d sessions are left", len(all.bySecret))
		}
	})
}

// FuzzSession checks that whatever a radio answers, the reply is XML within its MaxMsgSize.
func FuzzSession(f *testing.F) {
	status := func(ref, code int) string {
		return fmt.Sprintf("<Status><CmdRef>%d</CmdRef><Data>%d</Data></Status>", ref, code)
	}
	f.Add(status(3, 418)+"<Final/>", "<Results><CmdRef>7</CmdRef><Item><Data>Ext/a&amp;b/..</Data></Item></Results><Final/>", true)
	f.Add(status(3, 406), status(4, 405)+"<Alert><Data>1223</Data></Alert><Final/>", false)
	f.Fuzz(func(t *testing.T, second, third string, tnds bool) {
		s := &session{awaited: map[string]*command{}}
		deliver := func(identifier string, fits func(*command) bool) (*delivery, int) {
			return newDelivery(".", mo.Build(identifier, mo.Contents{ServerID: "gms"}), tnds, fits), statusOK
		}
		first := "<Alert><Data>1226</Data><Item><Meta><Type>" + mo.PublicSafety + ":provision</Type></Meta></Item></Alert><Final/>"
		for i, body := range []string{first, second, third} {
			m, err := parse(fmt.Appendf(nil, `<SyncML><SyncHdr><VerProto>DM/1.2</VerProto><SessionID>1</SessionID><MsgID>%d</MsgID>
				<Target><LocURI>a</LocURI></Target><Source><LocURI>b</LocURI></Source>
				<Meta><MaxMsgSize>2000</MaxMsgSize></Meta></SyncHdr><SyncBody>%s</SyncBody></SyncML>`, i, body))
			if err != nil || newReply(m, statusOK, "", 0).room() < minRoom {
				return
			}
			reply := s.answer(exchange{message: m, headerStatus: statusOK, deliver: deliver})
			if err := xml.Unmarshal([]byte(reply), &struct{}{}); err != nil || len(reply) > m.replyLimit {
				t.Fatalf("%v in %d bytes: %s", err, len(reply), reply)
			}
		}
	})
}
