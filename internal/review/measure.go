package review

import (
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
)

func isMeasured(t policies.Trigger) bool { return t.Measure != nil }

func measures(p *policies.Policy) bool { return slices.ContainsFunc(p.Triggers, isMeasured) }

func measuresAll(p *policies.Policy) bool {
	return !slices.ContainsFunc(p.Triggers, func(t policies.Trigger) bool { return !isMeasured(t) })
}

// takesOwn reports whether a finding that the server writes can pass. It signs none.
func takesOwn(p *policies.Policy) bool { return p.Guards.SignedBy == nil }

// isCautious reports whether an action can rest on a measurement or an alert, and so meet the gate's own holds.
func isCautious(p *policies.Policy) bool { return measures(p) || takesOwn(p) }

// template reads a query that the policy's parser has passed. No query gives the empty one.
func template(text string) query.Template {
	t, _ := query.Parse(text)
	return t
}

// measureConditions words a measure in three parts, which are "" for a trigger with none.
func measureConditions(t policies.Trigger) []string {
	m := t.Measure
	if m == nil {
		return make([]string, 3)
	}
	samples, doubt := "on any number of samples", "refused if that is inconclusive"
	if m.Samples != "" {
		samples = fmt.Sprintf("on at least %d samples as counted by %#q", t.MinSampleSize, template(m.Samples))
	}
	if m.HoldInconclusive {
		doubt = "held for a person if that is inconclusive"
	}
	return []string{fmt.Sprintf("if the gate measures %#q at %q to be %s", template(m.Value), m.Source, m.Words()), samples, doubt}
}

// measuresWithin reports whether inner's measure is sure to admit nothing that outer's does not. A trigger
// with a measure is never within one without: it needs no finding, and does not count the finding's records.
func measuresWithin(inner, outer policies.Trigger) bool {
	a, b := inner.Measure, outer.Measure
	if a == nil || b == nil {
		return a == b
	}
	same := func(x, y string) bool { return template(x).String() == template(y).String() }
	bounded := a.Above != nil && b.Above != nil && *a.Above >= *b.Above || a.Below != nil && b.Below != nil && *a.Below <= *b.Below
	// Needing more samples turns a refusal for being healthy into a hold.
	doubts := !a.HoldInconclusive || b.HoldInconclusive && inner.MinSampleSize == outer.MinSampleSize
	return a.Source == b.Source && same(a.Value, b.Value) && same(a.Samples, b.Samples) && bounded && doubts
}

// alertSuffices reports whether an alert that names a diagnostic, or none for "", is itself the finding.
func alertSuffices(p *policies.Policy, diagnostic string) bool {
	triggers := gate.OwnTriggers(p, diagnostic, true)
	return takesOwn(p) && triggers != nil && !isMeasured(triggers[0])
}

// ownFindings says what changes for the findings that the server writes.
func (w writer) ownFindings(old, p *policies.Policy) {
	if takesOwn(p) && measures(p) && !measures(old) {
		w.add(Widened, "triggers", "It may now act with no finding, by a request or an alert, when the gate measures a breach.")
	}
	if measures(old) && alertSuffices(p, "") {
		w.add(Widened, "triggers", "Nothing is measured any more, so an alert alone now counts as a finding.")
		return
	}
	for _, code := range diagnostics(p) {
		if alertSuffices(p, code) && gate.OwnTriggers(old, code, false) != nil {
			w.add(Widened, "triggers", "An alert that names %s now counts as a finding, with nothing measured.", code)
		}
	}
}

func diagnostics(p *policies.Policy) (codes []string) {
	for _, t := range p.Triggers {
		codes = append(codes, t.Diagnostic)
	}
	slices.Sort(codes)
	return slices.Compact(codes)
}

// cautions says what changes in the mode, and in the holds that the gate adds itself.
func (w writer) cautions(old, p *policies.Policy) {
	if old.Observe && !p.Observe {
		w.add(Widened, "mode", "It leaves observe mode, so its actions now land.")
	} else if p.Observe && !old.Observe {
		w.add(Narrowed, "mode", "It now only observes: %s.", observing)
	}
	if old.Guards.MaxActions == nil && p.Guards.MaxActions != nil && isCautious(p) {
		w.add(Widened, "guards", "With max_actions it loses the built-in brake, by which %s.", brake())
	}
	if p.Guards.RestoreGrace > old.Guards.RestoreGrace && measures(p) {
		w.moreHolds(p)
	}
}

const observing = "what it would have done is recorded and reported, and nothing lands"

func brake() string {
	return fmt.Sprintf("an action on a measurement or an alert waits for a person once %d have landed in %s", gate.Brake.Count, duration.Format(gate.Brake.Per))
}

// ownPowers says what the agent may do with no finding of its own.
func ownPowers(p *policies.Policy) (lines []string) {
	if measures(p) && takesOwn(p) {
		lines = append(lines, "Where the gate measures, it needs no finding: a request or an alert will do.")
	}
	for _, code := range diagnostics(p) {
		if alertSuffices(p, "") {
			return append(lines, "An alert counts as a finding, with nothing measured.")
		} else if alertSuffices(p, code) {
			lines = append(lines, fmt.Sprintf("An alert that names %s counts as a finding, with nothing measured.", code))
		}
	}
	return lines
}
