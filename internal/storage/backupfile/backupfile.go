// Package backupfile writes and reads the file of a backup, which may be encrypted with age.
package backupfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"filippo.io/age"

	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/storage/state"
)

const (
	ageMagic         = "age-encryption.org/"
	maxIdentityBytes = 1 << 20
)

// Save replaces the file at path with what download writes, if that is a whole backup, and returns the number of records.
// With recipients, which are public keys of age, it is encrypted as it arrives, so the plain text is never on this disk.
func Save(path string, recipients []string, download func(io.Writer) error) (records int, err error) {
	keys, err := parseRecipients(recipients)
	if err != nil {
		return 0, err
	}
	if err := checkReplaceable(path, len(keys) > 0); err != nil {
		return 0, err
	}
	err = atomicfile.Write(path, func(file *os.File) (err error) {
		if len(keys) == 0 {
			records, err = copyVerified(file, download)
			return err
		}
		encrypted, err := age.Encrypt(file, keys...)
		if err != nil {
			return err
		}
		records, err = copyVerified(encrypted, download)
		if err != nil {
			return err
		}
		return encrypted.Close()
	})
	if err != nil {
		return 0, fmt.Errorf("%s was not written: %w", path, err)
	}
	return records, nil
}

func copyVerified(to io.Writer, download func(io.Writer) error) (records int, err error) {
	r, w := io.Pipe()
	defer r.Close()
	go func() { w.CloseWithError(download(w)) }()
	return state.VerifyBackup(io.TeeReader(r, to))
}

// parseRecipients never quotes its input, which may be a secret key that was given by mistake.
func parseRecipients(recipients []string) (keys []age.Recipient, err error) {
	for _, text := range recipients {
		parsed, err := age.ParseRecipients(strings.NewReader(strings.TrimSpace(text)))
		if err != nil {
			return nil, errors.New(`--recipient must be a public key of age, which starts with age1; "age-keygen -y KEYFILE" prints it`)
		}
		keys = append(keys, parsed...)
	}
	return keys, nil
}

// checkReplaceable keeps a typing mistake from replacing a data file, a device or a link with a backup,
// or an encrypted backup with a plain one.
func checkReplaceable(path string, encrypting bool) error {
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
	switch encrypted := isEncrypted(file); {
	case encrypted && !encrypting:
		return fmt.Errorf("%s exists and is encrypted, so it was left alone; give --recipient, or choose another name", path)
	case !encrypted && !state.StartsAsBackup(file):
		return fmt.Errorf("%s exists and is not a backup, so it was left alone; choose another name", path)
	}
	return nil
}

func isEncrypted(file io.ReaderAt) bool {
	start := make([]byte, len(ageMagic))
	_, err := file.ReadAt(start, 0)
	return err == nil && string(start) == ageMagic
}

// Read returns the backup in a file. If that is encrypted, identityPath must name a file with its secret key.
func Read(file *os.File, identityPath string) (io.ReadSeeker, error) {
	switch encrypted := isEncrypted(file); {
	case !encrypted:
		return file, nil
	case identityPath == "":
		return nil, errors.New("it is encrypted; name the file with its secret key in --identity")
	}
	text, err := textfile.ReadFile(identityPath, maxIdentityBytes)
	if err != nil {
		return nil, err
	}
	identities, err := age.ParseIdentities(strings.NewReader(text))
	if err != nil {
		return nil, fmt.Errorf("%s must hold a secret key as age-keygen writes it, with no passphrase", identityPath)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	plain, size, err := age.DecryptReaderAt(file, info.Size(), identities...)
	if _, wrongKey := errors.AsType[*age.NoIdentityMatchError](err); wrongKey {
		return nil, fmt.Errorf("it is not encrypted to the key in %s", identityPath)
	}
	if err != nil {
		return nil, fmt.Errorf("the backup is damaged or cut short: %w", err)
	}
	return io.NewSectionReader(plain, 0, size), nil
}
