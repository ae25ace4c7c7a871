package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/storage/state"
)

func (p Program) backup() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:   "backup FILE",
		Short: "Save a consistent copy of a running server's data",
		Long: `Save a consistent copy of a running server's data, and verify it. Writes go on meanwhile.
An earlier backup in FILE is replaced only by a whole new one.
The copy holds the system's private keys and the groups' key material: guard it.`,
		Example:           "  gms backup metro.backup",
		Args:              backupFile,
		ValidArgsFunction: anyPath,
	}, nil, func(ctx context.Context, c *client, args []string) error {
		report, err := SaveBackup(args[0], func(w io.Writer) error { return c.download(ctx, w) })
		if err != nil {
			return err
		}
		return c.confirm(&emptypb.Empty{}, false, report)
	})
}

// SaveBackup replaces a file with what download writes, if that is a whole backup. It returns a line that says so.
func SaveBackup(path string, download func(io.Writer) error) (report string, err error) {
	if err := checkReplaceable(path); err != nil {
		return "", err
	}
	var records int
	err = atomicfile.Write(path, func(file *os.File) (err error) {
		if err := download(file); err != nil {
			return err
		}
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return err
		}
		records, err = state.VerifyBackup(file)
		return err
	})
	if err != nil {
		return "", fmt.Errorf("%s was not written: %w", path, err)
	}
	return fmt.Sprintf("Saved and verified %s in %s.", count(records, "record"), path), nil
}

var backupFile = cobra.MatchAll(arguments("FILE"), func(_ *cobra.Command, args []string) error {
	if args[0] == "-" {
		return errors.New("a backup is read twice, to verify it, so it must be a file and not -")
	}
	return nil
})

// checkReplaceable keeps a typing mistake from replacing a data file, a device or a link with a backup.
func checkReplaceable(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s exists and is not a plain file; name a file", path)
	case info.Size() == 0:
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if !state.StartsAsBackup(file) {
		return fmt.Errorf("%s exists and is not a backup, so it was left alone; choose another name", path)
	}
	return nil
}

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
