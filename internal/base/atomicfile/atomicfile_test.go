package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
)

func TestFailedWriteLeavesTheOldFileAndNoOther(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	write := func(text string, failure error) error {
		return Write(path, func(file *os.File) error {
			_, err := file.WriteString(text)
			return errors.Join(err, failure)
		})
	}
	testutil.Check(t, write("first", nil))
	testutil.Check(t, write("second", nil))
	if err := write("third", io.ErrShortWrite); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %v", err)
	}
	if text := string(testutil.Must(os.ReadFile(path))); text != "second" {
		t.Errorf("the file has %q", text)
	}
	if files := testutil.Must(os.ReadDir(dir)); len(files) != 1 {
		t.Errorf("the directory has %v", files)
	}
}
