package hosted

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	longestWait   = time.Minute
	longestChange = 3 * time.Minute
)

// ErrBusy means that the namespace's lock was not free in time.
var ErrBusy = errors.New("the namespace is busy with other pushes")

// change runs a change under the namespace's lock, with the record settled and
// any upstream version imported. Once started it outlives the caller's
// context, so that a client who hangs up leaves nothing half done.
//
// With evenIfStale the change runs though upstream cannot be read, so that an
// outage there delays no revocation. Forwarding is conditional, so this
// overwrites nothing.
func (n *Namespace) change(ctx context.Context, evenIfStale bool, change func(context.Context, *Repo) error) error {
	if n.Settings.Upstream.IsGit() {
		if err := n.follow(ctx); err != nil {
			return err
		}
		return n.inTurn(ctx, change)
	}
	return n.inTurn(ctx, func(ctx context.Context, r *Repo) error {
		if err := r.catchUp(ctx); err != nil && (!evenIfStale || !errors.Is(err, upstream.ErrUnavailable)) {
			return err
		}
		return change(ctx, r)
	})
}

func (n *Namespace) inTurn(ctx context.Context, change func(context.Context, *Repo) error) error {
	if n.Turn != nil {
		wait, cancel := context.WithTimeoutCause(ctx, longestWait, ErrBusy)
		defer cancel()
		release, err := n.Turn(wait)
		if err != nil {
			return err
		}
		defer release()
	}
	return n.locked(ctx, change)
}

// locked is change with no look at the upstream.
func (n *Namespace) locked(ctx context.Context, change func(context.Context, *Repo) error) error {
	wait, cancel := context.WithTimeoutCause(ctx, longestWait, ErrBusy)
	defer cancel()
	unlock, err := n.state.Store.Lock(wait, n.ID)
	if err != nil {
		return errors.Join(context.Cause(wait), err)
	}
	defer unlock()
	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), longestChange)
	defer cancel()
	r, err := n.Open()
	if err != nil {
		return err
	}
	defer r.Git.Close()
	r.clearRefLocks()
	if err := r.Settle(ctx); err != nil {
		return err
	}
	if err := r.recoverHead(ctx); err != nil {
		return err
	}
	defer func() { _ = r.Index(ctx) }() // it only saves time later
	return change(ctx, r)
}

// Sync brings a fronted namespace up to date with its upstream.
func (n *Namespace) Sync(ctx context.Context) error {
	if n.Settings.Upstream == nil {
		return nil
	} else if n.Settings.Upstream.IsGit() {
		return n.follow(ctx)
	}
	return n.Refresh(ctx)
}

// Refresh does what every change starts with, and no more.
func (n *Namespace) Refresh(ctx context.Context) error {
	return n.change(ctx, false, func(context.Context, *Repo) error { return nil })
}

// admit is [admit.Repo.Admit], and then the upstream's turn. Once it accepts, the
// push's objects are on disk and only the ref has yet to move.
func (r *Repo) admit(ctx context.Context, a admit.Attempt) (gate.Ruling, error) {
	if err := r.MayWrite(a.Pusher.Kind); err != nil {
		return gate.Ruling{}, err
	}
	if r.Mirror {
		a.Process = store.GitHost
	}
	d, err := r.Admit(ctx, a)
	if err != nil || d.Outcome != decision.Accepted {
		return d, err
	}
	if r.Mirror {
		return r.pushToHost(ctx, d)
	}
	if err := r.Git.Flush(); err != nil || r.Namespace.Settings.Upstream == nil || len(d.Versioned) == 0 {
		return d, err
	}
	return r.forward(ctx, d)
}

// land moves the branch to a commit that has been admitted, and records that.
func (r *Repo) land(ctx context.Context, d decision.Decision) error {
	if err := r.Git.UpdateRef(ctx, r.Rules.Branch, gitrepo.ID(d.Commit), gitrepo.ID(d.Base)); errors.Is(err, gitrepo.ErrRefMoved) {
		return store.ErrMoved
	} else if err != nil {
		return err
	}
	if err := r.Settle(ctx); err != nil {
		return fmt.Errorf("commit %s has landed, and will be recorded when the store is back: %w", d.Commit, err)
	}
	return nil
}

// Tidy packs the repository if git thinks it is time.
func (n *Namespace) Tidy(ctx context.Context) error {
	left, _ := filepath.Glob(filepath.Join(n.Dir, upstream.Incoming, "*")) // by fetches that were killed
	for _, file := range left {
		if gitrepo.IsStale(file) {
			_ = os.Remove(file)
		}
	}
	_, err := gitrepo.Bare(n.Dir).Run(ctx, nil,
		"-c", "gc.autoDetach=false", "-c", "gc.packRefs=false", "-c", "core.fsync=all", "gc", "--auto", "--quiet")
	return err
}
