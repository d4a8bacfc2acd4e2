// Package outbox sends queued events: at least once, in order on each
// channel, and with no channel waiting for another.
package outbox

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/webhook"
)

const (
	// The gap between attempts stays short, because later events wait behind
	// this one and an on-call team wants them soon after a receiver is back.
	longestGap = 5 * time.Minute
	giveUp     = 72 * time.Hour
)

// A Sender empties one home's outbox.
type Sender struct {
	State *home.State
	Log   *slog.Logger
}

// Flush tries every channel now, each until it is empty or fails, and returns
// the attempts that it made.
func (s Sender) Flush(ctx context.Context) ([]store.Delivery, error) {
	if _, err := s.State.Store.ResolveAlerts(ctx); err != nil {
		return nil, err
	}
	// This goes first, as it may give the other channels more to send.
	var forwarded []store.Delivery
	if err := s.drain(ctx, home.Unrouted, true, func(d store.Delivery) { forwarded = append(forwarded, d) }); err != nil {
		return nil, err
	}
	channels, err := s.State.Store.QueuedChannels(ctx)
	if err != nil {
		return nil, err
	}
	channels = slices.DeleteFunc(channels, func(channel string) bool { return channel == home.Unrouted })
	attempts, faults := make([][]store.Delivery, len(channels)), make([]error, len(channels))
	var wg sync.WaitGroup
	for i, channel := range channels {
		wg.Go(func() {
			faults[i] = s.drain(ctx, channel, true, func(d store.Delivery) { attempts[i] = append(attempts[i], d) })
		})
	}
	wg.Wait()
	return append(forwarded, slices.Concat(attempts...)...), errors.Join(faults...)
}

func (s Sender) drain(ctx context.Context, channel string, early bool, report func(store.Delivery)) error {
	for ctx.Err() == nil {
		d, leased, err := s.State.Store.Lease(ctx, channel, early)
		if !leased && early && err == nil && d.InFlight() {
			time.Sleep(poll / 10) // another sender's result decides what is left
			continue
		}
		if !leased {
			return err
		}
		d = after(d, s.attempt(ctx, d), time.Now())
		// The result is stored even on shutdown, or the event would go out twice.
		finish, cancel := context.WithTimeout(context.WithoutCancel(ctx), webhook.Timeout)
		err = s.State.Store.Finish(finish, d)
		cancel()
		if report(d); err != nil || d.State == store.Queued {
			return err
		}
	}
	return nil
}

func (s Sender) attempt(ctx context.Context, d store.Delivery) error {
	if d.Channel != home.Unrouted {
		return Send(ctx, s.State.Home, d.Channel, d.Event())
	}
	config, err := s.State.Home.ReadConfig()
	if err != nil {
		return err
	}
	if slices.Contains(config.OnBlock, home.Unrouted) {
		return fmt.Errorf("it waits until [notifications] in %s is mended", home.ConfigFile)
	}
	return s.State.Store.Forward(ctx, d, config.OnBlock)
}

// Send makes one attempt. It reads the config afresh, so that a new address
// or secret needs no restart.
func Send(ctx context.Context, h home.Home, channel string, e webhook.Event) error {
	config, err := h.ReadConfig()
	if err != nil {
		return err
	}
	settings, known := config.Channels[channel]
	if !known && len(config.Warnings) > 0 {
		// The fault may be what hides the channel, so the event waits for the repair.
		return fmt.Errorf("channel %q cannot be read from the config: %s", channel, strings.Join(config.Warnings, "; "))
	} else if !known {
		file := h.Path(home.ConfigFile)
		return &webhook.Error{Permanent: true, Message: fmt.Sprintf("channel %q is not configured: add [channels.%[1]q] to %s", channel, file)}
	}
	c, err := webhook.Open(channel, settings)
	if err != nil {
		return err
	}
	e.URL = pageOf(config.PublicURL, e)
	return c.Send(ctx, e)
}

// pageOf returns the address of an event's decision. A sample is on no record,
// so it leads to the list.
func pageOf(publicURL string, e webhook.Event) string {
	var d struct{ ID, Entry string }
	switch {
	case publicURL == "":
		return ""
	case json.Unmarshal(e.Data, &d) != nil || d.Entry == sampleEntry:
		return publicURL + "/ui"
	}
	return publicURL + "/ui/decisions/" + url.PathEscape(d.ID)
}

// after returns a delivery as an attempt leaves it.
func after(d store.Delivery, err error, now time.Time) store.Delivery {
	d.State, d.LastError, d.NextAt, d.HeldUntil = store.Delivered, "", time.Time{}, time.Time{}
	if err == nil {
		return d
	}
	d.State, d.LastError = store.Failed, safetext.Line(safetext.Cut(err.Error(), 500))
	refusal, answered := errors.AsType[*webhook.Error](err)
	if answered && refusal.Permanent || d.Attempts > 10 && now.Sub(d.QueuedAt) > giveUp {
		return d
	}
	// Doubling from a second, less up to half so that senders spread out.
	gap := min(time.Second<<min(d.Attempts-1, 10), longestGap)
	d.State, d.NextAt = store.Queued, now.Add(gap-rand.N(gap/2))
	if answered && refusal.RetryAfter > 0 {
		d.HeldUntil = now.Add(refusal.RetryAfter)
		if d.HeldUntil.After(d.NextAt) {
			d.NextAt = d.HeldUntil
		}
	}
	return d
}

const sampleEntry = "test"

// Sample returns an event that stands for no push. Its entry is "test".
func Sample(eventType string) webhook.Event {
	d := decision.Decision{
		ID: store.NewID("dec"), Time: time.Now().UTC(), Outcome: decision.Accepted, Entry: sampleEntry, Namespace: "test",
		TokenID: "tok_test", Policy: "test-event", PolicyVersion: 1, Action: "disable_flag", Key: "test-flag",
	}
	if eventType == webhook.OnBlock {
		d.Outcome, d.Step, d.Code = decision.Refused, decision.StepTrigger, decision.CodeAgent
		d.Reasons = []decision.Reason{{Message: "this is a test; no push was made"}}
	}
	data, _ := json.Marshal(d) // a decision always has JSON
	return webhook.Event{ID: store.NewID("evt"), Type: eventType, Time: d.Time, Data: data}
}
