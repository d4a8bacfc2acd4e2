// Package review tells people, in plain sentences, what policies allow, what a
// change to them would allow, and what is unwise in them.
package review

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/policies"
)

// Powers says what a policy lets its agent do.
func Powers(p *policies.Policy) []string {
	where := "In namespaces " + quoted(p.AllowedNamespaces)
	if p.ForbiddenNamespaces != nil {
		where += ", but never " + quoted(p.ForbiddenNamespaces)
	}
	lines := []string{"May " + deeds(p.AllowedActions) + ".", where + "."}
	for _, t := range p.Triggers {
		lines = append(lines, "On "+findingOf(t)+".")
	}
	for _, pattern := range slices.Sorted(maps.Keys(p.OffVariants)) {
		lines = append(lines, fmt.Sprintf("In flags %q, off means %s.", pattern, quoted(p.OffVariants[pattern])))
	}
	bounds := 0
	for _, g := range guards() {
		if rule := g.rule(p.Guards); rule != "" {
			lines, bounds = append(lines, strings.ToUpper(rule[:1])+rule[1:]+"."), bounds+1
		}
	}
	if bounds == 0 {
		lines = append(lines, "No guards: it may act as often as it likes, on its own word.")
	}
	return lines
}

func quoted(values []string) string {
	var all []string
	for _, v := range values {
		all = append(all, strconv.Quote(v))
	}
	return strings.Join(all, ", ")
}

func deeds(keys []actions.Key) string {
	var all []string
	for _, key := range keys {
		deed := map[actions.Key]string{
			actions.DisableFlag: "disable a flag", actions.SetRolloutToZero: "zero a rollout",
			actions.SetVariantDefault: "change a flag's default, also to on", actions.RevertToPreviousVersion: "undo the latest version",
		}[key]
		all = append(all, strings.TrimSpace(deed+" ("+string(key)+")"))
	}
	return strings.Join(all, " and ")
}

func findingOf(t policies.Trigger) string {
	return "a " + t.Diagnostic + " finding " + strings.Join(conditions(t), ", ")
}

// conditions words a trigger's window, sample size and thresholds.
func conditions(t policies.Trigger) []string {
	var thresholds []string
	for _, threshold := range t.RequiredThresholds {
		thresholds = append(thresholds, fmt.Sprintf("%q = %s", threshold.Key, closed(threshold.Value())))
	}
	return []string{
		cmp.Or(when(t.Window > 0, "at most %s old", duration.Format(t.Window)), "of any age"),
		cmp.Or(when(t.MinSampleSize > 0, "with at least %d records", t.MinSampleSize), "with any number of records"),
		"made with " + cmp.Or(strings.Join(thresholds, " and "), "any thresholds"),
	}
}

func stamp(t time.Time) string { return t.Format(time.RFC3339) }
