package disk

import (
	"os"
	"path/filepath"
	"testing"
)

func TestRootGivesAwayOnlyAFileThatItMade(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a file away")
	}
	dir := t.TempDir()
	fresh, old := filepath.Join(dir, "fresh"), filepath.Join(dir, "old")
	if err := Write(old, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chown(dir, 65534, 65534); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{fresh, old} {
		f, err := Append(path)
		if err != nil {
			t.Fatal(err)
		}
		if f.Close(); Barred(dir, path, ReadWrite) != (path == old) {
			t.Errorf("%s has the wrong owner", path)
		}
	}
}
