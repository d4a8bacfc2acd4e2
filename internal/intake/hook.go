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
// that its settings pin. While the store opens, it reads ahead what the pushed
// refs change.
func OpenHook(ctx context.Context, settings hooks.Settings, getenv func(string) string, pushed []gate.Ref) (*Repo, error) {
	var state *home.State
	opened := make(chan error, 1)
	go func() {
		var err error
		if settings.Identity != hooks.GitHub {
			state, err = home.Home(settings.Home).Open(ctx)
		}
		opened <- err
	}()
	git, err := gitrepo.Open(cmp.Or(getenv("GIT_DIR"), "."), getenv)
	if err == nil && len(pushed) == 1 && pushed[0].Ref == BranchRef(settings) {
		git.ReadAhead(gitrepo.ID(pushed[0].Old), gitrepo.ID(pushed[0].New))
	}
	if err = cmp.Or(<-opened, err); err != nil {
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
func (r *Repo) PreReceive(ctx context.Context, a Attempt, getenv func(string) string) (d gate.Decision, err error) {
	if a.Pusher, err = r.Identify(ctx, getenv, a.Time); err != nil {
		return gate.Decision{}, err
	}
	return r.Admit(ctx, a)
}
