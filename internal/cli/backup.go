package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/backupfile"
)

func (p Program) backup() *cobra.Command {
	var recipients []string
	cmd := p.calls(&cobra.Command{
		Use:   "backup FILE",
		Short: "Save a consistent copy of a running server's data",
		Long: `Save a consistent copy of a running server's data, and verify it. Writes go on meanwhile.
An earlier backup in FILE is replaced only by a whole new one.
The copy holds the system's private keys and the groups' key material: encrypt it with --recipient, or guard it.`,
		Example: `  gms backup metro.backup
  gms backup metro.backup.age --recipient "$(age-keygen -y backup.key)"`,
		Args:              BackupFile,
		ValidArgsFunction: AnyPath,
	}, nil, func(ctx context.Context, c *client, args []string) error {
		report, err := SaveBackup(args[0], recipients, func(w io.Writer) error { return c.download(ctx, w) })
		if err != nil {
			return err
		}
		return c.confirm(&emptypb.Empty{}, false, report)
	})
	cmd.Flags().StringArrayVar(&recipients, "recipient", nil, "encrypt it to this public `KEY` of age; repeat for several")
	return cmd
}

// SaveBackup is backupfile.Save, and returns a line that says what it did.
func SaveBackup(path string, recipients []string, download func(io.Writer) error) (report string, err error) {
	records, err := backupfile.Save(path, recipients, download)
	if err != nil {
		return "", err
	}
	if len(recipients) > 0 {
		return fmt.Sprintf("Verified %s, and saved them encrypted in %s.", count(records, "record"), path), nil
	}
	return fmt.Sprintf("Saved and verified %s in %s.", count(records, "record"), path), nil
}

// BackupFile checks the arguments of a command that takes one backup file.
var BackupFile = cobra.MatchAll(Arguments("FILE"), func(_ *cobra.Command, args []string) error {
	if args[0] == "-" {
		return errors.New("a backup is verified before it is used, so it must be a file and not -")
	}
	return nil
})

func (c *client) download(ctx context.Context, w io.Writer) error {
	open := func(ctx context.Context) (grpc.ServerStreamingClient[gmsv1.BackupResponse], error) {
		return gmsv1.NewSystemServiceClient(c.conn).Backup(ctx, &gmsv1.BackupRequest{})
	}
	err := receive(ctx, c, c.options.timeout, open, func(piece *gmsv1.BackupResponse) error {
		_, err := w.Write(piece.GetData())
		return err
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
