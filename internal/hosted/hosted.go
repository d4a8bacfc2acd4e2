// Package hosted keeps the server's repositories: one bare repository for each
// namespace, with main, or a git host's branch, protected.
//
// Every change goes through Namespace.locked, which holds the namespace's
// lock, so each push is judged against the head that it lands on.
package hosted

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	settingsFile   = "hosted.toml"
	settingsFormat = 1
)

// Settings are a hosted namespace's. A git host's files in the home are stored
// by their path from there, so that a home can be restored anywhere.
type Settings struct {
	hooks.Settings
	Upstream *upstream.Settings `toml:"upstream,omitempty"`
}

// A Namespace is a hosted repository, not yet opened.
type Namespace struct {
	// ID is tenant/name.
	ID       string
	Dir      string
	Settings Settings
	// Turn, if set, is waited for before each change takes the lock.
	Turn  func(context.Context) (release func(), err error)
	state *home.State
	// asOf is when the caller began to need a git host's state. A fetch that started later will do for it.
	asOf time.Time
}

// Find returns a namespace, or an error that wraps store.ErrNotFound.
func Find(state *home.State, id string) (*Namespace, error) {
	missing := func() error { return fmt.Errorf("namespace %q: %w", id, store.ErrNotFound) }
	if names.CheckHosted(id) != nil {
		return nil, missing()
	}
	n := &Namespace{ID: id, Dir: state.HostedPath(id), state: state, asOf: time.Now()}
	file := filepath.Join(n.Dir, settingsFile)
	data, err := readSmall(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, missing()
	} else if err == nil {
		n.Settings, err = decodeSettings(file, data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	// The name comes from the path, whatever the file says.
	_, n.Settings.Namespace, _ = strings.Cut(id, "/")
	n.Settings.ID, n.Settings.Branch, n.Settings.NamespacesDir = id, "main", ""
	if up := n.Settings.Upstream; up.IsGit() {
		n.Settings.Branch, n.Settings.NamespacesDir = up.Branch, up.NamespacesDir
		for _, file := range up.Files() {
			if *file != "" && !filepath.IsAbs(*file) {
				*file = state.Home.Path(*file)
			}
		}
	}
	return n, nil
}

// SettingsPath returns the file with a namespace's settings.
func SettingsPath(state *home.State, id string) string {
	return filepath.Join(state.HostedPath(id), settingsFile)
}

// Open finds a namespace and opens its repository for reading. The caller closes its Git.
func Open(state *home.State, id string) (*admit.Repo, error) {
	n, err := Find(state, id)
	if err != nil {
		return nil, err
	}
	r, err := n.Open()
	if err != nil {
		return nil, err
	}
	return r.Repo, nil
}

// A Repo is a namespace opened by one goroutine.
type Repo struct {
	*admit.Repo
	*Namespace
}

// Open opens the namespace for reading. The caller closes its Git.
func (n *Namespace) Open() (*Repo, error) { return n.open(nil) }

// Read opens the namespace for as long as read takes.
func (n *Namespace) Read(read func(*Repo) error) error {
	r, err := n.Open()
	if err != nil {
		return err
	}
	defer r.Git.Close()
	return read(r)
}

func (n *Namespace) open(getenv func(string) string) (*Repo, error) {
	git, err := gitrepo.Open(n.Dir, getenv)
	if err != nil {
		return nil, err
	}
	repo, err := admit.New(git, n.Settings.Settings, n.state)
	if err != nil {
		git.Close()
		return nil, err
	}
	repo.Hosted, repo.Rules.Layout.Only, git.Private = true, true, true
	repo.Mirror, repo.CommitPage = n.Settings.Upstream.IsGit(), n.Settings.Upstream.CommitPage()
	return &Repo{repo, n}, nil
}
