package omadm

import (
	"crypto/rand"
	"sync"
	"time"
)

const (
	maxSessions     = 2000
	maxUserSessions = 4
	secretLength    = 26
	// sessionIdle is how long a radio has for its next message.
	sessionIdle = 2 * time.Minute
)

// sessions are those in progress on this server. They are only in memory: a radio whose session is lost starts another.
type sessions struct {
	mu       sync.Mutex
	bySecret map[string]*session
}

// open starts a session in place of any that the device had, or of the user's oldest. It returns nil if there are too many.
func (all *sessions) open(user, authorization string, m *message) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	var oldest *session
	count := 0
	for secret, s := range all.bySecret {
		switch {
		case time.Since(s.lastUse) > sessionIdle || s.user == user && s.device == m.Header.Device:
			delete(all.bySecret, secret)
		case s.user == user:
			count++
			if oldest == nil || s.lastUse.Before(oldest.lastUse) {
				oldest = s
			}
		}
	}
	if count >= maxUserSessions {
		delete(all.bySecret, oldest.secret)
	}
	if len(all.bySecret) >= maxSessions {
		return nil
	}
	s := &session{
		secret: rand.Text()[:secretLength], authorization: authorization, user: user, device: m.Header.Device, id: m.Header.SessionID,
		lastUse: time.Now(), awaited: map[string]*command{},
	}
	all.bySecret[s.secret] = s
	return s
}

// authorizationOf returns the credentials with which the session of a secret was opened, or "".
func (all *sessions) authorizationOf(secret string) string {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.bySecret[secret]; s != nil && time.Since(s.lastUse) <= sessionIdle {
		return s.authorization
	}
	return ""
}

// resume returns the session that a user's message belongs to, or nil.
func (all *sessions) resume(user string, m *message) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.bySecret {
		if s.user == user && s.device == m.Header.Device && s.id == m.Header.SessionID && time.Since(s.lastUse) <= sessionIdle {
			s.lastUse = time.Now()
			return s
		}
	}
	return nil
}

func (all *sessions) close(s *session) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.bySecret, s.secret)
}
