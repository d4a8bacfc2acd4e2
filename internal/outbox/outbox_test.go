package outbox

import (
	"errors"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/webhook"
)

func TestAfterAnAttempt(t *testing.T) {
	now, down := time.Now(), errors.New("connection refused")
	for _, c := range []struct {
		attempts    int64
		age         time.Duration
		err         error
		state       string
		least, most time.Duration
		held        bool
	}{
		{1, 0, nil, store.Delivered, 0, 0, false},
		{1, 0, &webhook.Error{Permanent: true}, store.Failed, 0, 0, false},
		{1, 0, down, store.Queued, time.Second / 2, time.Second, false},
		{4, 0, down, store.Queued, 4 * time.Second, 8 * time.Second, false},
		{900, 71 * time.Hour, down, store.Queued, longestGap / 2, longestGap, false},
		{900, 73 * time.Hour, down, store.Failed, 0, 0, false},
		{1, 73 * time.Hour, down, store.Queued, time.Second / 2, time.Second, false}, // we were the ones away
		{1, 0, &webhook.Error{RetryAfter: time.Minute}, store.Queued, time.Minute, time.Minute, true},
	} {
		gaps := map[time.Duration]bool{}
		for range 20 {
			d := after(store.Delivery{Delivery: api.Delivery{Attempts: c.attempts}, QueuedAt: now.Add(-c.age)}, c.err, now)
			gap := max(d.NextAt.Sub(now), 0)
			if gaps[gap] = true; d.State != c.state || gap < c.least || gap > c.most || d.HeldUntil.IsZero() == c.held {
				t.Fatalf("%+v: got %+v", c, d)
			}
		}
		if c.least < c.most && len(gaps) == 1 {
			t.Errorf("%+v: no jitter", c)
		}
	}
}
