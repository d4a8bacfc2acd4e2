// Package backup copies a home while it is in use, and brings such a copy back.
//
// A backup is laid out as a home with a SQLite store, whichever kind the
// original has. So restoring one is also how a home moves to PostgreSQL.
package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Contents says what was copied.
type Contents struct {
	Namespaces  []string     `json:"namespaces"`
	Credentials []Credential `json:"credentials,omitempty"`
}

// Save writes a backup to a folder that does not exist yet.
func Save(ctx context.Context, from *home.State, dir string) (saved *Contents, err error) {
	if disk.Exists(dir) {
		return nil, fmt.Errorf("%w: %s exists; name a new folder", store.ErrConflict, dir)
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return nil, err
	}
	// It gets its name only once it is whole.
	partial, err := os.MkdirTemp(filepath.Dir(dir), ".partial-backup-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(partial)
	to, err := open(ctx, partial, true)
	if err != nil {
		return nil, err
	}
	// The store goes first. Repositories that are newer than their store are
	// recorded again on first use; the other way round, commits would be missing.
	if err = from.Store.CopyTo(ctx, to.Store); err == nil {
		saved, err = copyFiles(ctx, from, to)
	}
	if err := errors.Join(err, to.Close()); err != nil {
		return nil, err
	}
	saved.Credentials = credentials(from, saved.Namespaces, func(file string) bool {
		inside, err := filepath.Rel(string(from.Home), file)
		return err == nil && filepath.IsLocal(inside) && disk.Exists(to.Home.Path(inside))
	})
	return saved, os.Rename(partial, dir)
}

// Restore fills a home that has no tokens, decisions or namespaces from a backup.
func Restore(ctx context.Context, dir string, h home.Home) (*Contents, error) {
	from, err := open(ctx, dir, false)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	if err := os.MkdirAll(string(h), 0o700); err != nil {
		return nil, err
	}
	if !disk.Exists(h.Path(home.DatabaseFile)) {
		// The config may say where the store is, so it comes first.
		if err := copyLoose(from.Home, h); err != nil {
			return nil, err
		}
	} else if !disk.Exists(h.Path(home.ConfigFile)) {
		if config, err := from.Home.ReadConfig(); err != nil || config.Database != nil || config.HostedDir != "" {
			return nil, fmt.Errorf("%w: %s has a database but no config, and the backup's config may put the data elsewhere; "+
				"restore to a new folder, or write its %s first", store.ErrConflict, h, home.ConfigFile)
		}
	}
	to, err := h.Create(ctx)
	if err != nil {
		return nil, err
	}
	defer to.Close()
	if err := from.Store.CopyTo(ctx, to.Store); errors.Is(err, store.ErrConflict) && to.Config.Database != nil {
		return nil, fmt.Errorf("%w; it is the database that %s names, so name an empty one there and restore again", err, h.Path(home.ConfigFile))
	} else if err != nil {
		return nil, err
	}
	restored, err := copyFiles(ctx, from, to)
	restored.Credentials = credentials(to, restored.Namespaces, disk.Exists)
	return restored, err
}

// open ignores a backup's config, which may name the original's database.
func open(ctx context.Context, dir string, create bool) (*home.State, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	h := home.Home(dir)
	db, err := store.OpenSQLite(ctx, h.Path(home.DatabaseFile), create)
	return &home.State{Home: h, Store: db}, err
}

func copyFiles(ctx context.Context, from, to *home.State) (*Contents, error) {
	ids, err := hosted.List(from)
	lost, errLost := hosted.Lost(from) // their history is as much worth keeping
	ids, err = append(ids, lost...), cmp.Or(err, errLost)
	for _, id := range ids {
		if err == nil {
			err = hosted.Copy(ctx, from, to, id)
		}
	}
	return &Contents{Namespaces: append([]string{}, ids...)}, errors.Join(err, copyLoose(from.Home, to.Home))
}

// copyLoose copies the config and the operator's own files, such as secrets. It
// replaces none.
func copyLoose(from, to home.Home) error {
	return fs.WalkDir(os.DirFS(string(from)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			// A folder with a database in it is a backup or a home, and one with a HEAD a repository.
			if slices.Contains([]string{"repositories", "locks", "bin"}, name) ||
				disk.Exists(from.Path(name, home.DatabaseFile)) || disk.Exists(from.Path(name, "HEAD")) {
				return fs.SkipDir
			}
			return nil
		}
		info, _ := os.Stat(from.Path(name))
		if info == nil || !info.Mode().IsRegular() || strings.HasPrefix(name, home.DatabaseFile) ||
			strings.HasPrefix(name, "deliver.") || disk.Exists(to.Path(name)) {
			return nil
		}
		data, err := os.ReadFile(from.Path(name))
		if err != nil {
			return err
		}
		return errors.Join(os.MkdirAll(filepath.Dir(to.Path(name)), 0o700), os.WriteFile(to.Path(name), data, 0o600))
	})
}
