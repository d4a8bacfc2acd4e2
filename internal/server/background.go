package server

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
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

// eachNamespace works on a few at a time, so that a dead upstream delays few others.
func (s *Server) eachNamespace(work func(*hosted.Namespace, context.Context) error) func(context.Context) {
	return func(ctx context.Context) {
		ids, err := hosted.List(s.State)
		s.Complain(ctx, "cannot list the namespaces", err)
		var group errgroup.Group
		group.SetLimit(4)
		for _, id := range ids {
			group.Go(func() error {
				n, err := hosted.Find(s.State, id)
				if err == nil && ctx.Err() == nil {
					err = work(n, ctx)
				}
				s.Complain(ctx, "cannot bring the namespace up to date", err, "namespace", id)
				return nil
			})
		}
		_ = group.Wait()
	}
}

func (s *Server) tidy(ctx context.Context) {
	s.Pushed.Range(func(id, n any) bool {
		s.Pushed.Delete(id)
		s.Complain(ctx, "cannot pack the repository", n.(*hosted.Namespace).Tidy(ctx), "namespace", id)
		return ctx.Err() == nil
	})
}
