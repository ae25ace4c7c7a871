package state

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
)

// Format is the version of the stored data that this build writes. It migrates every earlier one.
//
// The first commit of a migration raises the format, so that earlier releases refuse the store, and adds a
// Migration record. Open runs every step while that record is there, and then deletes it.
const Format = 2

// ErrNeedsMigration refuses a shared store of an earlier format, which servers of an earlier release may be using.
var ErrNeedsMigration = errors.New("the data is in the format of an earlier release")

var (
	migration      = NewTable[*records.Migration]("migration")
	migrationSteps []MigrationStep
)

// MigrationStep rewrites one package's records in the current format.
type MigrationStep struct {
	name string
	run  func(context.Context, *DB) error
}

// NewMigrationStep declares a step. Call it only to initialise a package variable. Open runs it after the steps of
// the packages that this one imports, and before anything is served. It may take any number of commits. It must
// leave migrated records alone: it runs again after a crash, and several servers of a cluster may run it at once.
func NewMigrationStep(name string, run func(context.Context, *DB) error) MigrationStep {
	step := MigrationStep{name: name, run: run}
	migrationSteps = append(migrationSteps, step)
	return step
}

// BeginMigration lets Open migrate a shared store, if that is needed. Servers of earlier releases then stop serving.
func BeginMigration(ctx context.Context, s kv.Shared) error {
	m, _, err := readMeta(ctx, s)
	if err != nil || !isEarlierFormat(m) {
		return err
	}
	for {
		// The lock is needed to get a commit in among those of busy servers.
		lock, err := s.LockWrites(ctx)
		if err != nil {
			return err
		}
		err = raiseFormat(ctx, s, lock.Commit)
		lock.Unlock(ctx)
		if !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
}

func raiseFormat(ctx context.Context, s kv.Store, commit committer) error {
	m, revision, err := readMeta(ctx, s)
	if err != nil || !isEarlierFormat(m) {
		return err
	}
	writes, err := metaWrites(m)
	if err != nil {
		return err
	}
	_, err = commit(ctx, revision, writes, true)
	return err
}

// metaWrites is putMeta for a store that is not open.
func metaWrites(m *records.Meta) ([]kv.Write, error) {
	tx := begin(emptyView())
	putMeta(tx, m)
	return tx.writes, tx.err
}

// putMeta stores the format record. If it is of an earlier format, that begins a migration.
func putMeta(tx *Tx, m *records.Meta) {
	if isEarlierFormat(m) {
		migration.Put(tx, metaKey, &records.Migration{FromFormat: m.GetFormat()})
		m = proto.CloneOf(m)
		m.Format = Format
	}
	meta.Put(tx, metaKey, m)
}

func (db *DB) finishMigration(ctx context.Context) error {
	begun := migration.Get(db.View(), metaKey)
	if begun == nil {
		return nil
	}
	for _, step := range migrationSteps {
		if err := step.run(ctx, db); err != nil {
			return fmt.Errorf("the migration to format %d could not %s, and continues at the next start: %w", Format, step.name, err)
		}
	}
	db.migratedFrom = begun.GetFromFormat()
	return db.Update(ctx, func(tx *Tx) error {
		migration.Delete(tx, metaKey)
		return nil
	})
}

// MigratedFrom returns the format that Open migrated the store from, or 0 if it did not.
func (db *DB) MigratedFrom() uint32 { return db.migratedFrom }

// readMeta returns nil if the store has no format record, and fails if this build cannot read the format.
func readMeta(ctx context.Context, s kv.Store) (m *records.Meta, revision kv.Revision, err error) {
	revision, err = s.Scan(ctx, kv.Only(meta.prefix+metaKey), func(_ string, value []byte) (err error) {
		m, err = decodeMeta(value)
		return err
	})
	return m, revision, err
}

func decodeMeta(encoded []byte) (*records.Meta, error) {
	m, err := decode[*records.Meta](metaName, encoded)
	if err != nil {
		return nil, err
	}
	return m, checkFormat(m)
}

func checkFormat(m *records.Meta) error {
	if m.GetFormat() == 0 || m.GetFormat() > Format {
		return unusable{fmt.Errorf("the data is in format %d, and this gms reads formats 1 to %d; run a newer gms", m.GetFormat(), Format)}
	}
	return nil
}

func isEarlierFormat(m *records.Meta) bool { return m != nil && m.GetFormat() < Format }
