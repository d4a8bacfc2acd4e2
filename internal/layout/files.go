package layout

import (
	"bytes"
	"fmt"
	"io/fs"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// ManifestFiles reads the files below a namespace's root that the format owns.
func (l Layout) ManifestFiles(ns fs.FS) (map[string][]byte, error) {
	return ReadFiles(ns, l.Format.Owns)
}

// ReadFiles reads the wanted files of a tree. A link among them is an error.
func ReadFiles(tree fs.FS, wanted func(name string) bool) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == ".git":
			return fs.SkipDir
		case entry.IsDir() || !wanted(name):
			return nil
		}
		content, err := doc.ReadFile(tree, name)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		files[name] = append([]byte{}, content...) // never nil, which means "delete"
		return nil
	})
}

// Replacing returns the edit that turns one set of files into another, with
// nil for a file to delete.
func Replacing(old, wanted map[string][]byte) map[string][]byte {
	edit := map[string][]byte{}
	for name, content := range wanted {
		if was, exists := old[name]; !exists || !bytes.Equal(was, content) {
			edit[name] = content
		}
	}
	for name := range old {
		if _, kept := wanted[name]; !kept {
			edit[name] = nil
		}
	}
	return edit
}
