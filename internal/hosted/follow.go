package hosted

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/safely"
)

// A git host is read with no lock held, so that one which hangs ties up nothing that other namespaces need.

// A follower lets the callers in one process share their fetches of a namespace.
type follower struct {
	turn    chan struct{}
	started time.Time
	err     error
}

var followers sync.Map // by the repository's folder

// follow makes the branch show the host as it was at some moment since asOf. The lease on a push covers any later change.
func (n *Namespace) follow(ctx context.Context) error {
	stored, _ := followers.LoadOrStore(n.Dir, &follower{turn: make(chan struct{}, 1)})
	f, asOf, done := stored.(*follower), n.asOf, make(chan error, 1)
	wait, cancel := context.WithTimeoutCause(ctx, longestWait, fmt.Errorf("%w is still being read", upstream.ErrGitHost))
	defer cancel()
	select {
	case f.turn <- struct{}{}:
	case <-wait.Done():
		return context.Cause(wait)
	}
	if f.started.After(asOf) {
		defer func() { <-f.turn }()
		return f.err
	}
	// Others may be waiting for this fetch, so it goes on if its caller leaves.
	go func() {
		defer func() { <-f.turn }()
		f.started = time.Now()
		f.err = safely.Run(func() error { return n.fetch(context.WithoutCancel(ctx)) })
		n.noteRead(f.err)
		done <- f.err
	}()
	select {
	case err := <-done:
		return err
	case <-wait.Done():
		return context.Cause(wait)
	}
}

func (n *Namespace) fetch(ctx context.Context) error {
	started := time.Now()
	return n.Read(func(r *Repo) error {
		before, err := r.Head()
		if err != nil {
			return err
		}
		tip, err := r.hostTip(ctx)
		if err != nil {
			return err
		}
		head, err := r.Head()
		if err == nil && head != tip {
			err = n.locked(ctx, func(ctx context.Context, r *Repo) error { return r.moveToFetched(ctx, before, tip) })
		}
		if err != nil {
			return err
		}
		return r.WriteOff(ctx, started)
	})
}

// moveToFetched follows a fetch that began, with no lock held, when our branch was at before.
func (r *Repo) moveToFetched(ctx context.Context, before, tip gitrepo.ID) error {
	head, err := r.Settled(ctx)
	if err != nil || head == tip {
		return err
	}
	sure := head == before
	if sure && head != "" {
		sure, err = r.Git.IsAncestor(head, tip)
	}
	// A stale fetch and a rewind look alike. Under the lock none of our servers moves either branch, so a second fetch tells.
	if err == nil && !sure {
		tip, err = r.hostTip(ctx)
	}
	if err != nil {
		return err
	}
	return r.moveTo(ctx, head, tip)
}

// hostTip fetches the host's branch. It moves no ref of ours.
func (r *Repo) hostTip(ctx context.Context) (gitrepo.ID, error) {
	up, err := r.Upstream()
	if err != nil {
		return "", hostUnreadable(err)
	}
	latest, err := up.Latest(ctx, upstream.Mark{})
	if err != nil {
		return "", hostUnreadable(err)
	}
	return gitrepo.ID(latest.Version), nil
}

func hostUnreadable(err error) error {
	return fmt.Errorf("%w cannot be read: %w", upstream.ErrGitHost, err)
}
