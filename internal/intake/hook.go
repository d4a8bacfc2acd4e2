package intake

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// ReadAttempt reads the push that git describes on a hook's input.
func ReadAttempt(entry string, input io.Reader) (Attempt, error) {
	a := Attempt{Entry: entry, Time: time.Now(), Process: process.Git()}
	updates, err := hooks.ReadUpdates(input)
	if gate.IsUnfit(err) {
		a.Unfit, err = err, nil
	}
	for _, u := range updates {
		a.Refs = append(a.Refs, gate.Ref(u))
	}
	return a, err
}

// OpenHook opens the repository that git is running a hook in, with the home
// that its settings pin. Given an attempt, it also finds who is pushing.
func OpenHook(ctx context.Context, settings hooks.Settings, getenv func(string) string, a *Attempt) (*Repo, error) {
	// The pusher waits for this, so git's side and the store's go at once.
	var git *gitrepo.Repo
	opened := make(chan error, 1)
	go func() {
		var err error
		git, err = gitrepo.Open(cmp.Or(getenv("GIT_DIR"), "."), getenv)
		if err == nil && a != nil && len(a.Refs) == 1 && a.Refs[0].Ref == BranchRef(settings) {
			git.ReadAhead(gitrepo.ID(a.Refs[0].Old), gitrepo.ID(a.Refs[0].New))
		}
		opened <- err
		if a != nil {
			store.WarmUp()
		}
	}()
	var state *home.State
	var err error
	if settings.Identity != hooks.GitHub {
		state, err = home.Home(settings.Home).Open(ctx)
	}
	if err == nil && a != nil {
		a.Pusher, err = identify(ctx, settings, state, getenv, a.Time)
	}
	if err = cmp.Or(err, <-opened); err != nil {
		return nil, err
	}
	return New(git, settings, state)
}

// Close closes what OpenHook opened.
func (r *Repo) Close() error {
	if r.State == nil {
		return r.Git.Close()
	}
	return errors.Join(r.Git.Close(), r.State.Close())
}
