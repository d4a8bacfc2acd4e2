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
	repo, err := h.open(ctx)
	if err == nil {
		attempt.Pusher, err = identify(ctx, h.Settings, repo.State, h.Getenv, attempt.Time)
	}
	if err != nil {
		return err
	}
	d, fault := repo.Admit(ctx, attempt)
	if err = answer(d.Decision, fault); err == nil {
		return nil // the record is on disk, and post-receive can do the tidying up that closing would
	}
	defer repo.Close()
	if fault == nil || errors.Is(fault, store.ErrMoved) || d.Outcome == decision.Fault {
		h.deliver(ctx, repo)
	}
	return err
}

// PostReceive records that the push has landed, and sends its event.
func (h InstalledHook) PostReceive(ctx context.Context) error {
	repo, err := h.open(ctx)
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

// open opens the repository that git is running the hook in, with the home that its settings pin.
func (h InstalledHook) open(ctx context.Context) (_ *Repo, err error) {
	var state *home.State
	if h.Settings.Identity != hooks.GitHub {
		if state, err = home.Home(h.Settings.Home).Open(ctx); err != nil {
			return nil, err
		}
	}
	git, err := gitrepo.Open(cmp.Or(h.Getenv("GIT_DIR"), "."), h.Getenv)
	if err != nil {
		return nil, err
	}
	return New(git, h.Settings, state)
}

// Close closes the repository and its home.
func (r *Repo) Close() error {
	if r.State == nil {
		return r.Git.Close()
	}
	return errors.Join(r.Git.Close(), r.State.Close())
}
