package hosted

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/pelletier/go-toml/v2"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Create makes a namespace or, with update set, replaces the settings of one.
func Create(ctx context.Context, state *home.State, id string, s Settings, update bool) (*Namespace, error) {
	unlock, err := state.Store.Lock(ctx, id)
	if err != nil {
		return nil, err
	}
	defer unlock()
	n := &Namespace{Dir: state.HostedPath(id)}
	file := SettingsPath(state, id)
	if disk.Exists(file) && !update {
		return nil, fmt.Errorf("%w: namespace %s exists; --update changes its settings", store.ErrConflict, id)
	}
	if err := n.initGit(ctx); err != nil {
		return nil, err
	}
	if err := n.renameBranch(ctx, s.branch()); err != nil {
		return nil, err
	}
	s.Version, s.ID, s.Branch, s.NamespacesDir = settingsFormat, id, "", ""
	if s.Upstream.IsGit() {
		s.Upstream = new(*s.Upstream)
		for _, file := range s.Upstream.Files() {
			if inside, err := filepath.Rel(string(state.Home), *file); err == nil && filepath.IsLocal(inside) {
				*file = inside
			}
		}
	}
	data, err := toml.Marshal(s)
	if err != nil {
		return nil, err
	}
	// The settings come last: until they are there, the namespace is not.
	if err := errors.Join(n.writeHook(), disk.Replace(file, data, 0o600)); err != nil {
		return nil, err
	}
	return Find(state, id)
}

func (s Settings) branch() string {
	if s.Upstream.IsGit() {
		return s.Upstream.Branch
	}
	return "main"
}

// renameBranch gives the protected branch a git host's name for it, or takes that away.
func (n *Namespace) renameBranch(ctx context.Context, name string) error {
	git := gitrepo.Bare(n.Dir)
	was, err := git.Run(ctx, nil, "symbolic-ref", "--short", "HEAD")
	if err == nil && was != name {
		_, err = git.Run(ctx, nil, "branch", "-M", "--", was, name)
	}
	return err
}

// initGit makes the bare repository, and leaves one that is there as it is.
func (n *Namespace) initGit(ctx context.Context, options ...string) error {
	if err := os.MkdirAll(n.Dir, 0o700); err != nil {
		return err
	}
	args := []string{"init", "--quiet", "--bare", "--template=", "--initial-branch=main"}
	_, err := gitrepo.Git{Dir: n.Dir, Env: []string{"GIT_DEFAULT_REF_FORMAT=files"}}.Run(ctx, nil, slices.Concat(args, options, []string{"."})...)
	return err
}
