package keys

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// recordKey is the key of the only record in a table.
const recordKey = "kms"

var masters = state.NewTable[*records.KmsMaster]("kms-master")

// builtInKMS is the KMS inside the server.
type builtInKMS struct {
	*kms.Master
	gmsURI string
	// own has the GMS's key sets by period.
	own *cache.Cache[uint64, issued]
}

type issued struct {
	set *kms.KeySet
	err error
}

func openBuiltIn(ctx context.Context, db *state.DB, domain string, config Config) (*builtInKMS, error) {
	periods := kms.DefaultPeriods
	if config.Period != 0 {
		periods = mikey.Periods{Length: uint64(config.Period.Seconds())}
	}
	if masters.Get(db.View(), recordKey) == nil {
		if err := createMaster(ctx, db, "kms."+domain, periods); err != nil {
			return nil, fmt.Errorf("cannot create the built-in KMS: %w", err)
		}
	}
	master, err := kms.Restore(masters.Get(db.View(), recordKey).GetSecrets())
	if err != nil {
		return nil, err
	}
	if stored := master.Certificate().Periods; config.Period != 0 && stored != periods {
		return nil, fmt.Errorf("--kms-period is %v, but this KMS was made with %v, which is part of every radio's keys; leave it out",
			config.Period, time.Duration(stored.Length)*time.Second)
	}
	return &builtInKMS{Master: master, gmsURI: config.Identity, own: cache.New[uint64, issued](8 << 10)}, nil
}

func createMaster(ctx context.Context, db *state.DB, uri string, periods mikey.Periods) error {
	master, err := kms.Generate(uri, periods)
	if err != nil {
		return err
	}
	return db.Update(ctx, func(tx *state.Tx) error {
		if masters.Get(tx.View, recordKey) == nil { // Another server of the cluster may have been first.
			masters.Put(tx, recordKey, &records.KmsMaster{Secrets: master.MarshalSecrets()})
		}
		return nil
	})
}

func (b *builtInKMS) identity() (*kms.Certificate, string) { return b.Certificate(), b.gmsURI }

func (b *builtInKMS) keySet(t time.Time) (*kms.KeySet, error) {
	period := b.Certificate().Periods.At(t)
	own := b.own.Get(period, func() (issued, int) {
		set, err := b.Issue(b.gmsURI, period)
		return issued{set, err}, 1 << 10
	})
	return own.set, own.err
}

// KMSURI returns the URI of this system's KMS, or "" if an outside one has never answered.
func (s *Service) KMSURI() string {
	if certificate, _ := s.source.identity(); certificate != nil {
		return certificate.URI
	}
	return ""
}

// AnswerKMS returns the built-in KMS's answer to a request (TS 33.180 annex D). It may hold the caller's private keys.
func (s *Service) AnswerKMS(ctx context.Context, caller policy.Caller, req kms.Request, response kms.Response) ([]byte, error) {
	if s.builtIn == nil {
		return nil, apierror.New(codes.NotFound, reason.KMSElsewhere, "this system uses the KMS at %s", s.config.URL)
	}
	var asked string
	if req.Operation == kms.KeyProv {
		asked = req.URI
	}
	if err := policy.CheckKMSUse(caller, asked, s.builtIn.gmsURI); err != nil {
		return nil, err
	}
	switch req.Operation {
	case kms.Init:
		return response.Init(s.builtIn.Certificate()), nil
	case kms.KeyProv:
		sets, err := s.issue(ctx, caller.ID, req.Time, response.Time)
		return response.KeyProv(sets...), err
	}
	return s.certCache(req.URI, response)
}

// issue returns a user's keys for the current key period and the next, or for the one that they ask for. A stolen
// token must not yield keys for years, so only the period before those two can also be asked for.
func (s *Service) issue(ctx context.Context, user string, asked, now time.Time) (sets []*kms.KeySet, err error) {
	periods := s.builtIn.Certificate().Periods
	current := periods.At(now)
	wanted := []uint64{current, current + 1}
	if !asked.IsZero() {
		period := periods.At(asked)
		if period+1 < current || period > current+1 {
			return nil, apierror.New(codes.PermissionDenied, reason.PermissionDenied,
				"keys are given only for the current key period, the one before it and the one after it")
		}
		wanted = []uint64{period}
	}
	err = s.pool.do(ctx, forOthers, func() error {
		for _, period := range wanted {
			set, err := s.builtIn.Issue(user, period)
			if err != nil {
				return err
			}
			sets = append(sets, set)
		}
		return nil
	})
	return sets, err
}
