// Package home is the folder that holds Gatekeeper's state: its config, its
// database and the repositories that it hosts.
package home

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// DatabaseFile is the SQLite store's name in the home.
const DatabaseFile = "gatekeeper.db"

// A Home is an absolute path.
type Home string

// Find returns the folder given, else GATEKEEPER_HOME, else the XDG data folder.
func Find(given string) (Home, error) {
	dir := given
	if dir == "" {
		dir = os.Getenv("GATEKEEPER_HOME")
	}
	if dir == "" {
		data := os.Getenv("XDG_DATA_HOME")
		if !filepath.IsAbs(data) {
			user, err := os.UserHomeDir()
			if err != nil {
				return "", fmt.Errorf("no home folder: %w; pass --home", err)
			}
			data = filepath.Join(user, ".local", "share")
		}
		dir = filepath.Join(data, "gatekeeper")
	}
	dir, err := filepath.Abs(dir)
	return Home(dir), err
}

// Path returns the path of something in the home.
func (h Home) Path(parts ...string) string { return filepath.Join(string(h), filepath.Join(parts...)) }

// OpenLog opens the file for the errors of processes that nobody waits for.
func (h Home) OpenLog() (*os.File, error) {
	log, err := disk.Append(h.Path("deliver.log"))
	if err != nil {
		return nil, err
	}
	if info, err := log.Stat(); err == nil && info.Size() > 1<<20 {
		_ = log.Truncate(0) // the store has every delivery's last error
	}
	return log, nil
}

// State is a home with its config read and its store open.
type State struct {
	Home   Home
	Config Config
	Store  *store.Store
}

// Create opens the home, making it and its database on first use.
func (h Home) Create(ctx context.Context) (*State, error) {
	if err := os.MkdirAll(string(h), 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the home folder: %w", err)
	}
	return h.open(ctx, true)
}

// Open opens a home that is in use. If its database has gone, the error wraps
// fs.ErrNotExist: a hook must not carry on with an empty one.
func (h Home) Open(ctx context.Context) (*State, error) { return h.open(ctx, false) }

func (h Home) open(ctx context.Context, create bool) (*State, error) {
	config, err := h.ReadConfig()
	if err != nil {
		return nil, err
	}
	return h.openStore(ctx, config, create)
}

// OpenToStop opens the home for stopping a token, which no fault in the config can make
// unsafe and a running server still heeds. Every fault becomes a warning, unless it leaves
// a doubt about the database: a token that was stopped in the wrong one would go on working.
func (h Home) OpenToStop(ctx context.Context) (*State, error) {
	config, fault := h.ReadConfig()
	if fault == nil {
		return h.Create(ctx)
	} else if !config.storeKnown {
		return nil, fault
	}
	config.Warnings = append(config.Warnings, strings.Split(fault.Error(), "\n")...)
	s, err := h.openStore(ctx, config, false)
	if err != nil {
		return nil, errors.Join(fault, err)
	}
	return s, nil
}

func (h Home) openStore(ctx context.Context, config Config, create bool) (s *State, err error) {
	s = &State{Home: h, Config: config}
	if d := config.Database; d == nil {
		s.Store, err = store.OpenSQLite(ctx, h.Path(DatabaseFile), create)
	} else if url, fault := secret.Read("database_url", d["database_url"], d["database_url_env"], d["database_url_file"]); fault != nil {
		err = errors.New(fault.Error()) // a missing file must not read as a home that is not in use
	} else {
		s.Store, err = store.OpenPostgres(ctx, url, create)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Prune applies the config's retention, if it has one.
func (s *State) Prune(ctx context.Context) error {
	if s.Config.Retention == 0 {
		return nil
	}
	return s.Store.Prune(ctx, time.Now().Add(-s.Config.Retention))
}

// HostedDir holds the repositories that the server keeps.
func (s *State) HostedDir() string { return cmp.Or(s.Config.HostedDir, s.Home.Path("repositories")) }

// HostedPath returns the folder of the hosted repository tenant/namespace.
func (s *State) HostedPath(id string) string {
	tenant, namespace, _ := strings.Cut(id, "/")
	return filepath.Join(s.HostedDir(), tenant, url.PathEscape(namespace)+".git")
}

// Close closes the store.
func (s *State) Close() error { return s.Store.Close() }
