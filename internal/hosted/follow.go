package hosted

import (
	"context"
	"errors"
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
	wait, cancel := context.WithTimeoutCause(ctx, longestWait, fmt.Errorf("%w is still being read", upstream.ErrUnavailable))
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

// errOvertaken means that our branch moved during a fetch, so that the two cannot be put in order.
var errOvertaken = errors.New("the branch moved during the fetch")

func (n *Namespace) fetch(ctx context.Context) (err error) {
	for range 5 {
		if err = n.fetchOnce(ctx); !errors.Is(err, errOvertaken) {
			return err
		}
	}
	return ErrBusy
}

func (n *Namespace) fetchOnce(ctx context.Context) error {
	var before, tip gitrepo.ID
	err := n.Read(func(r *Repo) (err error) {
		if before, err = r.Head(); err == nil {
			tip, err = r.hostTip(ctx)
		}
		return err
	})
	if err != nil || tip == before {
		return err
	}
	return n.locked(ctx, func(ctx context.Context, r *Repo) error {
		head, err := r.Head()
		if err != nil || head == tip {
			return err
		}
		if head != before {
			// What looks like a rewind may only be a fetch from before our own push.
			if behind, err := r.Git.IsAncestor(tip, head); behind || err != nil {
				return err
			}
			return errOvertaken
		}
		return r.moveTo(ctx, head, tip)
	})
}

// hostTip fetches the host's branch. It moves no ref of ours.
func (r *Repo) hostTip(ctx context.Context) (gitrepo.ID, error) {
	up, err := r.Upstream()
	if err != nil {
		return "", unreadable(err)
	}
	latest, err := up.Latest(ctx, upstream.Mark{})
	if err != nil {
		return "", unreadable(err)
	}
	return gitrepo.ID(latest.Version), nil
}
