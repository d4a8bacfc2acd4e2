package hooks

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

func isExecutable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0
}

func sameFile(a, b string) bool {
	x, errA := os.Stat(a)
	y, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(x, y)
}

// realPath makes path absolute and resolves the links in the part that exists.
func realPath(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}

// under resolves a relative path against dir.
func under(dir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(dir, path)
}

func sameText(a, b string) bool {
	x, errA := os.ReadFile(a)
	y, errB := os.ReadFile(b)
	return errA == nil && errB == nil && bytes.Equal(x, y)
}

// gitDir returns the common git folder of the repository at exactly repo.
// Git itself would search the parents, and gate the wrong repository.
func gitDir(repo string) (string, error) {
	dir := realPath(repo)
	if dot := filepath.Join(dir, ".git"); disk.Exists(dot) {
		if link, err := os.ReadFile(dot); err == nil {
			dot = under(dir, strings.TrimRight(strings.TrimPrefix(string(link), "gitdir: "), "\r\n"))
		}
		dir = dot
	}
	if common, err := os.ReadFile(filepath.Join(dir, "commondir")); err == nil {
		dir = under(realPath(dir), strings.TrimRight(string(common), "\r\n"))
	}
	if _, err := os.Stat(filepath.Join(dir, "HEAD")); errors.Is(err, fs.ErrPermission) {
		return "", err
	}
	if !disk.IsGitDir(dir) {
		return "", fmt.Errorf("%q is not a git repository", repo)
	}
	return realPath(dir), nil
}
