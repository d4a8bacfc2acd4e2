package gitrepo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// KeepIncoming links the quarantine's objects into the repository, so that they
// outlast the push even if git throws the quarantine away.
func (r *Repo) KeepIncoming() error {
	if r.quarantine == "" {
		return nil
	}
	// An index makes its pack visible, so packs go first.
	for _, pattern := range []string{"[0-9a-f][0-9a-f]/*", "pack/*.pack", "pack/*.idx"} {
		files, err := fs.Glob(os.DirFS(r.quarantine), pattern)
		if err != nil {
			return err
		}
		for _, name := range files {
			to := filepath.Join(r.common, "objects", name)
			if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
				return err
			}
			if err := os.Link(filepath.Join(r.quarantine, name), to); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
	}
	return nil
}

// IncomingBytes returns the size on disk of the packs and loose objects in
// the quarantine, or 0 without one.
func (r *Repo) IncomingBytes() (int64, error) {
	if r.quarantine == "" {
		return 0, nil
	}
	var total int64
	err := filepath.WalkDir(r.quarantine, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		_, loose := parseID(filepath.Base(filepath.Dir(path))+d.Name(), r.hashSize)
		if !loose && filepath.Ext(path) != ".pack" {
			return nil
		}
		info, err := d.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("cannot measure the pushed objects: %w", err)
	}
	return total, nil
}
