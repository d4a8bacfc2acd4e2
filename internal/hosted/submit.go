package hosted

import (
	"context"
	"errors"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Edit runs a change in which the server makes the commit. It runs again if an upstream moved meanwhile.
func (n *Namespace) Edit(ctx context.Context, edit func(context.Context, *Repo) error) (err error) {
	// Under our lock only an upstream can move the branch. A git host may be busy with people's pushes.
	tries := map[bool]int{false: 3, true: 10}[n.Settings.Upstream.IsGit()]
	for range tries {
		if err = n.change(ctx, false, edit); !errors.Is(err, store.ErrMoved) {
			break
		}
		n.asOf = time.Now()
	}
	return err
}

// Propose completes an attempt with a commit on the head, in the pusher's name. The edit's paths start at the namespace. Nothing is written yet.
func (r *Repo) Propose(a admit.Attempt, edit map[string][]byte, message string) (admit.Attempt, error) {
	head, err := r.Head()
	if err != nil {
		return a, err
	}
	a.Time, a.Process = time.Now(), process.Self()
	author, err := r.signature(a.Pusher, a.Time)
	if err != nil {
		return a, err
	}
	if r.Mirror {
		message = upstream.Defuse(message)
	}
	inRepo, folder := map[string][]byte{}, r.Rules.Layout.Prefix()
	for name, content := range edit {
		inRepo[folder+name] = content
	}
	commit, err := r.Git.CommitFiles(head, inRepo, author, message)
	a.Refs = r.Moving(head, commit)
	return a, err
}

// Submit lands an attempt if the gate agrees, within [Namespace.Edit]. A dry run only asks.
func (r *Repo) Submit(ctx context.Context, a admit.Attempt, dryRun bool) (gate.Ruling, error) {
	if dryRun {
		head, err := r.Head()
		if err != nil {
			return gate.Ruling{}, err
		}
		return r.Judge(ctx, head, a)
	}
	d, err := r.admit(ctx, a)
	if err != nil || d.Outcome != decision.Accepted {
		return d, err
	}
	if err := r.land(ctx, d.Decision); err != nil {
		return d, err
	}
	latest, err := r.Latest(ctx)
	d.Version = latest.Version
	return d, err
}

// Reject records an agent's push that never got as far as a commit, so that
// its team hears of it as of any other refusal.
func (n *Namespace) Reject(ctx context.Context, entry string, pusher gate.Pusher, cause error) error {
	a := admit.Attempt{Entry: entry, Pusher: pusher, Time: time.Now(), BadInput: cause}
	if entry == admit.Alert { // their sender tries again every few minutes
		a.Amend = func(p *store.Push) {
			p.Once = store.Once{Key: n.ID + " " + pusher.TokenID + " " + cause.Error(), For: time.Hour}
		}
	}
	return n.Read(func(r *Repo) error {
		_, err := r.Admit(ctx, a)
		return err
	})
}
