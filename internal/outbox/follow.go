package outbox

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// poll is how often a sender looks for events that other processes queued.
const poll = 200 * time.Millisecond

// The lock only saves starting senders that are not needed. What keeps two
// of them apart is the lease on each delivery.
func senderLock(h home.Home) *flock.Flock { return flock.New(h.Path("deliver.lock")) }

// Start makes sure that some process is sending, if there is anything to
// send. It does not wait for a receiver.
func Start(ctx context.Context, state *home.State) error {
	if channels, err := state.Store.QueuedChannels(ctx); len(channels) == 0 {
		return err
	}
	lock := senderLock(state.Home)
	free, err := lock.TryLock()
	if lock.Close(); !free {
		return err
	}
	log, err := state.Home.OpenLog()
	if err != nil {
		return err
	}
	defer log.Close()
	return process.Detach(log, "deliver", "--follow", "--home", string(state.Home))
}

// Follow sends and retries until the outbox is empty. It returns at once if
// another process is already doing that.
func (s Sender) Follow(ctx context.Context) error {
	lock := senderLock(s.State.Home)
	defer lock.Close()
	for ctx.Err() == nil {
		// A hook that only looks at the lock holds it for a moment.
		wait, cancel := context.WithTimeout(ctx, poll)
		mine, _ := lock.TryLockContext(wait, poll/10)
		cancel()
		if !mine {
			return nil
		}
		s.run(ctx, func(queued int) bool {
			_, err := os.Stat(lock.Path())
			return queued == 0 || os.IsNotExist(err)
		})
		if err := lock.Unlock(); err != nil {
			return err
		}
		// A hook that queued an event just now saw the lock and left it to us.
		if _, err := os.Stat(lock.Path()); os.IsNotExist(err) {
			return nil
		}
		if channels, err := s.State.Store.QueuedChannels(ctx); len(channels) == 0 {
			return err
		}
	}
	return nil
}

// Serve sends for as long as a server runs.
func (s Sender) Serve(ctx context.Context) {
	lock := senderLock(s.State.Home)
	defer lock.Close()
	s.run(ctx, func(int) bool {
		_, _ = lock.TryLock()
		return false
	})
}

// run keeps one goroutine on each channel that has events, until done says so.
func (s Sender) run(ctx context.Context, done func(queued int) bool) {
	var wg sync.WaitGroup
	defer wg.Wait()
	var busy sync.Map
	for {
		channels, err := s.State.Store.QueuedChannels(ctx)
		gap, queued := poll, len(channels)
		if err != nil && ctx.Err() == nil {
			s.Log.Error("cannot read the outbox", "error", err)
			gap, queued = 10*poll, 1
		}
		if done(queued) {
			return
		}
		for _, channel := range channels {
			if _, running := busy.LoadOrStore(channel, true); !running {
				wg.Go(func() {
					defer busy.Delete(channel)
					if err := s.drain(ctx, channel, false, s.logAttempt); err != nil && ctx.Err() == nil {
						s.Log.Error("cannot update the outbox", "channel", channel, "error", err)
					}
				})
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(gap):
		}
	}
}

func (s Sender) logAttempt(d store.Delivery) {
	if d.State != store.Delivered {
		s.Log.Warn("delivery failed", "delivery", d.ID, "channel", d.Channel, "attempt", d.Attempts, "state", d.State, "error", d.LastError)
	}
}
