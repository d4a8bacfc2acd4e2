package gitrepo

import (
	"os"
	"path/filepath"
	"time"
)

// staleAfter is far longer than a live git holds a ref's lock.
const staleAfter = time.Minute

// StaleLocks returns the paths of the lock files that block updates of a full
// ref name and are older than a minute. A git that was killed leaves them.
func (r *Repo) StaleLocks(ref string) []string {
	var stale []string
	for _, file := range r.Locks(ref) {
		if info, err := os.Lstat(file); err == nil && time.Since(info.ModTime()) > staleAfter {
			stale = append(stale, file)
		}
	}
	return stale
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
