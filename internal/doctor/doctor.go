// Package doctor finds what would let a push through unchecked, refuse a good
// one, or lose an event, before an incident does.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/webhook"
)

// A Problem is one thing to mend.
type Problem struct {
	Where   string `json:"where"`
	Message string `json:"message"`
	Fix     string `json:"fix"`
}

// A Report lists what was looked at and what is wrong.
type Report struct {
	Passed       bool      `json:"passed"`
	Home         string    `json:"home"`
	Repositories []string  `json:"repositories"`
	Problems     []Problem `json:"problems"`
	// Notes do not fail the check. They say, for example, when an upstream was last read or which queries were tried.
	Notes []string `json:"notes,omitempty"`
}

type exam struct {
	Report
	state *home.State
}

func (e *exam) found(where, fix, format string, args ...any) {
	e.Problems = append(e.Problems, Problem{Where: where, Message: fmt.Sprintf(format, args...), Fix: fix})
}

// Examine checks a home and the given repositories, or else all that it knows.
func Examine(ctx context.Context, h home.Home, repositories []string) Report {
	e := &exam{Report: Report{Home: string(h), Repositories: append([]string{}, repositories...), Problems: []Problem{}}}
	if err := e.examine(ctx, h); err != nil {
		e.found(string(h), "until this is mended, hooks block every push and serve does not start", "%v", err)
	}
	e.files(h)
	e.Passed = len(e.Problems) == 0
	return e.Report
}

func (e *exam) examine(ctx context.Context, h home.Home) (err error) {
	if e.state, err = h.Open(ctx); errors.Is(err, fs.ErrNotExist) {
		e.found(string(h), "pass the right --home, or start with gatekeeper install", "this home has no database")
		return nil
	} else if err != nil {
		return err
	}
	defer e.state.Close()
	all := len(e.Repositories) == 0
	if all {
		known, err := e.state.Store.Repositories(ctx)
		if err == nil && len(known) == 0 {
			e.noteEmpty()
		} else if err != nil {
			return err
		}
		for _, r := range known {
			// With a shared store, one that is not here is another machine's to check.
			if _, err := os.Stat(r.Path); err == nil || e.state.Config.Database == nil {
				e.Repositories = append(e.Repositories, r.Path)
			}
		}
	}
	for _, dir := range e.Repositories {
		if err := e.repository(ctx, dir); err != nil {
			e.found(dir, mendRepository(dir, err), "%v", err)
		}
	}
	if all {
		e.hosted(ctx)
	}
	return e.home(ctx)
}

// noteEmpty is for a home with no gated repository. Most commands make the home that they are given, so it may be the wrong one.
func (e *exam) noteEmpty() {
	served, unlisted := hosted.List(e.state)
	lost, _ := hosted.Lost(e.state)
	if unlisted == nil && len(served)+len(lost) == 0 {
		e.Notes = append(e.Notes, "the home "+e.Home+" gates nothing: it has no repository or namespace; "+
			"if you meant another, pass --home or set GATEKEEPER_HOME")
	}
}

func (e *exam) home(ctx context.Context) error {
	h, config := e.state.Home, e.state.Config
	if info, err := os.Stat(string(h)); err == nil && info.Mode()&0o002 != 0 {
		e.found(string(h), "chmod 700 "+string(h), "anyone may write to the home, and so give themselves a token")
	}
	file := h.Path(home.ConfigFile)
	for _, warning := range config.Warnings {
		e.found(string(h), "mend it; until then pushes go on, but whatever needs the setting waits or is left out", "%s", warning)
	}
	for _, name := range slices.Sorted(maps.Keys(config.Channels)) {
		if _, err := webhook.Open(name, config.Channels[name]); err != nil {
			e.found(file, "mend the channel's settings", "%v", err)
		}
	}
	e.channels(file, config.OnBlock)
	for _, id := range config.PolicyEditors {
		e.token(ctx, file, id, decision.Kind.IsPerson, "write or admin")
	}
	return errors.Join(e.sources(ctx), e.outbox(ctx))
}

// overdue is how long an event may wait before that is a problem.
const overdue = 15 * time.Minute

func (e *exam) outbox(ctx context.Context) error {
	const fix = "mend the channel, then run gatekeeper deliveries retry; or give the event up with gatekeeper deliveries drop "
	failed, err := e.state.Store.Deliveries(ctx, store.DeliveryFilter{State: store.Failed, Limit: 1})
	if err != nil {
		return err
	}
	for _, d := range failed {
		e.found(d.Channel, fix+d.ID, "delivery %s failed: %s", d.ID, d.LastError)
	}
	queued, err := e.state.Store.Deliveries(ctx, store.DeliveryFilter{State: store.Queued})
	seen := map[string]bool{}
	for _, d := range slices.Backward(queued) {
		if !seen[d.Channel] && time.Since(d.QueuedAt) > overdue {
			seen[d.Channel] = true
			e.found(d.Channel, fix+d.ID, "delivery %s has waited since %s, and later events wait behind it: %s",
				d.ID, d.QueuedAt.UTC().Format(time.RFC3339), cmp.Or(d.LastError, "no sender has tried it"))
		}
	}
	return err
}

func (e *exam) token(ctx context.Context, where, id string, fits func(decision.Kind) bool, kinds string) {
	fix := "name a valid token of kind " + kinds + "; gatekeeper token list shows them"
	switch t, err := e.state.Store.Token(ctx, id); {
	case errors.Is(err, store.ErrNotFound):
		e.found(where, fix, "token %s is unknown", id)
	case err != nil:
		e.found(where, "check the database", "%v", err)
	case t.Status(time.Now()) == store.Suspended:
		e.found(where, "once the reason for stopping it is settled, run gatekeeper token resume "+id, "token %s is suspended", id)
	case t.Status(time.Now()) != store.Active:
		e.found(where, fix, "token %s is %s", id, t.Status(time.Now()))
	case !fits(t.Kind):
		e.found(where, fix, "token %s is of kind %s, not %s", id, t.Kind, kinds)
	}
}

func (e *exam) channels(where string, names []string) {
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if _, known := e.state.Config.Channels[name]; !known && name != home.Unrouted {
			fix := fmt.Sprintf("add [channels.%q] to %s", name, e.state.Home.Path(home.ConfigFile))
			if len(e.state.Config.Warnings) > 0 {
				fix += ", or mend the fault there that hides it"
			}
			e.found(where, fix, "channel %q has no config", name)
		}
	}
}
