package review

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/policies"
)

func (w writer) triggers(old, p *policies.Policy) {
	start := len(w.Changes)
	var widened []string
	for _, t := range p.Triggers {
		if slices.ContainsFunc(old.Triggers, admitsAllOf(t)) {
			continue
		}
		if was, found := counterpart(t, old); found {
			w.add(Widened, "triggers", "%s", triggerChange(was, t))
		} else {
			w.add(Widened, "triggers", "It may now act on %s.", findingOf(t))
		}
		widened = append(widened, t.Diagnostic)
	}
	for _, t := range old.Triggers {
		if slices.ContainsFunc(p.Triggers, admitsAllOf(t)) {
			continue
		}
		if now, found := counterpart(t, p); !found {
			w.add(Narrowed, "triggers", "It may no longer act on a %s finding.", t.Diagnostic)
		} else if !slices.Contains(widened, t.Diagnostic) {
			w.add(Narrowed, "triggers", "%s", triggerChange(t, now))
		}
	}
	// A finding that another trigger used to admit may now rest on a measure, and be held for that.
	if len(w.Changes) > start && widened == nil && measures(p) && len(old.Triggers) > 1 {
		w.moreHolds(p)
	}
	w.ownFindings(old, p)
}

// counterpart finds the trigger of a policy that is most like t, among those with its diagnostic.
func counterpart(t policies.Trigger, p *policies.Policy) (like policies.Trigger, found bool) {
	for _, other := range p.Triggers {
		if other.Diagnostic == t.Diagnostic && (!found || isMeasured(like) != isMeasured(t) && isMeasured(other) == isMeasured(t)) {
			like, found = other, true
		}
	}
	return like, found
}

func triggerChange(old, t policies.Trigger) string {
	var was, now []string
	before := conditions(old)
	for i, condition := range conditions(t) {
		if condition != before[i] {
			was, now = append(was, before[i]), append(now, condition)
		}
	}
	text := fmt.Sprintf("It now takes a %s finding %s; before, %s.", t.Diagnostic, phrase(now), phrase(was))
	if isMeasured(old) && !isMeasured(t) {
		text += " The gate now takes the agent's word for it."
	} else if isMeasured(old) && t.Measure.HoldInconclusive && t.MinSampleSize > old.MinSampleSize {
		text += " A healthy flag with too few samples is held, so a person could let it through."
	}
	return text
}

// admitsAllOf returns the test for a trigger that admits whatever inner does.
func admitsAllOf(inner policies.Trigger) func(policies.Trigger) bool {
	return func(outer policies.Trigger) bool {
		for _, required := range outer.RequiredThresholds {
			if !slices.ContainsFunc(inner.RequiredThresholds, required.Equal) {
				return false
			}
		}
		return outer.Diagnostic == inner.Diagnostic && outer.MinSampleSize <= inner.MinSampleSize &&
			(outer.Window == 0 || inner.Window != 0 && inner.Window <= outer.Window) && measuresWithin(inner, outer)
	}
}

func findingOf(t policies.Trigger) string {
	return "a " + t.Diagnostic + " finding " + phrase(conditions(t))
}

func phrase(conditions []string) string {
	return cmp.Or(strings.Join(missing(conditions, []string{""}), ", "), "with no measure")
}

// conditions words a trigger's window, sample size, thresholds and measure, always in the same places.
func conditions(t policies.Trigger) []string {
	var thresholds []string
	for _, threshold := range t.RequiredThresholds {
		thresholds = append(thresholds, fmt.Sprintf("%q = %s", threshold.Key, closed(threshold.Value())))
	}
	return append([]string{
		cmp.Or(when(t.Window > 0, "at most %s old", duration.Format(t.Window)), "of any age"),
		when(!isMeasured(t), "%s", cmp.Or(when(t.MinSampleSize > 0, "with at least %d records", t.MinSampleSize), "with any number of records")),
		"made with " + cmp.Or(strings.Join(thresholds, " and "), "any thresholds"),
	}, measureConditions(t)...)
}
