package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) home() (home.Home, error) {
	h, err := home.Find(a.homeFlag)
	return h, usage(err)
}

type runFunc func(cmd *cobra.Command, args []string) error

type stateFunc func(ctx context.Context, s *home.State, args []string) error

// withState runs a command with the home open, making it on first use.
func (a *app) withState(run stateFunc) runFunc { return a.withHome(home.Home.Create, run) }

func (a *app) withHome(open func(home.Home, context.Context) (*home.State, error), run stateFunc) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		h, err := a.home()
		if err != nil {
			return err
		}
		state, err := open(h, cmd.Context())
		if err != nil {
			return err
		}
		defer state.Close()
		a.opened = h
		if err = run(cmd.Context(), state, args); errors.Is(err, store.ErrNotFound) {
			return fmt.Errorf("%w\n  hint: %s", err, a.whichHome())
		}
		return err
	}
}

// whichHome goes with an answer of nothing, which is also what the wrong home gives.
func (a *app) whichHome() string {
	return fmt.Sprintf("this is the home %s; if you meant another, pass --home or set GATEKEEPER_HOME", a.opened)
}

// repair records what landed while nothing was watching, so that a report is
// current. A repository out of reach leaves its own pushes pending, and no more.
func (a *app) repair(ctx context.Context, s *home.State) {
	if err := admit.Repair(ctx, s); err != nil {
		a.tell("warning: ", err)
	}
}

// withClone opens the repository around the current folder. It uses a home
// that is there, but makes none: an agent's machine needs no state.
func (a *app) withClone(ctx context.Context, s hooks.Settings, run func(*admit.Repo, home.Config) error) error {
	git, err := here()
	if err != nil {
		return err
	}
	defer git.Close()
	var state *home.State
	var config home.Config
	if h, err := home.Find(a.homeFlag); err == nil {
		if state, err = h.Open(ctx); err == nil {
			defer state.Close()
			config = state.Config
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		} else if config, err = h.ReadConfig(); err != nil {
			return err
		}
	}
	repo, err := admit.New(git, s, state)
	if err != nil {
		return err
	}
	if state == nil { // a home may have a config and no database, as in CI
		repo.Rules.BuiltIn = config.Thresholds
		if len(s.PolicyEditors) == 0 {
			repo.Rules.PolicyEditors = config.PolicyEditors
		}
	}
	return run(repo, config)
}

// here opens the repository around the current folder.
func here() (*gitrepo.Repo, error) {
	git, err := gitrepo.Discover(".")
	if err != nil {
		return nil, usagef("run this inside a git repository: %w", err)
	}
	return git, nil
}
