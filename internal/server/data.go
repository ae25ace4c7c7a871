package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	systemKey = "this"
	// lossNotice is how long the status reports an accepted loss.
	lossNotice = 24 * time.Hour
)

var system = state.NewTable[*records.System]("system")

// openData opens a data file, or what stands for it in etcd, for as long as l lasts.
// The lock of a file also guards those beside it.
func openData(
	ctx context.Context, l *lifetime, dir, name string, acceptLossAfter uint64, etcd EtcdConfig, allowPlaintext bool, log *slog.Logger,
) (*state.DB, error) {
	// In a cluster, a GMS still keeps its administrator's token and its address in the directory.
	if !etcd.InUse() || name == DataFile {
		if dir == "" {
			return nil, errors.New("no data directory is set")
		}
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, fmt.Errorf("cannot use the data directory: %w", err)
		}
	}
	path := filepath.Join(dir, name)
	var db *state.DB
	var err error
	if etcd.InUse() {
		if _, err := os.Stat(path); err == nil {
			log.Warn("this data file is not used, since --etcd is set; only a backup and a restore move data into etcd", "file", path)
		}
		db, err = openCluster(ctx, l, name, etcd, allowPlaintext, log)
	} else {
		db, err = openFile(ctx, l, path, bolt.Options{AcceptLossAfter: kv.Revision(acceptLossAfter), Log: log})
	}
	if err != nil {
		return nil, err
	}
	if from := db.MigratedFrom(); from != 0 {
		log.Info("the data has been migrated, and earlier releases can no longer open it", "from", from, "to", state.Format)
	}
	l.work(func(ctx context.Context) { db.WatchClock(ctx, log) })
	return db, nil
}

func openFile(ctx context.Context, l *lifetime, path string, options bolt.Options) (*state.DB, error) {
	file, err := bolt.Open(path, options)
	if err != nil {
		return nil, err
	}
	db, err := state.Open(ctx, file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	l.onStop(db.Close)
	return db, nil
}

// dataProblems returns what the status says about the stored data.
func dataProblems(db *state.DB) (problems []string) {
	if loss := db.View().Loss(); loss != nil && time.Since(loss.GetTime().AsTime()) < lossNotice {
		problems = append(problems, fmt.Sprintf(
			"Changes were lost, and given up with --accept-loss-after at %s: %s. Repeat the latest changes, revocations above all",
			loss.GetTime().AsTime().Format(time.RFC3339), loss.GetCause()))
	}
	if jump := db.ClockJump(); jump != nil {
		problems = append(problems, fmt.Sprintf(
			"The clock has jumped from %s to %s, or the server was stopped for that long. If it is wrong, set it before %s, "+
				"when history, tokens and temporary groups begin to expire by it",
			jump.From.UTC().Format(time.RFC3339), jump.To.UTC().Format(time.RFC3339), jump.TrustedAt().UTC().Format(time.RFC3339)))
	}
	return problems
}

// settleDomain returns the system's domain. It cannot change, since IDs and partners' cards hold it.
func settleDomain(ctx context.Context, db *state.DB, wanted string) (domain string, err error) {
	err = db.Update(ctx, func(tx *state.Tx) error {
		domain = system.Get(tx.View, systemKey).GetDomain()
		if domain == "" {
			domain = cmp.Or(wanted, DefaultDomain)
			system.Put(tx, systemKey, &records.System{Domain: domain})
		}
		return nil
	})
	if err == nil && wanted != "" && wanted != domain {
		return "", fmt.Errorf(
			"the data belongs to %s, not %s; leave --domain out, or choose another --data directory (in a cluster, another --etcd-prefix)",
			domain, wanted)
	}
	return domain, err
}

// writeLine replaces a file, so that a reader finds the old line or the new one. Only its owner can read it.
func writeLine(path, line string) error {
	return atomicfile.Write(path, func(file *os.File) error {
		_, err := file.WriteString(line + "\n")
		return err
	})
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
