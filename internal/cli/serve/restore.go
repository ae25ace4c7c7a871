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
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

func (p program) restore() *cobra.Command {
	dataDir := p.DefaultDataDir()
	var etcd server.EtcdConfig
	var allowPlaintext bool
	flags := cli.NewFlags()
	flags.Var(cli.NotEmpty(&dataDir, "DIR"), "data", "the data directory to fill, unless --etcd is set")
	cli.CompletePaths(flags, "data")
	etcdAccessFlags(flags, &etcd)
	flags.BoolVar(&allowPlaintext, "allow-plaintext", false, "permit etcd without TLS on addresses other than loopback")
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a data directory, or a cluster's data in etcd, from a backup",
		Long: `Verify a backup and make a data directory from it, or fill an unused prefix of etcd.
The backup can be a server's or a ProSe Function's.
Existing data is never overwritten. A restore that was interrupted can be run again.
Tokens and partners work as they did at the backup. Watchers must start again without a cursor.`,
		Example: `  gms restore metro.backup --data restored
  gms serve --data restored
  gms restore metro.backup --etcd 127.0.0.1:2379 --etcd-prefix /gms/metro`,
		Args:              cli.BackupFile,
		ValidArgsFunction: cli.AnyPath,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := settings.Apply(flags, p.Getenv); err != nil {
				return err
			}
			backup, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer backup.Close()
			name, command := server.DataFile, "serve"
			if prosefunction.IsBackup(backup) {
				name, command = server.ProSeFunctionDataFile, "prose-function"
			}
			if _, err := backup.Seek(0, io.SeekStart); err != nil {
				return err
			}
			next := fmt.Sprintf("Restored. Start the server with:\n  %s %s --data %s", cli.CommandName(), command, cli.ShellWord(dataDir))
			if etcd.InUse() {
				next = fmt.Sprintf("Restored into %s. Start each server with the same --etcd settings.", cli.Harmless(etcd.String()))
				err = restoreIntoEtcd(cmd.Context(), etcd, name, allowPlaintext, backup)
			} else {
				err = restoreIntoDirectory(cmd.Context(), filepath.Join(dataDir, name), backup)
			}
			if err == nil {
				_, err = fmt.Fprintln(p.Stdout, next)
			}
			return err
		},
	}
	cmd.Flags().AddFlagSet(flags)
	return cmd
}

func restoreIntoDirectory(ctx context.Context, path string, backup *os.File) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf(
			"%s exists, and is never overwritten; restore into another --data directory, or stop its server and move it away", path)
	}
	err := bolt.Create(path, bolt.Options{}, func(s *bolt.Store) error { return state.Restore(ctx, backup, s) })
	if err != nil {
		return fmt.Errorf("nothing was restored from %s: %w", backup.Name(), err)
	}
	return nil
}

func restoreIntoEtcd(ctx context.Context, etcd server.EtcdConfig, name string, allowPlaintext bool, backup *os.File) error {
	// A bad file is told apart from an interruption, which is worth another try.
	if _, err := state.VerifyBackup(backup); err != nil {
		return fmt.Errorf("nothing was restored from %s: %w", backup.Name(), err)
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return err
	}
	shared, err := etcd.Open(ctx, name, allowPlaintext, nil)
	if err != nil {
		return err
	}
	defer shared.Close()
	switch err := state.Restore(ctx, backup, shared); {
	case errors.Is(err, state.ErrNotEmpty):
		return fmt.Errorf("%s is in use, and is never overwritten; restore under another --etcd-prefix", etcd)
	case err != nil:
		return fmt.Errorf("the restore did not finish (%w); run it again, since no server starts on a part of a backup", err)
	}
	return nil
}
