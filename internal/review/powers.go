// Package review tells people, in plain sentences, what policies allow, what a
// change to them would allow, and what is unwise in them.
package review

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/policies"
)

// Powers says what a policy lets its agent do.
func Powers(p *policies.Policy) []string {
	where := "In namespaces " + quoted(p.AllowedNamespaces)
	if p.ForbiddenNamespaces != nil {
		where += ", but never " + quoted(p.ForbiddenNamespaces)
	}
	lines := []string{"May " + deeds(p.AllowedActions) + ".", where + "."}
	if p.Observe {
		lines = slices.Insert(lines, 0, "Only observes: "+observing+".")
	}
	for _, t := range p.Triggers {
		lines = append(lines, "On "+findingOf(t)+".")
	}
	lines = append(lines, ownPowers(p)...)
	for _, pattern := range slices.Sorted(maps.Keys(p.OffVariants)) {
		lines = append(lines, fmt.Sprintf("In flags %q, off means %s.", pattern, quoted(p.OffVariants[pattern])))
	}
	for _, g := range guards() {
		// A default is worth its line only where the gate measures.
		if rule := g.rule(p.Guards); rule != "" && (measures(p) || rule != g.rule(unguarded)) {
			lines = append(lines, sentence(rule))
		}
	}
	if measures(p) && p.Guards.MaxActions == nil {
		lines = append(lines, sentence(brake()))
	}
	if actsFreely(p) {
		lines = append(lines, "No guards: it may act as often as it likes, on its own word.")
	}
	return lines
}

func sentence(rule string) string { return strings.ToUpper(rule[:1]) + rule[1:] + "." }

// actsFreely reports whether some finding meets neither a measure nor a guard. restore_grace never applies to such a one.
func actsFreely(p *policies.Policy) bool {
	none := set{RestoreGrace: p.Guards.RestoreGrace}
	return !measuresAll(p) && !slices.ContainsFunc(guards(), func(g guard) bool { return !g.within(none, p.Guards) })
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

func stamp(t time.Time) string { return t.Format(time.RFC3339) }
