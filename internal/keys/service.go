// Package keys gets the keys of groups to those who may have them, wrapped with MIKEY-SAKKE (TS 33.180), and is the
// system's KMS unless an outside one is set. Package groups decides when a key is made.
package keys

import (
	"context"
	"log/slog"
	"runtime"
	"time"

	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/storage/state"
)

// Config is the settings of the service.
type Config struct {
	Lifetime, Overlap time.Duration
	// Identity is the URI as which the GMS signs. With an outside KMS, empty means that of our token.
	Identity string
	// URL is where radios reach the KMS.
	URL string
	// Period is the key period of the built-in KMS. It is fixed at the first start, and zero means the stored one.
	Period time.Duration
	// Outside, if set, returns the client of the KMS to use instead of the built-in one. It is called for each fetch.
	Outside func() (*kms.Client, error)
	// TextUID is set if the outside KMS uses UIDs as base64 text.
	TextUID bool
}

// Service is the keys of one system. Its callers have passed policy.Permit.
type Service struct {
	db     *state.DB
	groups *groups.Service
	config Config
	log    *slog.Logger

	// One of builtIn and outside is set, and source is that one.
	builtIn *builtInKMS
	outside *outsideKMS
	source  source

	pool           *pool
	encapsulations *cache.Cache[encapsulationKey, *encapsulationSlot]
	certificates   *cache.Cache[certificateKey, parsedCertificate]
}

// source is the KMS of this system, as the GMS uses it.
type source interface {
	// identity returns the KMS's certificate and the URI of the GMS, or nil if the KMS has never answered.
	identity() (*kms.Certificate, string)
	// keySet returns the GMS's own keys for a time.
	keySet(time.Time) (*kms.KeySet, error)
}

// Open returns the service. It makes the built-in KMS if that is used and does not exist, and never calls an outside one.
func Open(ctx context.Context, db *state.DB, g *groups.Service, config Config, log *slog.Logger) (*Service, error) {
	s := &Service{
		db: db, groups: g, config: config, log: log,
		// Half of the cores stay free for everything else.
		pool:           newPool(max(1, runtime.GOMAXPROCS(0)/2), maxWaiting),
		encapsulations: cache.New[encapsulationKey, *encapsulationSlot](32 << 20),
		certificates:   cache.New[certificateKey, parsedCertificate](32 << 20),
	}
	err := db.Update(ctx, func(tx *state.Tx) error {
		keyring.SetSchedule(tx, config.Lifetime, config.Overlap)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if config.Outside != nil {
		s.outside = openOutside(db, config, log)
		s.source = s.outside
		return s, nil
	}
	s.builtIn, err = openBuiltIn(ctx, db, g.Domain(), config)
	s.source = s.builtIn
	return s, err
}

// Run keeps the GMS supplied by an outside KMS, if there is one, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	if s.outside != nil {
		retry.Repeat(ctx, s.log, "fetch our keys from the KMS", time.Second, s.outside.refreshIfDue)
	}
}
