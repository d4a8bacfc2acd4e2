package hooks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// An edit is a series of file changes that can be taken back. Each one is a
// rename, so a push sees the old file or the new one and never part of either.
// It keeps its first error and changes nothing after that, so a step need not check the one before.
type edit struct {
	err     error
	undo    []func() error
	backups []string
	locks   map[string]*flock.Flock
	report  Report
}

// failed records err, and reports whether there has been any error so far.
func (e *edit) failed(err error) bool {
	e.err = cmp.Or(e.err, err)
	return e.err != nil
}

func (e *edit) failf(format string, args ...any) { e.failed(fmt.Errorf(format, args...)) }

// finish takes the changes back if there was an error. Otherwise it keeps them, and tidies the site that they retired.
func (e *edit) finish(retired site) (Report, error) {
	if e.err != nil {
		e.report = Report{}
		for _, undo := range slices.Backward(e.undo) {
			e.err = errors.Join(e.err, undo())
		}
	} else {
		for _, path := range e.backups {
			_ = os.Remove(path)
		}
	}
	for _, l := range e.locks {
		_ = l.Close()
	}
	if e.err == nil {
		retired.tidy()
	}
	return e.report, e.err
}

// lock keeps other installs out of dir until finish. Some network file
// systems cannot lock a folder; there the install goes on without.
func (e *edit) lock(ctx context.Context, dir string) {
	if e.err != nil || e.locks[dir] != nil {
		return
	}
	if e.locks == nil {
		e.locks = map[string]*flock.Flock{}
	}
	e.locks[dir] = flock.New(dir, flock.SetFlag(os.O_RDONLY))
	_, _ = e.locks[dir].TryLockContext(ctx, 10*time.Millisecond)
	e.failed(ctx.Err())
}

func (e *edit) mkdir(dir string, mode fs.FileMode) {
	if disk.Exists(dir) {
		return
	}
	if e.mkdir(filepath.Dir(dir), 0o755); e.err != nil {
		return
	}
	if err := os.Mkdir(dir, mode); errors.Is(err, fs.ErrExist) || e.failed(err) {
		return
	}
	e.undo = append(e.undo, func() error { return os.Remove(dir) })
	e.failed(os.Chmod(dir, mode)) // whatever the umask: git skips hooks it cannot reach
}

// replace has create make a file, and moves that to path.
func (e *edit) replace(path string, create func(tmp string) error) {
	if e.mkdir(filepath.Dir(path), 0o755); e.err != nil {
		return
	}
	tmp := disk.TempName(path)
	defer os.Remove(tmp)
	if !e.failed(create(tmp)) && !e.failed(e.backUp(path)) {
		e.failed(os.Rename(tmp, path))
	}
}

func (e *edit) backUp(path string) error {
	if !disk.Exists(path) {
		e.undo = append(e.undo, func() error { return os.RemoveAll(path) })
		return nil
	}
	backup := disk.TempName(path)
	if err := clone(path, backup); err != nil {
		return err
	}
	e.backups = append(e.backups, backup)
	e.undo = append(e.undo, func() error {
		if err := os.Rename(backup, path); err != nil {
			return err
		}
		return os.RemoveAll(backup) // a rename between two links to one file keeps both
	})
	return nil
}

func (e *edit) write(path string, data []byte, mode fs.FileMode) {
	e.report.Files = append(e.report.Files, path)
	e.replace(path, func(tmp string) error { return disk.Write(tmp, data, mode) })
}

func (e *edit) link(path, target string) {
	e.replace(path, func(tmp string) error { return os.Symlink(target, tmp) })
}

func (e *edit) copy(from, to string) {
	e.replace(to, func(tmp string) error { return clone(from, tmp) })
}

func (e *edit) remove(path string) {
	if e.err == nil && disk.Exists(path) && !e.failed(e.backUp(path)) {
		e.failed(os.Remove(path))
	}
}

func (e *edit) note(text string) { e.report.Notes = append(e.report.Notes, text) }

// clone prefers a hard link, which keeps the owner along with the mode.
func clone(from, to string) error {
	if target, err := os.Readlink(from); err == nil {
		return os.Symlink(target, to)
	}
	if os.Link(from, to) == nil {
		return nil
	}
	info, err := os.Stat(from)
	if err != nil {
		return err
	}
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return disk.Write(to, data, info.Mode().Perm())
}
