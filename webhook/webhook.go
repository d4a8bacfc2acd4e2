// Package webhook sends events to channels.
//
// A policy names a channel, such as "webhook:ops"; only the server's config
// gives it an address. [Open] turns the name and its [Settings] into a
// [Channel], whose Send makes one attempt. An [*Error] says whether and when
// to try again.
package webhook

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
)

// The types of event.
const (
	OnAction = "on_action"
	OnBlock  = "on_block"
	OnHold   = "on_hold"
	// OnObserve tells what an agent would have done, had its policy not been in observe mode.
	OnObserve = "on_observe"
	// HoldEnded resolves the alert that an OnHold opened. Only PagerDuty gets it.
	HoldEnded = "hold_ended"
	// Test tries a channel out. It stands for no push, and pages nobody.
	Test = "test"
)

// An Event tells of one decision. Its JSON is the body of a webhook.
type Event struct {
	// ID is the same on every attempt, so that a receiver can drop repeats.
	ID   string          `json:"-"`
	Type string          `json:"type"`
	Time time.Time       `json:"timestamp"`
	Data json.RawMessage `json:"data"`
	// Summary tells the event in one line, for people. Send fills it in.
	Summary string `json:"summary,omitempty"`
	// URL is the decision's page, if it has one. Channels make a link of it, so
	// it must have nothing from the commit in it.
	URL string `json:"url,omitempty"`
	// Cut names the fields of Data that Send shortened or left out, to stay under [MaxSize].
	Cut []string `json:"cut,omitempty"`
}

// A Channel delivers events.
type Channel interface {
	// Send makes one attempt. No error that it returns has a secret in it.
	Send(ctx context.Context, e Event) error
}

// An Error is a failed attempt. Any other error may pass, and is worth a retry.
type Error struct {
	Message string
	// Permanent means that the same request will never succeed.
	Permanent bool
	// RetryAfter is how long the receiver asked us to stay away.
	RetryAfter time.Duration
}

func (e *Error) Error() string { return e.Message }

// Settings are the keys of one channel in the config. Each secret may instead
// be named by KEY_env, a variable, or KEY_file, a file.
type Settings map[string]string

// A kind is the part of a channel's name before the colon.
type kind struct {
	secrets, plain []string // its keys
	open           func(name string, s *endpoint.Reader) Channel
}

var kinds = map[string]kind{"webhook": standardKind, "slack": slackKind, "pagerduty": pagerDutyKind}

// Open reads a channel's secrets and checks its settings.
func Open(channel string, s Settings) (Channel, error) {
	prefix, name, _ := strings.Cut(channel, ":")
	k, ok := kinds[prefix]
	if !ok {
		return nil, fmt.Errorf("channel %q is of no known kind", channel)
	}
	r := &endpoint.Reader{Settings: s}
	if err := r.Check(k.secrets, k.plain); err != nil {
		return nil, fmt.Errorf("channel %q: %w", channel, err)
	}
	c := k.open(name, r)
	if r.Err != nil {
		return nil, fmt.Errorf("channel %q: %w", channel, r.Err)
	}
	return c, nil
}
