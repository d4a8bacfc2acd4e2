package alert

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/gatekeeper/gatekeeper/internal/safely"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// afterFault is how long an approved request waits before it is tried again.
const afterFault = 5 * time.Second

// Resume starts the stored requests that are due: those that people have approved, and those
// whose alert is to be judged again. Any server may take one, so they survive a restart.
func (r *Receiver) Resume(ctx context.Context, wg *sync.WaitGroup) {
	approved, err := r.State.Store.ApprovedRequests(ctx)
	r.Complain(ctx, "cannot list the approved actions", err)
	for _, request := range approved {
		r.start(ctx, wg, request.Hold, request, func() error {
			_, err := r.Perform(ctx, request)
			return err
		})
	}
	due, err := r.State.Store.DueWatches(ctx)
	r.Complain(ctx, "cannot list the alerts to judge again", err)
	for _, request := range due {
		r.start(ctx, wg, request.Watch, request, func() error {
			taken, err := r.State.Store.TakeWatch(ctx, request.Watch, again)
			if taken && err == nil {
				_, err = r.Perform(ctx, request)
			}
			return err
		})
	}
}

// start gives each namespace turns of its own, so that a source that hangs delays no other.
func (r *Receiver) start(ctx context.Context, wg *sync.WaitGroup, id string, request store.Request, work func() error) {
	if _, running := r.running.LoadOrStore(id, true); running {
		return
	}
	stored, _ := r.turns.LoadOrStore(request.Repository, semaphore.NewWeighted(atOnce))
	turns := stored.(*semaphore.Weighted)
	wg.Go(func() {
		defer r.running.Delete(id)
		if turns.Acquire(ctx, 1) != nil {
			return
		}
		err := safely.Run(work)
		if turns.Release(1); err != nil {
			r.Complain(ctx, "cannot perform a stored request", err, "namespace", request.Repository)
			select {
			case <-ctx.Done():
			case <-time.After(afterFault):
			}
		}
	})
}
