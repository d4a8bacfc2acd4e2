package outbox

import (
	"context"
	"errors"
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

// alertTurns is the number of polls between two looks at the holds that have paged.
const alertTurns = 10

// The lock only saves starting senders that are not needed. What keeps two
// of them apart is the lease on each delivery. It is on the home's folder,
// since a file that root had made would lock every other user out.
func senderLock(h home.Home) *flock.Flock { return flock.New(string(h), flock.SetFlag(os.O_RDONLY)) }

// hasWork reports whether an event waits, or an alert is still to be resolved.
func hasWork(ctx context.Context, s *store.Store) (bool, error) {
	if channels, err := s.QueuedChannels(ctx); len(channels) > 0 || err != nil {
		return err == nil, err
	}
	return s.ResolveAlerts(ctx)
}

// Start makes sure that some process is sending, if there is anything to
// send. It does not wait for a receiver.
func Start(ctx context.Context, state *home.State) error {
	if work, err := hasWork(ctx, state.Store); !work {
		return err
	}
	lock := senderLock(state.Home)
	free, err := lock.TryLock()
	if lock.Close(); !free && err == nil {
		return nil
	}
	log, err := state.Home.OpenLog()
	if err != nil {
		// Events matter more than the log, and doctor reports the file.
		if log, err = os.OpenFile(os.DevNull, os.O_WRONLY, 0); err != nil {
			return err
		}
	}
	defer log.Close()
	return process.Detach(log, "deliver", "--follow", "--home", string(state.Home))
}

// Follow sends and retries until the outbox is empty and every hold's alert is
// resolved. It returns at once if another process is already doing that.
func (s Sender) Follow(ctx context.Context) error {
	lock := senderLock(s.State.Home)
	defer lock.Close()
	start, err := os.Stat(lock.Path())
	if err != nil {
		return err
	}
	removed := func() bool {
		now, err := os.Stat(lock.Path())
		return os.IsNotExist(err) || err == nil && !os.SameFile(start, now)
	}
	for ctx.Err() == nil {
		// A hook that only looks at the lock holds it for a moment.
		wait, cancel := context.WithTimeout(ctx, poll)
		_, err := lock.TryLockContext(wait, poll/10)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
			return nil
		} else if err != nil {
			s.Log.Warn("sending without the lock", "error", err)
		}
		s.run(ctx, func(idle bool) bool { return idle || removed() })
		if err := lock.Unlock(); err != nil || removed() {
			return err
		}
		// A hook that queued an event just now saw the lock and left it to us.
		if work, err := hasWork(ctx, s.State.Store); !work && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// Serve sends for as long as a server runs.
func (s Sender) Serve(ctx context.Context) {
	lock := senderLock(s.State.Home)
	defer lock.Close()
	s.run(ctx, func(bool) bool {
		_, _ = lock.TryLock()
		return false
	})
}

// run keeps one goroutine on each channel that has events, until done says so.
func (s Sender) run(ctx context.Context, done func(idle bool) bool) {
	var wg sync.WaitGroup
	defer wg.Wait()
	var busy sync.Map
	alerts := false
	for turn := 0; ; turn++ {
		channels, err := s.State.Store.QueuedChannels(ctx)
		if err == nil && turn%alertTurns == 0 {
			alerts, err = s.State.Store.ResolveAlerts(ctx)
		}
		gap := poll
		if err != nil && ctx.Err() == nil {
			s.Log.Error("cannot read the outbox", "error", err)
			gap = 10 * poll
		}
		if done(err == nil && len(channels) == 0 && !alerts) {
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
