package guardrail

import (
	"fmt"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
)

// A Use is an agent's action that has landed, or is about to.
type Use struct {
	Action string    `json:"action"` // its id
	Time   time.Time `json:"time"`
	// These say that it was not the request's own agent, or namespace.
	OtherAgent     bool `json:"other_agent,omitempty"`
	OtherNamespace bool `json:"other_namespace,omitempty"`
}

// A Rate allows Count actions in any period of length Per.
type Rate struct {
	Rule string `json:"rule"`
	Place
	Count int64         `json:"count"`
	Per   time.Duration `json:"per_ns"`
	// Actions are the ids that count. With none, all do.
	Actions []string `json:"actions,omitempty"`
	// By default it counts one agent's actions in every namespace.
	AllAgents     bool `json:"all_agents,omitempty"`
	ThisNamespace bool `json:"this_namespace,omitempty"`
}

// Spent says why there is no room for one more action, or is "" if there is.
func (r Rate) Spent(uses []Use, now time.Time) string {
	var times []time.Time
	for _, u := range uses {
		if u.Time.After(now.Add(-r.Per)) && (r.AllAgents || !u.OtherAgent) && (!r.ThisNamespace || !u.OtherNamespace) &&
			(len(r.Actions) == 0 || slices.Contains(r.Actions, u.Action)) {
			times = append(times, u.Time)
		}
	}
	n := int64(len(times))
	if n < r.Count {
		return ""
	}
	why := fmt.Sprintf("the limit is %d in %s, and %d landed in that time", r.Count, duration.Format(r.Per), n)
	if r.Count > 0 {
		slices.SortFunc(times, time.Time.Compare)
		why += "; there is room again at " + times[n-r.Count].Add(r.Per+time.Second-1).UTC().Format(time.RFC3339)
	}
	return why
}
