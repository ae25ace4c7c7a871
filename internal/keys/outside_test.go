package keys

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/storage/state/statetest"
)

// sampleKMS answers each operation with a fixed document, and fails those that it has none for.
type sampleKMS map[string][]byte

func (k sampleKMS) RoundTrip(r *http.Request) (*http.Response, error) {
	document := k[path.Base(r.URL.Path)]
	if document == nil {
		return nil, errors.New("no answer")
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(document))}, nil
}

// The sample KMS gives only the keys of one period, and nothing ahead.
func TestTheSampleKMSSuppliesUsUntilItsPeriodEnds(t *testing.T) {
	answers := sampleKMS{}
	for _, operation := range []string{"init", "keyprov"} {
		answers[operation] = testutil.Must(os.ReadFile(testutil.Reference(t, "samples", "keys", "kms-"+operation+".xml")))
	}
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, time.January, 1, 12, 0, 0, 0, time.UTC)))
		db, config := statetest.New(t), Config{URL: "https://kms.metro.example"}
		config.Outside = func() (*kms.Client, error) {
			return kms.NewClient(kms.ClientConfig{URL: config.URL, Token: "token", Transport: answers})
		}
		start := func() *Service {
			return testutil.Must(Open(t.Context(), db, nil, config, slog.New(slog.DiscardHandler)))
		}
		s := start()
		testutil.Check(t, s.outside.refreshIfDue(t.Context()))
		status, problem := s.Status()
		end := kms.DefaultPeriods.Start(1547)
		if problem != "" || status.GetUri() != "kms.metro.example" || !status.GetKeysEndTime().AsTime().Equal(end) {
			t.Fatalf("got %v, %q", status, problem)
		}

		time.Sleep(time.Until(end.Add(-noticeOfNextKeys / 2)))
		testutil.Check(t, s.outside.refreshIfDue(t.Context()))
		if _, problem := s.Status(); !strings.Contains(problem, "next key period") {
			t.Errorf("shortly before the end, the problem is %q", problem)
		}

		clear(answers)
		s = start()
		if _, err := s.source.keySet(time.Now()); err != nil || s.outside.refreshIfDue(t.Context()) == nil {
			t.Errorf("after a restart in an outage: %v", err)
		}
		time.Sleep(time.Until(end))
		if _, problem := s.Status(); !strings.Contains(problem, "no radio gets a group key") {
			t.Errorf("after the period, the problem is %q", problem)
		}
	})
}
