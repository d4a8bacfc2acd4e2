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
)

// OpenHook opens the repository that git is running a hook in, with the home
// that its settings pin.
func OpenHook(ctx context.Context, settings hooks.Settings, getenv func(string) string) (r *Repo, err error) {
	var state *home.State
	if settings.Identity != hooks.GitHub {
		if state, err = home.Home(settings.Home).Open(ctx); err != nil {
			return nil, err
		}
	}
	git, err := gitrepo.Open(cmp.Or(getenv("GIT_DIR"), "."), getenv)
	if err != nil {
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

// PreReceive admits a push to an installed repository.
func (r *Repo) PreReceive(ctx context.Context, input io.Reader, getenv func(string) string) (gate.Decision, error) {
	a, err := ReadAttempt(Hook, input)
	if err != nil {
		return gate.Decision{}, err
	}
	if a.Pusher, err = r.Identify(ctx, getenv, a.Time); err != nil {
		return gate.Decision{}, err
	}
	return r.Admit(ctx, a)
}
