package aip38

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// An evaluation is one request on its way through a Set.
type evaluation struct {
	guardrail.Request
	target   target
	warnings []string
}

func (e *evaluation) warn(at rule, message string) {
	if message != "" {
		e.warnings = append(e.warnings, fmt.Sprintf("%s: %s", at.Place, message))
	}
}

// Evaluate decides a request. The verdict's Record is the spec's decision
// record, in which a push that is held counts as denied.
func (s *Set) Evaluate(r guardrail.Request) guardrail.Verdict {
	e := &evaluation{Request: r, target: targetOf(r)}
	g, access := s.access(e)
	required := e.run(s.requirements, requirementFailed)
	v := guardrail.Verdict{
		Language: "AIP-38", Decision: guardrail.Allow, Rule: access.by.name, Place: access.by.Place, Reason: access.why,
		Needs: slices.Concat(access.needs, required.needs),
	}

	refusal := access
	refusal.refuse(required.by, required.reason, required.why)
	for _, l := range s.limits {
		switch {
		case !l.appliesTo.covers(e.target.action):
		case l.unknown != "":
			e.warn(l.rule, l.unknown)
			refusal.refuse(l.rule, limitExceeded, l.unknown)
		default:
			v.Rates = append(v.Rates, l.resolved(r, e.target.action))
		}
	}
	if refusal.reason != "" {
		v.Decision, v.Rule, v.Place, v.Reason = guardrail.Deny, refusal.by.name, refusal.by.Place, refusal.why
	}
	v.Warnings = e.warnings
	v = v.Settle(r)

	rec := record{Decision: "deny", Principal: r.Principal, Action: e.target.action, PolicyChain: s.chain, EvaluatedAt: r.Time.UTC().Format(time.RFC3339Nano)}
	switch {
	case v.Decision == guardrail.Deny:
		rec.Reason = cmp.Or(refusal.reason, limitExceeded)
	case v.Decision == guardrail.Hold && !guardrail.AllMet(access.needs, r.Approvals, r.Time):
		rec.Reason = conditionFailed
	case v.Decision == guardrail.Hold:
		rec.Reason = requirementFailed
	case g == nil:
		rec.Decision, rec.Reason = "allow", noGrant
	default:
		rec.Decision, rec.Reason = "allow", matchedGrant
	}
	if g != nil {
		rec.GrantID = g.id
	}
	v.Record, _ = json.Marshal(rec) // strings and integers cannot fail
	return v
}

// access finds the grant that does most for the request. With none that bears
// on it, the grant is nil and the default decides.
func (s *Set) access(e *evaluation) (*grant, ruling) {
	var bearing, revoked []int
	for i, g := range s.grants {
		if g.fit(e.Request, e.target) == truth.No {
			continue
		}
		bearing = append(bearing, i)
		if g.revoked {
			revoked = append(revoked, i)
		}
	}
	var best *grant
	var ruled ruling
	for _, i := range bearing {
		g := s.grants[i]
		cancelled := slices.ContainsFunc(revoked, func(j int) bool { return s.grants[j].cancels(g, i < j) })
		if cancelled && !g.revoked {
			continue
		}
		if o := e.try(g); best == nil || e.rank(o) > e.rank(ruled) {
			best, ruled = g, o
		}
	}
	if best != nil {
		return best, ruled
	}
	o := ruling{by: rule{"default", s.fallback.Place}, why: fmt.Sprintf("no grant gives %s, and the default is ", e.what())}
	if s.fallback.allow {
		o.why += "allow"
	} else {
		o.reason, o.why = noGrant, o.why+"deny"
	}
	return nil, o
}

// try rules on a grant that bears on the request, leaving approvals aside.
func (e *evaluation) try(g *grant) ruling {
	if g.revoked {
		return ruling{by: g.rule, reason: explicitRevoke, why: "the grant that gave " + e.what() + " is revoked"}
	}
	if why := g.lapsed(e.Time); why != "" {
		return ruling{by: g.rule, reason: ttlExpired, why: why}
	}
	if g.fit(e.Request, e.target) == truth.Unknown {
		return ruling{by: g.rule, reason: noGrant, why: "the grant has a scope, and the request lacks the namespace or key to match it with"}
	}
	o := e.run(g.conditions, conditionFailed)
	if o.reason == "" {
		o.by, o.why = g.rule, "the grant gives "+e.what()
	}
	return o
}

// rank orders rulings from refusing, through holding, to allowing with no approval spent.
func (e *evaluation) rank(o ruling) int {
	switch {
	case o.reason == explicitRevoke || o.reason == noGrant:
		return 0
	case o.reason == ttlExpired:
		return 1
	case o.reason != "":
		return 2
	case !guardrail.AllMet(o.needs, e.Approvals, e.Time):
		return 3
	case len(o.needs) > 0:
		return 4
	}
	return 5
}

func (e *evaluation) what() string {
	s := fmt.Sprintf("%q the action %q", e.Principal, e.target.action)
	if on := cmp.Or(e.Resource, e.target.namespace); on != "" {
		s += fmt.Sprintf(" on %q", on)
	}
	return s
}
