package gitrepo

import (
	"os"
	"path/filepath"
	"slices"
	"time"
)

// staleAfter is far longer than a live git holds a ref's lock.
const staleAfter = time.Minute

// StaleLocks returns the paths of the lock files that block updates of a full
// ref name and are older than a minute. A git that was killed leaves them.
func (r *Repo) StaleLocks(ref string) []string {
	return slices.DeleteFunc(r.Locks(ref), func(file string) bool { return !IsStale(file) })
}

// IsStale reports whether a lock file is there, and older than a minute.
func IsStale(lock string) bool {
	info, err := os.Lstat(lock)
	return err == nil && time.Since(info.ModTime()) > staleAfter
}

// Locks returns the paths of the lock files that git takes to move a ref.
func (r *Repo) Locks(ref string) []string {
	if !IsRefName(ref) {
		return nil
	}
	if !r.fileRefs {
		return []string{filepath.Join(r.common, "reftable", "tables.list.lock")}
	}
	locks := []string{filepath.Join(r.common, ref+".lock")}
	target, err := r.RefTarget(ref)
	if err != nil {
		return locks
	}
	if target != ref {
		locks = append(locks, filepath.Join(r.common, target+".lock"))
	}
	// Git also locks HEAD, for its reflog, when it moves the branch behind it.
	if head, err := r.RefTarget("HEAD"); err == nil && head == target {
		locks = append(locks, filepath.Join(r.dir, "HEAD.lock"))
	}
	return locks
}
