package keys

import (
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// Status describes the KMS, and returns a sentence if it needs attention.
func (s *Service) Status() (status *gmsv1.KmsStatus, problem string) {
	_, identity := s.source.identity()
	status = &gmsv1.KmsStatus{BuiltIn: s.builtIn != nil, Connected: true, Url: s.config.URL, Uri: s.KMSURI(), Identity: identity}
	if s.outside == nil {
		return status, ""
	}
	known := s.outside.state.Load()
	status.Connected = known.asked && known.err == nil
	until := known.suppliedUntil(time.Now())
	if !until.IsZero() {
		status.KeysEndTime = timestamppb.New(until)
	}
	if known.err == nil {
		if !until.IsZero() && time.Until(until).Seconds() < min(noticeOfNextKeys.Seconds(), float64(known.certificate.Periods.Length)/4) {
			problem = "The KMS has not given this server keys for the next key period, and its keys end at " +
				until.UTC().Format(time.RFC3339)
		}
		return status, problem
	}
	status.Error = strings.ToValidUTF8(known.err.Error(), "?")
	if until.IsZero() {
		return status, "The KMS has not given this server its keys, so no radio gets a group key: " + status.GetError()
	}
	return status, fmt.Sprintf("The KMS is failing, and the keys that it has given this server last until %s: %s",
		until.UTC().Format(time.RFC3339), status.GetError())
}

// suppliedUntil returns when the GMS runs out of keys, or zero if it has none now.
func (s *outsideState) suppliedUntil(now time.Time) (until time.Time) {
	for t := now; ; t = until {
		set, err := s.keySet(t)
		if err != nil {
			return until
		}
		until = set.KMS.Periods.Start(set.Period + 1)
		for _, last := range []time.Time{set.ValidTo, s.certificate.ValidTo} {
			if end := last.Add(time.Second); !last.IsZero() && end.Before(until) {
				until = end
			}
		}
	}
}
