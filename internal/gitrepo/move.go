package gitrepo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// UpdateRef durably moves a ref from old to new, and wraps ErrRefMoved if it
// was not at old. An old of "" creates the ref, and a new of "" deletes it.
func (r *Repo) UpdateRef(ctx context.Context, name string, new, old ID) error {
	if err := errors.Join(checkRefName(name), r.checkID(cmp.Or(new, old))); err != nil {
		return err
	}
	if old != "" {
		if err := r.checkID(old); err != nil {
			return err
		}
	}
	if moved, err := r.moveLoose(name, new, old); moved || err != nil {
		return err
	}
	none := ID(strings.Repeat("0", 2*r.hashSize))
	// Waiting for a rival's lock tells a lost race from a fault.
	_, err := r.git.Run(ctx, nil, Durably("-c", "core.filesRefLockTimeout=5000",
		"update-ref", name, string(cmp.Or(new, none)), string(cmp.Or(old, none)))...)
	if err == nil {
		return nil
	}
	if now, readErr := r.Ref(name); readErr == nil && now != old && ctx.Err() == nil {
		err = fmt.Errorf("%w: it is at %s, not %s", ErrRefMoved, cmp.Or(now, none), cmp.Or(old, none))
	}
	return fmt.Errorf("cannot update %q: %w", name, err)
}

// moveLoose saves starting git in the usual case, by git's own steps: lock the ref, check it, sync the new
// value and rename the lock. It leaves every other case to git, a lost race and a lock that is taken among them.
func (r *Repo) moveLoose(name string, new, old ID) (moved bool, err error) {
	if !r.Private || !r.fileRefs || old == "" || new == "" || !r.onDisk(new) ||
		disk.Exists(filepath.Join(r.common, "logs", name)) || disk.Exists(filepath.Join(r.common, "hooks", "reference-transaction")) {
		return false, nil
	}
	path := filepath.Join(r.common, name)
	lock, _ := os.OpenFile(path+".lock", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if lock == nil {
		return false, nil
	}
	if now, _ := os.ReadFile(path); string(now) != string(old)+"\n" {
		return false, errors.Join(lock.Close(), os.Remove(lock.Name()))
	}
	_, err = lock.WriteString(string(new) + "\n")
	if err = errors.Join(err, lock.Sync(), lock.Close()); err == nil {
		err = os.Rename(lock.Name(), path)
	}
	if err != nil {
		return false, fmt.Errorf("cannot update %q: %w", name, errors.Join(err, os.Remove(lock.Name())))
	}
	return true, nil
}
