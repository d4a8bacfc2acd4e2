package disk

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// The kinds of access, as in a file's mode.
const (
	Read      = 0o4
	ReadWrite = 0o6
)

// Append opens a file for appending. One that root makes goes to the folder's
// owner, who could not open it otherwise.
func Append(path string) (*os.File, error) {
	// Only a new file is given away, so a link cannot aim this at another.
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|os.O_EXCL, 0o600)
	if os.IsExist(err) {
		return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	}
	if dir, ok := owner(filepath.Dir(path)); ok && err == nil && os.Geteuid() == 0 {
		_ = f.Chown(int(dir.Uid), int(dir.Gid)) // the file serves this process either way
	}
	return f, err
}

// Barred reports whether a file denies some access to this process, or to the owner of dir.
func Barred(dir, path string, access uint32) bool {
	if os.IsPermission(syscall.Access(path, access)) {
		return true
	}
	user, known := owner(dir)
	file, exists := owner(path)
	if !known || !exists || user.Uid == 0 || user.Uid == file.Uid || int(user.Uid) == os.Geteuid() {
		return false
	}
	mode, want := fs.FileMode(file.Mode), fs.FileMode(access)
	if file.Gid == user.Gid {
		mode >>= 3
	}
	return mode&want != want
}

func owner(path string) (*syscall.Stat_t, bool) {
	var stat syscall.Stat_t
	return &stat, syscall.Stat(path, &stat) == nil
}
