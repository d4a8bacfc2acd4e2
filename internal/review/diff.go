package review

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/policies"
)

// Kind says which way a change goes.
type Kind string

const (
	Granted  Kind = "granted"
	Widened  Kind = "widened"
	Narrowed Kind = "narrowed"
	Revoked  Kind = "revoked"
	// Warning is for what a reviewer should know, though it grants nothing.
	Warning Kind = "warning"
)

// A Change is one difference between two sets of policies.
type Change struct {
	// Agent is a policy's name, or "" for what concerns every agent.
	Agent string `json:"agent"`
	Kind  Kind   `json:"kind"`
	// Topic is policy, token, mode, actions, namespaces, triggers, off_variants,
	// guards, notifications, version, thresholds or guardrails.
	Topic   string `json:"topic"`
	Message string `json:"message"`
	File    string `json:"file"`
}

// A Report lists the changes by agent, the widenings first.
type Report struct {
	// Widened means that some push may be accepted afterwards that was not before,
	// or that a channel stops hearing of an agent that can still act.
	Widened bool     `json:"widened"`
	Changes []Change `json:"changes"`
}

// A writer adds the changes of one agent or one file to a report.
type writer struct {
	*Report
	agent, file string
}

func (w writer) add(kind Kind, topic, format string, args ...any) {
	w.Changes = append(w.Changes, Change{w.agent, kind, topic, fmt.Sprintf(format, args...), w.file})
	w.Widened = w.Widened || kind == Widened || kind == Granted
}

// Diff compares what bounds the agents in two trees. What it cannot prove
// narrower, it calls widened.
func Diff(base, head fs.FS) (Report, error) {
	r := &Report{Changes: []Change{}}
	was, err := policies.Load(base)
	if err != nil {
		return *r, err
	}
	now, err := policies.Load(head)
	if err != nil {
		return *r, err
	}
	before, after := inForce(was), inForce(now)
	for _, name := range keysOfBoth(before, after) {
		p := cmp.Or(after[name], before[name])
		switch w := (writer{r, name, p.File}); {
		case before[name] == nil:
			for i, power := range Powers(p) {
				if i == 0 {
					power = fmt.Sprintf("Token %q gets a policy. %s", p.TokenID, power)
				}
				w.add(Granted, "policy", "%s", power)
			}
		case after[name] == nil:
			w.add(Revoked, "policy", "Token %q can no longer act under this policy.", p.TokenID)
			// No widening, so that taking an agent's powers away never waits for a label.
			if told := p.Notifications.OnBlock; told != nil {
				w.add(Warning, "notifications", "Its blocked pushes are no longer reported to %s.", quoted(told))
			}
		default:
			w.compare(before[name], p)
		}
	}
	for _, p := range slices.Concat(now.Broken, now.Conflicts()) {
		writer{r, "", p.File}.add(Warning, "policy", "%q grants nothing: line %d: %q.", p.File, p.Line, p.Message)
	}
	if err := (writer{r, "", policies.ThresholdsFile}).thresholds(base, head, after); err != nil {
		return *r, err
	}
	err = writer{r, "", policies.GuardrailsDir}.guardrails(base, head, before, after)
	order := []Kind{Granted, Widened, Warning, Narrowed, Revoked}
	slices.SortStableFunc(r.Changes, func(a, b Change) int {
		return cmp.Or(cmp.Compare(a.Agent, b.Agent), slices.Index(order, a.Kind)-slices.Index(order, b.Kind))
	})
	return *r, err
}

// inForce leaves out policies that share a token, so that deleting one of two
// shows as the grant that it is.
func inForce(set *policies.Set) map[string]*policies.Policy {
	byName := map[string]*policies.Policy{}
	for _, p := range set.Policies {
		if only, _ := set.ForToken(p.TokenID); only != nil {
			byName[p.Name] = p
		}
	}
	return byName
}
