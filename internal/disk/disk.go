// Package disk looks at paths, and writes files so that no reader sees a part of one.
package disk

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Exists reports whether anything is at a path, even a broken link.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Absent reports whether an error says that nothing is at a path, which is also so if a file stands where its folder should.
func Absent(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) }

// Inside reports whether path is dir or lies below it. It follows no link.
func Inside(dir, path string) bool {
	rel, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(rel)
}

// IsGitDir reports whether dir has what every git folder has.
func IsGitDir(dir string) bool {
	return Exists(filepath.Join(dir, "HEAD")) && Exists(filepath.Join(dir, "objects")) && Exists(filepath.Join(dir, "refs"))
}

// Write makes a new file with exactly this mode, and syncs it.
func Write(path string, data []byte, mode fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Chmod(mode), f.Sync(), f.Close())
}

// TempName returns an unused name beside path. Its leading dot and trailing
// tilde hide it from hosts that run every hook in a folder.
func TempName(path string) string {
	return filepath.Join(filepath.Dir(path), ".gatekeeper-"+rand.Text()+"~")
}

// Replace puts a whole file in place in one step.
func Replace(path string, data []byte, mode fs.FileMode) error {
	return ReplaceVia(TempName(path), path, data, mode)
}

// ReplaceVia is Replace with the caller's own unused name for the temporary file.
func ReplaceVia(tmp, path string, data []byte, mode fs.FileMode) error {
	return place(tmp, path, data, mode, os.Rename)
}

// Create is Replace for a file that must be new. Of two that race, one gets fs.ErrExist.
func Create(path string, data []byte, mode fs.FileMode) error {
	return place(TempName(path), path, data, mode, os.Link)
}

func place(tmp, path string, data []byte, mode fs.FileMode, move func(from, to string) error) error {
	defer os.Remove(tmp)
	if err := Write(tmp, data, mode); err != nil {
		return err
	}
	return move(tmp, path)
}
