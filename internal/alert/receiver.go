package alert

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safely"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	// mostRequests bounds the distinct requests of one delivery.
	mostRequests = 200
	// atOnce is how many requests of one delivery, or of one namespace's backlog, wait for the source together.
	atOnce = 16
)

// again is how a request whose answer may change is judged again, since a sender repeats itself only after hours.
var again = store.Schedule{Every: 30 * time.Second, For: 30 * time.Minute}

// A Receiver performs what alerts ask for, and what people approve.
type Receiver struct {
	State   *home.State
	Perform func(context.Context, store.Request) (remote.Result, error)
	// Complain hears of the faults that no caller is waiting for.
	Complain func(ctx context.Context, what string, err error, args ...any)

	// running has the ids of the stored requests that are under way, and turns a semaphore for each namespace.
	running, turns sync.Map
}

// An Answer is what came of one alert. With a Fault, sending it again is worthwhile.
type Answer struct {
	remote.Result
	Fault error
}

// Deliver performs a delivery's requests in the name of from's token, and has an answer for each alert.
// The complaint, unless nil, is what the team must hear of the alerts that were not judged.
// It calls stored once the alerts are on record, before it judges any.
func (r *Receiver) Deliver(ctx context.Context, from store.Request, d Delivery, stored func()) (answers []Answer, complaint, err error) {
	answers, episodes := make([]Answer, len(d.Alerts)), make([]*store.Episode, len(d.Alerts))
	requests := map[string]*store.Request{}
	var invalid, dropped []string
	say := func(i int, outcome decision.Outcome, why string) {
		answers[i].Result = remote.Result{Outcome: outcome, Lines: []string{why}}
	}
	for i, a := range d.Alerts {
		watch := watchID(from, a.Action)
		switch {
		case a.Ignored != "":
			say(i, remote.Ignored, a.Ignored)
		case a.Invalid != "":
			say(i, remote.Invalid, a.Invalid)
			invalid = append(invalid, a.Invalid)
		case a.Resolved:
			episodes[i] = &store.Episode{ID: episodeID(from, a)}
		case requests[watch] == nil && len(requests) == mostRequests:
			say(i, decision.Refused, fmt.Sprintf("the delivery has more than %d distinct requests, and this one was not judged", mostRequests))
			dropped = append(dropped, a.Action.Key)
		default:
			if requests[watch] == nil {
				requests[watch] = new(from)
			}
			// Of the alerts that ask for the same thing, the one with the most samples speaks for all.
			if request := requests[watch]; request.Alert == nil || a.Samples > request.Alert.Samples {
				request.Action, request.Alert, request.Watch = a.Action, &a.Alert, watch
			}
			episodes[i] = &store.Episode{ID: episodeID(from, a), Request: requests[watch]}
		}
	}
	noted := slices.DeleteFunc(slices.Clone(episodes), func(e *store.Episode) bool { return e == nil })
	if err := r.State.Store.NoteEpisodes(ctx, noted, again); err != nil {
		return nil, nil, err
	}
	stored()
	r.answer(ctx, episodes, answers)
	return answers, complain(invalid, dropped, d.Truncated), nil
}

// answer performs each request that a firing episode has, once.
func (r *Receiver) answer(ctx context.Context, episodes []*store.Episode, answers []Answer) {
	var group errgroup.Group
	group.SetLimit(atOnce)
	first := map[*store.Request]int{}
	for i, e := range episodes {
		if e == nil {
			continue
		} else if e.State != store.Firing {
			answers[i].Result = act.Ended(e.State, e.DecisionID)
		} else if _, started := first[e.Request]; !started {
			first[e.Request] = i
			group.Go(func() error {
				answers[i].Fault = safely.Run(func() (err error) {
					answers[i].Result, err = r.Perform(ctx, *e.Request)
					return err
				})
				return nil
			})
		}
	}
	_ = group.Wait()
	for i, e := range episodes {
		if e != nil && e.State == store.Firing {
			answers[i] = answers[first[e.Request]]
		}
	}
}

func complain(invalid, dropped []string, truncated uint64) error {
	var parts []string
	if dropped != nil {
		parts = append(parts, fmt.Sprintf("a delivery has more than %d distinct requests, so those for %s were not judged; "+
			"group the alerts by gatekeeper_flag", mostRequests, safetext.Few(dropped, safetext.Quote)))
	}
	if truncated > 0 {
		parts = append(parts, fmt.Sprintf("the sender truncated a group, so %d of its alerts were not judged; set max_alerts to 0", truncated))
	}
	if invalid != nil {
		parts = append(parts, fmt.Sprintf("%d of a delivery's alerts could not be understood, first %s", len(invalid), invalid[0]))
	}
	if parts == nil {
		return nil
	}
	return errors.New(strings.Join(parts, "; "))
}

// Stores keep these ids, so how they are made never changes.
func episodeID(from store.Request, a Alert) string {
	return gate.Digest(fmt.Appendf(nil, "%q %q %q %d", from.Repository, from.TokenID, a.Fingerprint, a.StartsAt.UnixMilli()))
}

func watchID(from store.Request, a api.Action) string {
	return gate.Digest(fmt.Appendf(nil, "%q", []string{from.Repository, from.TokenID, string(a.Action), a.Key, a.Environment, a.Variant, a.File, a.Trigger}))
}
