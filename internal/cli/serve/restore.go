package serve

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/storage/backupfile"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

const restoreWarning = `Warning: every change since the backup is undone. Users who were disabled since are let back in,
and tokens that were revoked since work again. Disable and revoke them again.`

// restoreOptions is the settings of "gms restore".
type restoreOptions struct {
	dataDir, identity string
	etcd              server.EtcdConfig
	allowPlaintext    bool
}

func (p program) restore() *cobra.Command {
	o := restoreOptions{dataDir: p.DefaultDataDir()}
	flags := cli.NewFlags()
	flags.Var(cli.NotEmpty(&o.dataDir, "DIR"), "data", "the data directory to fill, unless --etcd is set")
	flags.Var(cli.NotEmpty(&o.identity, "FILE"), "identity", "the secret key of age that opens an encrypted backup")
	cli.CompletePaths(flags, "data", "identity")
	etcdAccessFlags(flags, &o.etcd)
	flags.BoolVar(&o.allowPlaintext, "allow-plaintext", false, "permit etcd without TLS on addresses other than loopback")
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a data directory, or a cluster's data in etcd, from a backup",
		Long: `Verify a backup and make a data directory from it, or fill an unused prefix of etcd.
The backup can be a server's or a ProSe Function's.
Existing data is never overwritten. A restore that was interrupted can be run again.
Tokens and partners work as they did at the backup. Watchers must start again without a cursor.`,
		Example: `  gms restore metro.backup --data restored
  gms serve --data restored
  gms restore metro.backup.age --identity backup.key --data restored
  gms restore metro.backup --etcd 127.0.0.1:2379 --etcd-prefix /gms/metro`,
		Args:              cli.BackupFile,
		ValidArgsFunction: cli.AnyPath,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := settings.Apply(flags, p.Getenv); err != nil {
				return err
			}
			return p.restoreFrom(cmd.Context(), args[0], o)
		},
	}
	cmd.Flags().AddFlagSet(flags)
	return cmd
}

func (p program) restoreFrom(ctx context.Context, path string, o restoreOptions) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	backup, err := backupfile.Read(file, o.identity)
	if err == nil {
		// A bad file is told apart from an interruption, which is worth another try.
		err = state.VerifyAndRewind(backup)
	}
	if err != nil {
		return fmt.Errorf("nothing was restored from %s: %w", path, err)
	}
	name, command := server.DataFile, "serve"
	if prosefunction.IsBackup(backup) {
		name, command = server.ProSeFunctionDataFile, "prose-function"
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return err
	}
	next := fmt.Sprintf("Restored. Start the server with:\n  %s %s --data %s", cli.CommandName(), command, cli.ShellWord(o.dataDir))
	if o.etcd.InUse() {
		next = fmt.Sprintf("Restored into %s. Start each server with the same --etcd settings.", cli.Harmless(o.etcd.String()))
		err = restoreIntoEtcd(ctx, o, name, backup)
	} else {
		err = restoreIntoDirectory(ctx, filepath.Join(o.dataDir, name), backup)
	}
	if err != nil {
		return err
	}
	if name == server.DataFile {
		_, _ = fmt.Fprintln(p.Stderr, restoreWarning)
	}
	_, err = fmt.Fprintln(p.Stdout, next)
	return err
}

func restoreIntoDirectory(ctx context.Context, path string, backup io.ReadSeeker) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf(
			"%s exists, and is never overwritten; restore into another --data directory, or stop its server and move it away", path)
	}
	err := bolt.Create(path, bolt.Options{}, func(s *bolt.Store) error { return state.Restore(ctx, backup, s) })
	if err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	return nil
}

func restoreIntoEtcd(ctx context.Context, o restoreOptions, name string, backup io.ReadSeeker) error {
	shared, err := o.etcd.Open(ctx, name, o.allowPlaintext, nil)
	if err != nil {
		return err
	}
	defer shared.Close()
	switch err := state.Restore(ctx, backup, shared); {
	case errors.Is(err, state.ErrNotEmpty):
		return fmt.Errorf("%s is in use, and is never overwritten; restore under another --etcd-prefix", o.etcd)
	case err != nil:
		return fmt.Errorf("the restore did not finish (%w); run it again, since no server starts on a part of a backup", err)
	}
	return nil
}
