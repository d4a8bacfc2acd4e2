package admit

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/outbox"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// An InstalledHook is one run of a script that [hooks.Install] wrote.
type InstalledHook struct {
	Settings hooks.Settings
	Getenv   func(string) string
	Warn     func(lines ...string)
}

// PreReceive judges and records the push on git's input. It gives the decision or
// the fault to answer, which tells the pusher and returns an error to block the push.
func (h InstalledHook) PreReceive(ctx context.Context, input io.Reader, answer func(decision.Decision, error) error) error {
	attempt, err := ReadAttempt(Hook, input)
	if err != nil {
		return err
	}
	repo, err := h.open(ctx, &attempt)
	if err != nil {
		return err
	}
	d, fault := repo.Admit(ctx, attempt)
	if err = answer(d.Decision, fault); err == nil {
		return nil // the record is on disk, and post-receive can do the tidying up that closing would
	}
	defer repo.Close()
	if fault == nil || errors.Is(fault, store.ErrMoved) {
		h.deliver(ctx, repo)
	}
	return err
}

// PostReceive records that the push has landed, and sends its event.
func (h InstalledHook) PostReceive(ctx context.Context) error {
	repo, err := h.open(ctx, nil)
	if err != nil {
		return err
	}
	defer repo.Close()
	err = repo.Settle(ctx)
	h.deliver(ctx, repo)
	return errors.Join(err, repo.Index(ctx))
}

func (h InstalledHook) deliver(ctx context.Context, repo *Repo) {
	if repo.State == nil {
		return
	}
	if err := outbox.Start(ctx, repo.State); err != nil {
		h.Warn("gatekeeper: warning: events are stored, but wait for gatekeeper deliver: " + err.Error())
	}
}

// ReadAttempt reads the push that git describes on a hook's input.
func ReadAttempt(entry string, input io.Reader) (Attempt, error) {
	a := Attempt{Entry: entry, Time: time.Now(), Process: process.Git()}
	updates, err := hooks.ReadUpdates(input)
	if gate.IsBadInput(err) {
		a.BadInput, err = err, nil
	}
	for _, u := range updates {
		a.Refs = append(a.Refs, gate.Ref(u))
	}
	return a, err
}

// open opens the repository that git is running a hook in, with the home
// that its settings pin. Given an attempt, it also finds who is pushing.
func (h InstalledHook) open(ctx context.Context, a *Attempt) (*Repo, error) {
	settings, getenv := h.Settings, h.Getenv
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

// Close closes the repository and its home.
func (r *Repo) Close() error {
	if r.State == nil {
		return r.Git.Close()
	}
	return errors.Join(r.Git.Close(), r.State.Close())
}
