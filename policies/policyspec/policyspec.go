// Package policyspec reads and evaluates PolicySpec policies, the files
// *.policies.yaml.
//
// [Load] parses the files and [Set.Evaluate] judges a request. A policy governs
// the actions among its capabilities, and matches when the caller is its actor
// and all its conditions hold. Any denial wins, otherwise any allowance, and
// otherwise the request is denied. A condition on a fact that the request lacks
// counts against the caller: it holds in a denial and fails in an allowance.
package policyspec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// A Set is the policies of some files. It is safe for concurrent use.
type Set struct {
	policies []policy
}

type policy struct {
	name           string
	place          guardrail.Place
	actor          string
	capabilities   []string
	capabilitiesAt guardrail.Place
	conditions     []condition
	deny           bool
}

// otherName returns the id of an action key or the key of an id, and else "".
func otherName(action string) string {
	id, key := vocabulary.Names(action)
	if action == id {
		return key
	}
	return id
}

// Governing names the policies that list the action, by either of its names,
// among their capabilities, in the order that they are evaluated.
func (s *Set) Governing(action string) []string {
	r := guardrail.Request{Action: action, ActionKey: otherName(action)}
	var names []string
	for _, p := range s.policies {
		if slices.ContainsFunc(p.capabilities, r.IsAction) {
			names = append(names, p.name)
		}
	}
	return names
}

// Evaluate judges a request. The language has no rates or approvals, so the
// decision is Allow or Deny.
func (s *Set) Evaluate(r guardrail.Request) guardrail.Verdict {
	if r.ActionKey == "" {
		r.ActionKey = otherName(r.Action)
	}
	v := s.decide(r)
	if v.Decision == guardrail.Allow && r.InUnnamed() {
		return s.decideUnnamed(r, v)
	}
	return v
}

func (s *Set) decide(r guardrail.Request) guardrail.Verdict {
	var allowing *policy
	var unmatched []*policy
	for i := range s.policies {
		p := &s.policies[i]
		if !slices.ContainsFunc(p.capabilities, r.IsAction) {
			continue
		}
		switch {
		case p.deny:
			if p.test(r) != truth.No {
				return p.verdict(guardrail.Deny, p.whyMatched(r))
			}
		case allowing != nil:
		case p.test(r) == truth.Yes:
			allowing = p
		default:
			unmatched = append(unmatched, p)
		}
	}
	if allowing != nil {
		return allowing.verdict(guardrail.Allow, allowing.whyMatched(r))
	}
	return defaultDenial(r, unmatched)
}

// defaultDenial says what each policy that could have allowed the request lacks.
func defaultDenial(r guardrail.Request, unmatched []*policy) guardrail.Verdict {
	fallback := policy{name: "default deny"}
	reason := "no policy allows " + actionName(r)
	// Those written for this caller come first, as the likeliest to need a change.
	var own, others []*policy
	for _, p := range unmatched {
		if p.isActor(r) {
			own = append(own, p)
		} else {
			others = append(others, p)
		}
	}
	const most = 3
	for i, p := range append(own, others...) {
		if i == 0 {
			fallback.place = p.place
		}
		if i == most {
			reason += fmt.Sprintf("; and %d more", len(unmatched)-most)
			break
		}
		reason += fmt.Sprintf("; %q needs %s", p.name, p.lacks(r))
	}
	return fallback.verdict(guardrail.Deny, reason)
}

func (p *policy) verdict(decision guardrail.Decision, reason string) guardrail.Verdict {
	return guardrail.Verdict{Language: "PolicySpec", Decision: decision, Rule: p.name, Place: p.place, Reason: reason}
}

// crowds are PolicySpec's usual actors that take in every caller with a token.
var crowds = []string{"public", "authenticated", "authenticated_user"}

func (p *policy) isActor(r guardrail.Request) bool {
	// A denial takes the wider reading of a name, and an allowance the narrower.
	if p.deny && (vocabulary.MeansEveryone(p.actor) || slices.Contains(crowds, p.actor) || p.actor == r.Principal || p.actor == callerName(r)) {
		return true
	}
	return p.actor == "any" || p.actor == "agent" && strings.HasPrefix(r.Principal, "bot://") || slices.Contains(r.Agent.Roles, p.actor)
}

func (p *policy) test(r guardrail.Request) truth.Value {
	if !p.isActor(r) {
		return truth.No
	}
	return truth.All(p.conditions, func(c condition) truth.Value { return c.test(r) })
}

func (p *policy) whyMatched(r guardrail.Request) string {
	effect := "allows"
	if p.deny {
		effect = "denies"
	}
	why := fmt.Sprintf("the policy %s %s to the actor %q", effect, actionName(r), p.actor)
	joint := " when "
	for _, c := range p.conditions {
		why, joint = why+joint+c.explain(r), " and "
	}
	if p.deny && p.test(r) == truth.Unknown {
		why += "; a denial applies unless the request rules it out"
	}
	return why
}

// lacks names the first thing that keeps the policy from matching.
func (p *policy) lacks(r guardrail.Request) string {
	i := slices.IndexFunc(p.conditions, func(c condition) bool { return c.test(r) != truth.Yes })
	if i < 0 || !p.isActor(r) {
		return fmt.Sprintf("the actor %q (the caller is %q, with the roles %q)", p.actor, r.Principal, r.Agent.Roles)
	}
	return p.conditions[i].explain(r)
}

func actionName(r guardrail.Request) string {
	if r.ActionKey == "" {
		return fmt.Sprintf("%q", r.Action)
	}
	return fmt.Sprintf("%q (%s)", r.Action, r.ActionKey)
}
