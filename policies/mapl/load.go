package mapl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

// Load reads one policy from each file. Its error is a [*guardrail.Error].
func Load(files []guardrail.File) (*Set, error) {
	l := loader{byID: map[string]*policy{}}
	for _, f := range files {
		l.read(f)
	}
	for _, id := range slices.Sorted(maps.Keys(l.byID)) {
		l.link(l.byID[id])
	}
	if len(l.problems) == 0 {
		return &Set{l.byID}, nil
	}
	slices.SortFunc(l.problems, byPlace)
	return nil, &guardrail.Error{Problems: slices.Compact(l.problems)}
}

type loader struct {
	byID     map[string]*policy
	problems []guardrail.Problem
}

func (l *loader) failf(at guardrail.Place, format string, args ...any) {
	l.problems = append(l.problems, guardrail.Problem{Place: at, Message: fmt.Sprintf(format, args...)})
}

func (l *loader) read(f guardrail.File) {
	r, p := reader{&parsing.Parser{File: f.Name}}, &policy{}
	if root, err := doc.JSON.ParseOne(f.Data); r.Parsed(err) {
		p = r.policy(root)
	}
	l.problems = append(l.problems, r.Problems()...)
	if first := l.byID[p.id]; first != nil {
		l.failf(p.Place, "the policy_id %q is already used at %s", p.id, first.Place)
	} else if p.id != "" {
		l.byID[p.id] = p
	}
}

// link follows extends to the root. A broken link is reported only for the
// policy that has it, and not again for each descendant.
func (l *loader) link(p *policy) {
	chain := []*policy{p}
	for last := p; last.extends != ""; {
		parent := l.byID[last.extends]
		switch {
		case parent == nil && last == p:
			l.failf(p.extendsAt, "extends names %q, but no policy has that policy_id%s", p.extends, doc.SuggestKey(p.extends, l.byID, p.id))
			return
		case parent == p:
			var ids []string
			for _, level := range append(chain, p) {
				ids = append(ids, fmt.Sprintf("%q", level.id))
			}
			l.failf(p.extendsAt, "extends makes a cycle: %s", strings.Join(ids, " extends "))
			return
		case parent == nil || slices.Contains(chain, parent):
			return
		case len(chain) == limit.Nesting:
			l.failf(p.extendsAt, "%v", &limit.Error{What: "the chain of extends", Max: limit.Nesting, Unit: "policies"})
			return
		}
		chain, last = append(chain, parent), parent
	}
	slices.Reverse(chain)
	p.chain = chain
	l.linkAttestations(p)
}

// A reader turns one file into a policy, and collects its faults.
type reader struct{ *parsing.Parser }

func (r *reader) policy(root *doc.Node) *policy {
	if !root.Is(doc.Map) {
		r.Failf(root, "a policy must be an object, not %s", root.Kind)
		return &policy{}
	}
	r.Only(root, "policy_id", "name", "version", "description", "scope", "extends", "resources", "denied_resources", "attestations", "constraints")
	r.Require(root, "policy_id")
	for _, label := range []string{"name", "version", "description", "scope"} {
		r.String(root, label)
	}
	p := &policy{id: r.Name(root, "policy_id"), Place: r.At(cmp.Or(root.Get("policy_id"), root))}
	if n := root.Get("extends"); !n.IsUnset() {
		p.extends, p.extendsAt = r.Name(root, "extends"), r.At(n)
	}
	p.resources, p.resourcesAt = r.resources(root, "resources"), r.At(cmp.Or(root.Get("resources"), root))
	p.listsNone = root.Get("resources") != nil && len(p.resources) == 0
	if slices.ContainsFunc(p.resources, func(p pattern) bool { return p.text == "**" }) && p.extends != "" {
		p.resources = nil // so that the verdict names the parent's rule
	}
	p.denied = r.resources(root, "denied_resources")

	limits := r.Field(root, "constraints", doc.Map)
	r.Only(limits, "rate_limit", "parameters", "denied_parameters", "attestations")
	if n := limits.Get("rate_limit"); n != nil {
		p.rates = []guardrail.Rate{{Rule: p.rule("rate_limit"), Place: r.At(n), Count: r.Int(limits, "rate_limit", 0), Per: time.Minute}}
	}
	r.eachParameter(limits, "parameters", func(on pattern, name string, table *doc.Node) {
		p.constraints = append(p.constraints, r.constraint(on, name, table))
	})
	r.eachParameter(limits, "denied_parameters", func(on pattern, name string, table *doc.Node) {
		p.deniedValues = append(p.deniedValues, deniedValues{on, name, r.At(table.Get(name)), r.choices(table, name)})
	})
	r.attestations(p, root, limits)
	return p
}
