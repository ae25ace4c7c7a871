package server

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/storage/state"
)

// A ProSe Function has no API and no tokens. It gives its backup over loopback to whoever can read its data directory.

const (
	// backupAccessFile holds the port and the secret while a ProSe Function runs.
	backupAccessFile   = "prose-function.access"
	maxBackupTextBytes = 1 << 10
	proseBackupTimeout = 10 * time.Minute
)

func (f *ProSeFunction) serveBackups(dir string, db *state.DB, log *slog.Logger) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	listener, err := listen(f.life, "backup", "127.0.0.1:0")
	if err != nil {
		return err
	}
	secret := rand.Text()
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+secret)) != 1 {
				http.Error(w, "the secret is not that of this ProSe Function", http.StatusForbidden)
				return
			}
			if err := db.Backup(r.Context(), w); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
			}
		}),
		MaxHeaderBytes: maxBackupTextBytes, ReadTimeout: scrapeTimeout, WriteTimeout: proseBackupTimeout,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	f.life.serve("backup", func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	f.life.onStop(server.Close)
	path := filepath.Join(dir, backupAccessFile)
	err = atomicfile.Write(path, func(file *os.File) error {
		_, err := fmt.Fprintln(file, listener.Addr().(*net.TCPAddr).Port, secret)
		return err
	})
	if err == nil {
		f.life.onStop(func() error { return removeIfPresent(path) })
	}
	return err
}

// DownloadProSeBackup writes the backup of the ProSe Function that runs on a data directory.
func DownloadProSeBackup(ctx context.Context, dir string, w io.Writer) error {
	notRunning := fmt.Errorf("no ProSe Function is running on %s; start it, or name its directory with --data", dir)
	path := filepath.Join(dir, backupAccessFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return notRunning
	}
	text, err := textfile.ReadFile(path, maxBackupTextBytes)
	if err != nil {
		return err
	}
	var port uint16
	var secret string
	if _, err := fmt.Sscan(text, &port, &secret); err != nil {
		return fmt.Errorf("%s is damaged; a restart of the ProSe Function writes it again", path)
	}
	ctx, cancel := context.WithTimeout(ctx, proseBackupTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint("http://127.0.0.1:", port), nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+secret)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return fmt.Errorf("%w (%w)", notRunning, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		cause, _ := io.ReadAll(io.LimitReader(response.Body, maxBackupTextBytes))
		return fmt.Errorf("the ProSe Function gave no backup: %q", strings.TrimSpace(string(cause)))
	}
	_, err = io.Copy(w, response.Body)
	return err
}
