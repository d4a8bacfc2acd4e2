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

const (
	// HookDeadline ends a hook that hangs, which would leave the pusher waiting for ever.
	HookDeadline = 2 * time.Minute
	// firstLook leaves git time to finish a push that has passed, so that settling does not slow it.
	firstLook = 30 * time.Millisecond
	// blindWait is how long a hook watches the branch if it cannot see whether git has given up.
	blindWait = 10 * time.Minute
)

// An InstalledHook is one run of a script that [hooks.Install] wrote.
type InstalledHook struct {
	Settings hooks.Settings
	Getenv   func(string) string
	Warn     func(lines ...string)
	// Parent is the process that started the script.
	Parent int
}

// PreReceive judges and records the push on git's input. It gives the decision or
// the fault to answer, which tells the pusher and returns an error to block the push.
//
// For a push that passes it returns follow, which waits for git and then does post-receive's work.
// A caller that has a post-receive just exits: the record is on disk, and closing would only tidy up.
func (h InstalledHook) PreReceive(ctx context.Context, input io.Reader, answer func(decision.Decision, error) error) (follow func() error, err error) {
	attempt, err := ReadAttempt(Hook, input, h.Parent)
	if err != nil {
		return nil, err
	}
	repo, err := h.open(ctx)
	if err == nil {
		attempt.Pusher, err = identify(ctx, h.Settings, repo.State, h.Getenv, attempt.Time)
	}
	if err != nil {
		return nil, err
	}
	d, fault := repo.Admit(ctx, attempt)
	if err = answer(d.Decision, fault); err == nil {
		return func() error { return h.follow(ctx, repo, d.Decision, attempt.Process) }, nil
	}
	defer repo.Close()
	if fault == nil || errors.Is(fault, store.ErrMoved) || d.Outcome == decision.Fault {
		h.deliver(ctx, repo)
	}
	return nil, err
}

func (h InstalledHook) follow(ctx context.Context, repo *Repo, d decision.Decision, git string) error {
	defer repo.Close()
	// The push's objects are about to leave the quarantine that the repository was opened with.
	moved, err := gitrepo.Open(repo.Git.Dir(), nil)
	if err != nil {
		return err
	}
	repo.Git.Close()
	repo.Git = moved
	// A push that leaves the branch alone has no record, and so no id.
	for start := time.Now(); d.ID != "" && !process.Gone(git) && (git != "" || time.Since(start) < blindWait); {
		time.Sleep(min(firstLook+time.Since(start)/4, time.Second))
		if head, err := repo.Head(); err != nil || string(head) != d.Base {
			break
		}
	}
	ctx, cancel := context.WithTimeout(ctx, HookDeadline)
	defer cancel()
	return h.conclude(ctx, repo)
}

// PostReceive records that the push has landed, and sends its event.
func (h InstalledHook) PostReceive(ctx context.Context) error {
	repo, err := h.open(ctx)
	if err != nil {
		return err
	}
	defer repo.Close()
	return h.conclude(ctx, repo)
}

func (h InstalledHook) conclude(ctx context.Context, repo *Repo) error {
	err := repo.Settle(ctx)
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

// ReadAttempt reads the push that git describes on the input of a hook with the given parent process.
func ReadAttempt(entry string, input io.Reader, parent int) (Attempt, error) {
	a := Attempt{Entry: entry, Time: time.Now(), Process: process.Git(parent)}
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
