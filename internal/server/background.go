package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/safely"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func every(ctx context.Context, gap time.Duration, work func(context.Context)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(gap):
			work(ctx)
		}
	}
}

func (s *Server) repair(ctx context.Context) {
	s.Complain(ctx, "cannot settle pending pushes", admit.Repair(ctx, s.State))
}

func (s *Server) prune(ctx context.Context) {
	s.Complain(ctx, "cannot apply the retention", s.State.Prune(ctx))
	s.Complain(ctx, "cannot forget old alerts", s.State.Store.Forget(ctx))
}

// pollAll gives each namespace a loop of its own, so that an upstream that hangs delays no other.
func (s *Server) pollAll(ctx context.Context, wg *sync.WaitGroup) {
	var polled sync.Map
	start := func(ctx context.Context) {
		ids, err := hosted.List(s.State)
		s.Complain(ctx, "cannot list the namespaces", err)
		started := 0
		for _, id := range ids {
			if _, running := polled.LoadOrStore(id, true); !running {
				delay := time.Duration(started) * stagger % upstream.DefaultPoll
				started++
				wg.Go(func() { s.poll(ctx, id, delay); polled.Delete(id) })
			}
		}
	}
	start(ctx)
	every(ctx, 5*time.Second, start)
}

// stagger spreads the first polls out, and so the later ones.
const stagger = 70 * time.Millisecond

// poll runs until the namespace or ctx ends. Its first round also recovers from a restore.
func (s *Server) poll(ctx context.Context, id string, delay time.Duration) {
	for work := (*hosted.Namespace).Refresh; ; work = (*hosted.Namespace).Sync {
		select {
		case <-ctx.Done():
			return
		case <-time.After(delay):
		}
		started, interval := time.Now(), upstream.DefaultPoll
		n, err := hosted.Find(s.State, id)
		if errors.Is(err, store.ErrNotFound) {
			return
		} else if err == nil {
			interval, err = n.Settings.Upstream.Interval(), s.pollOnce(ctx, n, work)
		}
		s.Complain(ctx, "cannot bring the namespace up to date", err, "namespace", id)
		delay = max(interval-time.Since(started), interval/4)
	}
}

func (s *Server) pollOnce(ctx context.Context, n *hosted.Namespace, work func(*hosted.Namespace, context.Context) error) error {
	if n.Settings.Upstream.IsGit() {
		s.Pushed.Store(n.ID, n) // what it fetches needs packing too
	} else if n.Settings.Upstream != nil {
		// Such an upstream is read under the namespace's lock, of which a store has only so many.
		if err := s.lockedPolls.Acquire(ctx, 1); err != nil {
			return err
		}
		defer s.lockedPolls.Release(1)
	}
	return safely.Run(func() error { return work(n, ctx) })
}

func (s *Server) tidy(ctx context.Context) {
	s.Pushed.Range(func(id, n any) bool {
		s.Pushed.Delete(id)
		s.Complain(ctx, "cannot pack the repository", n.(*hosted.Namespace).Tidy(ctx), "namespace", id)
		return ctx.Err() == nil
	})
}
