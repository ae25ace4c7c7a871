package keys

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// checkInterval is how often an outside KMS is asked, so that an outage or a revocation shows long before it matters.
	checkInterval = 5 * time.Minute
	// maxRetryInterval bounds the pause after a failure, which starts at a second and doubles.
	maxRetryInterval = 30 * time.Second
	// noticeOfNextKeys is how long before our keys end it is a problem that there are no later ones.
	noticeOfNextKeys = 24 * time.Hour
)

var (
	fetchedKeys = state.NewTable[*records.OutsideKms]("kms-outside")

	errNeverFetched = errors.New("the KMS has not answered yet")
)

// outsideKMS keeps the GMS supplied with its own keys. Wrapping a key for a member needs nothing else from a KMS.
type outsideKMS struct {
	db     *state.DB
	config Config
	state  atomic.Pointer[outsideState]

	// Only refreshIfDue uses these.
	next  time.Time
	pause time.Duration
}

// outsideState never changes.
type outsideState struct {
	certificate *kms.Certificate
	// sets are the GMS's own, in the order of their periods.
	sets []*kms.KeySet
	// asked is false until the first fetch has ended, and err is the failure of the latest.
	asked bool
	err   error
}

// openOutside starts from what was fetched before, unless that was with other settings.
func openOutside(db *state.DB, config Config, log *slog.Logger) *outsideKMS {
	o := &outsideKMS{db: db, config: config}
	o.state.Store(&outsideState{})
	if stored := fetchedKeys.Get(db.View(), recordKey); stored.GetSource() == o.sourceName() {
		if err := o.load(stored); err != nil {
			log.Warn("the stored keys from the KMS are unusable, and will be fetched again", "error", err)
		}
	}
	return o
}

func (o *outsideKMS) sourceName() string {
	return fmt.Sprintf("%s %s %t", o.config.URL, o.config.Identity, o.config.TextUID)
}

func (o *outsideKMS) load(stored *records.OutsideKms) error {
	certificate, err := kms.ParseCertificate(stored.GetCertificate())
	if err != nil {
		return err
	}
	certificate.TextUID = o.config.TextUID
	sets, err := kms.ParseKeyProv(stored.GetKeySets(), certificate)
	if err == nil {
		o.state.Store(&outsideState{certificate: certificate, sets: sets})
	}
	return err
}

func (o *outsideKMS) identity() (*kms.Certificate, string) {
	known := o.state.Load()
	if len(known.sets) == 0 {
		return nil, ""
	}
	return known.certificate, known.sets[0].URI
}

func (o *outsideKMS) keySet(t time.Time) (*kms.KeySet, error) { return o.state.Load().keySet(t) }

func (s *outsideState) keySet(t time.Time) (*kms.KeySet, error) {
	if s.certificate == nil {
		return nil, errNeverFetched
	}
	if err := s.certificate.CheckValid(t); err != nil {
		return nil, fmt.Errorf("the KMS's certificate cannot be used: %w", err)
	}
	return kms.KeySetAt(s.sets, t)
}

// refreshIfDue returns the failure of the latest fetch, even if this call makes none.
func (o *outsideKMS) refreshIfDue(ctx context.Context) error {
	if time.Now().Before(o.next) {
		return o.state.Load().err
	}
	known := *o.state.Load()
	known.asked = true
	known.err = o.refresh(ctx, &known)
	o.state.Store(&known)
	if known.err != nil {
		o.pause = min(cmp.Or(2*o.pause, time.Second), maxRetryInterval)
		o.next = time.Now().Add(o.pause)
		return known.err
	}
	o.pause = 0
	o.next = time.Now().Add(time.Duration(min(known.certificate.Periods.Length/4, uint64(checkInterval.Seconds()))) * time.Second)
	return nil
}

// refresh changes known only if the KMS has answered for the current key period.
func (o *outsideKMS) refresh(ctx context.Context, known *outsideState) error {
	client, err := o.config.Outside()
	if err != nil {
		return err
	}
	certificate, err := client.Certificate(ctx)
	if err != nil {
		return err
	}
	var earlier []*kms.KeySet
	if known.certificate != nil && bytes.Equal(certificate.Marshal(), known.certificate.Marshal()) {
		certificate, earlier = known.certificate, known.sets // The cached encapsulations stay valid.
	}
	now := time.Now()
	sets, err := o.fetchKeySets(ctx, client, certificate, now)
	if err != nil {
		return err
	}
	known.certificate, known.sets = certificate, merged(sets, earlier, certificate.Periods.At(now))
	if _, err := known.keySet(now); err != nil {
		return errors.Join(err, o.store(ctx, known))
	}
	return o.store(ctx, known)
}

func (o *outsideKMS) fetchKeySets(ctx context.Context, client *kms.Client, c *kms.Certificate, now time.Time) ([]*kms.KeySet, error) {
	sets, err := client.KeySets(ctx, c, o.config.Identity, time.Time{})
	if err != nil {
		return nil, err
	}
	// Some KMSs give the next period's keys only when asked, or only near its start. Status warns if that is late.
	if next := c.Periods.At(now) + 1; !slices.ContainsFunc(sets, ofPeriod(next)) {
		ahead, _ := client.KeySets(ctx, c, sets[0].URI, c.Periods.Start(next))
		sets = append(sets, ahead...)
	}
	return sets, nil
}

func ofPeriod(period uint64) func(*kms.KeySet) bool {
	return func(set *kms.KeySet) bool { return set.Period == period }
}

// merged returns one identity's key sets from the period before the current one, for messages that were on their way.
func merged(fetched, earlier []*kms.KeySet, current uint64) (sets []*kms.KeySet) {
	for _, set := range slices.Concat(fetched, earlier) {
		if set.URI == fetched[0].URI && set.Period+1 >= current && !slices.ContainsFunc(sets, ofPeriod(set.Period)) {
			sets = append(sets, set)
		}
	}
	slices.SortFunc(sets, func(a, b *kms.KeySet) int { return cmp.Compare(a.Period, b.Period) })
	return sets
}

// store leaves revoked key sets out, since they have no keys.
func (o *outsideKMS) store(ctx context.Context, known *outsideState) error {
	usable := slices.DeleteFunc(slices.Clone(known.sets), func(set *kms.KeySet) bool { return set.Revoked })
	response := kms.Response{KMSURI: known.certificate.URI, Time: time.Now()}
	record := &records.OutsideKms{Source: o.sourceName(), Certificate: known.certificate.Marshal(), KeySets: response.KeyProv(usable...)}
	return o.db.Update(ctx, func(tx *state.Tx) error {
		fetchedKeys.Put(tx, recordKey, record)
		return nil
	})
}
