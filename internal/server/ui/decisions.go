package ui

import (
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

type decisionList struct {
	api.Decisions
	Filter   url.Values
	Outcomes []decision.Outcome
	// Fault says what is wrong with the filter.
	Fault string
	// Newest and Older are the addresses of other pages, where there are any.
	Newest, Older string
}

func decisionsPage(v *visit) (err error) {
	list, status := decisionList{Filter: url.Values{}, Outcomes: decision.Outcomes()}, http.StatusOK
	for _, name := range call.AuditParameters {
		if value := strings.TrimSpace(v.Param(name)); value != "" { // a form sends its empty fields too
			list.Filter.Set(name, value)
		}
	}
	if list.Decisions, err = v.Decisions(list.Filter.Get); err != nil {
		e := call.Classify(err)
		if e == nil {
			return err
		}
		status, list.Fault = e.Status, e.Message
	}
	if list.Filter.Has("before") {
		list.Filter.Del("before")
		list.Newest = "/ui?" + list.Filter.Encode()
	}
	if list.NextBefore != "" {
		older := maps.Clone(list.Filter)
		older.Set("before", list.NextBefore)
		list.Older = "/ui?" + older.Encode()
	}
	return render(v, status, "decisions", "Decisions", list)
}

type decisionView struct {
	decision.Decision
	Steps      []stepView
	Measured   []measurementView
	Deliveries []api.Delivery
	// Message has the lines of the commit's message, if it was kept.
	Message []string
	// Held is the hold as it is now, which the decision may be older than.
	Held *holdView
}

// MayLand reports whether the change is live, or may yet be.
func (v decisionView) MayLand() bool {
	if v.Outcome == decision.Held && v.Held != nil {
		return !slices.Contains([]string{store.Denied, store.Expired, store.Cancelled}, v.Held.State)
	}
	return v.Outcome == decision.Accepted || v.Outcome == decision.Pending
}

func decisionPage(v *visit) error {
	found, err := v.Decision()
	if err != nil {
		return err
	}
	d := found.Decision
	view := decisionView{Decision: d, Steps: stepsOf(d), Measured: measurementsOf(d), Deliveries: found.Deliveries}
	evidence, err := v.State.Store.Evidence(v.Ctx, d.ID)
	if err != nil {
		return err
	}
	if len(evidence.Message) > 0 {
		view.Message = strings.Split(strings.TrimRight(string(evidence.Message), "\n"), "\n")
	}
	if d.Hold != nil {
		h, err := v.State.Store.Hold(v.Ctx, v.Pusher(), d.Hold.ID)
		if errors.Is(err, store.ErrNotFound) { // the retention has taken it
			view.Held = &holdView{HeldPush: api.HeldPush{Hold: *d.Hold}}
		} else if err != nil {
			return err
		} else {
			view.Held = v.viewHold(h)
		}
	}
	return render(v, http.StatusOK, "decision", string(d.Outcome)+" "+d.What(), view)
}
