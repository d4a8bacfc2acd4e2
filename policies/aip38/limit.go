package aip38

import (
	"fmt"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

const rateKind = "rate-tool-calls"

type limit struct {
	rule
	appliesTo filter
	rate      guardrail.Rate
	unknown   string // why it cannot be checked
}

func (p *parser) limit(n *doc.Node, at rule) *limit {
	p.Require(n, "kind", "value")
	kind, scope := p.Name(n, "kind"), p.Name(n, "scope")
	periods := map[string]time.Duration{"second": time.Second, "minute": time.Minute, "hour": time.Hour, "day": 24 * time.Hour}
	l := &limit{rule: at, appliesTo: p.appliesTo(n), rate: guardrail.Rate{
		Rule: at.name, Place: at.Place,
		Count:     int64(min(p.amount(n, "value"), 1<<53)),
		Per:       periods[p.OneOf(n, "per", "second", "minute", "hour", "day")],
		AllAgents: scope == "workspace" || scope == "org", ThisNamespace: scope == "workspace",
	}}
	switch {
	case kind == rateKind:
		p.Require(n, "per")
		p.extras(n, "kind", "value", "per", "scope", "applies_to")
		if scopes := []string{"user", "workspace", "org"}; scope != "" && !slices.Contains(scopes, scope) {
			l.unknown = fmt.Sprintf("a rate with the scope %q cannot be checked, so it is never satisfied%s", scope, doc.Suggest(scope, scopes...))
		}
	case len(l.appliesTo) == 0 && (kind == "max-concurrent-sandboxes" || kind == "max-egress-bytes-per-day"):
		// The spec's own example has these, and means its grants on storage to work.
		l.appliesTo = filter{"sandbox:*"}
		l.unknown = fmt.Sprintf("a limit of kind %q cannot be checked, so it refuses every sandbox:* action and bounds no other", kind)
	default:
		l.unknown = fmt.Sprintf("a limit of kind %q cannot be checked, so it is never satisfied%s", kind, doc.Suggest(kind, rateKind))
	}
	if l.unknown != "" {
		p.lint.Failf(n, "%s", l.unknown)
	}
	return l
}

// resolved returns the rate with its wildcards turned into ids. The registered
// actions are always among them, so the rate also holds for uses that land later.
func (l *limit) resolved(r guardrail.Request, action string) guardrail.Rate {
	rate := l.rate
	if len(l.appliesTo) == 0 {
		return rate
	}
	names := append(vocabulary.IDs(), action)
	for _, use := range r.Uses {
		names = append(names, use.Action)
	}
	for _, name := range names {
		if !slices.Contains(rate.Actions, name) && l.appliesTo.covers(actionID(name)) {
			rate.Actions = append(rate.Actions, name)
		}
	}
	return rate
}
