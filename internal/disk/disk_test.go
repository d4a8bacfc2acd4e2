package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateKeepsTheFirstAndReplaceTheLast(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "f")
	check := func(want string, mode fs.FileMode) {
		t.Helper()
		data, _ := os.ReadFile(file)
		entries, _ := os.ReadDir(dir)
		if info, err := os.Stat(file); err != nil || string(data) != want || info.Mode() != mode || len(entries) != 1 {
			t.Fatalf("got %q (%v, %v) among %v, want %q alone with mode %v", data, info, err, entries, want, mode)
		}
	}
	if err := Create(file, []byte("first"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(file, []byte("second"), 0o644); !errors.Is(err, fs.ErrExist) {
		t.Fatalf("got %v, want fs.ErrExist", err)
	}
	check("first", 0o600)
	if err := Replace(file, []byte("third"), 0o777); err != nil {
		t.Fatal(err)
	}
	check("third", 0o777) // whatever the umask
}
