// Package mapl evaluates guardrails written in MAPL, in files named *.mapl.json.
//
// Each file is one policy. [Load] reads them and links each to the one that it
// extends. [Set.Evaluate] finds the principal's policy, and allows a request
// only if that policy and every ancestor do, so a child can only narrow.
// Rate limits become rates, and attestations become needs for approval.
package mapl

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

const language = "MAPL"

// A Set is policies that were loaded together. It is safe for concurrent use.
type Set struct{ byID map[string]*policy }

type policy struct {
	id string
	guardrail.Place
	extends   string
	extendsAt guardrail.Place

	resources    []pattern // none means as the parent
	resourcesAt  guardrail.Place
	listsNone    bool // resources is [], which reads as if it allowed nothing
	denied       []pattern
	constraints  []constraint
	deniedValues []deniedValues
	rates        []guardrail.Rate
	attestations []attestation
	settings     []settings

	chain    []*policy     // from the root to this policy
	required []attestation // of the whole chain, with their needs
}

// rule names one of the policy's rules.
func (p *policy) rule(name string) string { return p.id + " " + name }

// Evaluate judges a request by its principal's policy: app:NAME for bot://NAME,
// user:NAME for user://NAME, and otherwise the principal as it stands.
func (s *Set) Evaluate(r guardrail.Request) guardrail.Verdict {
	id := policyID(r.Principal)
	own := s.byID[id]
	if own == nil {
		return deny("policy_id", guardrail.Place{}, "%q has no policy; add a *.mapl.json file with the policy_id %q", r.Principal, id)
	}
	if r.Resource == "" {
		return deny(own.rule("resources"), own.resourcesAt, "the request has no resource, and MAPL needs one")
	}
	v := own.judge(r)
	for _, id := range slices.Sorted(maps.Keys(s.byID)) {
		if p := s.byID[id]; isCatchAll(id) && p != own && v.Decision != guardrail.Deny {
			also := p.judge(r)
			rates, needs := slices.Concat(v.Rates, also.Rates), slices.Concat(v.Needs, also.Needs)
			if also.Decision != guardrail.Allow {
				v = also
			}
			v.Rates, v.Needs = rates, needs
		}
	}
	return v
}

// isCatchAll reports whether a policy binds every principal, beside its own.
func isCatchAll(id string) bool { return vocabulary.MeansEveryone(strings.TrimPrefix(id, "app:")) }

func (p *policy) judge(r guardrail.Request) guardrail.Verdict {
	t := targetOf(r)
	v := p.admit(t)
	if v.Decision != guardrail.Allow {
		return v
	}
	for _, level := range p.chain {
		for i := range level.deniedValues {
			if d := &level.deniedValues[i]; t.restrictedBy(d.on) {
				if at, why := d.fault(r); why != "" {
					return deny(level.rule("denied_parameters."+d.name), at, "%s", why)
				}
			}
		}
		for i := range level.constraints {
			if c := &level.constraints[i]; t.restrictedBy(c.on) {
				if why := c.fault(r); why != "" {
					return deny(level.rule("parameters."+c.name), c.Place, "%s", why)
				}
			}
		}
		v.Rates = append(v.Rates, level.rates...)
	}
	return p.attest(v, r)
}

// admit judges the resource alone. A denial at any level comes first.
func (p *policy) admit(t target) guardrail.Verdict {
	for _, level := range p.chain {
		if i := slices.IndexFunc(level.denied, t.restrictedBy); i >= 0 {
			d := level.denied[i]
			return deny(level.rule("denied_resources"), d.Place, "the resource %q matches the denial %q", t.resource, d.text)
		}
	}
	by, grant := p, pattern{text: "**", Place: p.resourcesAt}
	for _, level := range p.chain {
		if len(level.resources) == 0 {
			continue
		}
		i := slices.IndexFunc(level.resources, t.grantedBy)
		if i < 0 {
			return deny(level.rule("resources"), level.resourcesAt, "the resource %q must match one of %q", t.resource, level.resources)
		}
		by, grant = level, level.resources[i]
	}
	return guardrail.Verdict{
		Language: language, Decision: guardrail.Allow, Rule: by.rule("resources"), Place: grant.Place,
		Reason: fmt.Sprintf("the resource %q is allowed by %q", t.resource, grant.text),
	}
}

func deny(rule string, at guardrail.Place, format string, args ...any) guardrail.Verdict {
	return guardrail.Verdict{Language: language, Decision: guardrail.Deny, Rule: rule, Place: at, Reason: fmt.Sprintf(format, args...)}
}

func policyID(principal string) string {
	if name, ok := strings.CutPrefix(principal, "bot://"); ok {
		return "app:" + name
	}
	if name, ok := strings.CutPrefix(principal, "user://"); ok {
		return "user:" + name
	}
	return principal
}
