// Package maip reads and evaluates MAIP policies, the files *.maip.json.
//
// [Load] parses the files and [Set.Evaluate] judges a request in three steps:
// the agent must be active, it must hold the scope, and no rule may deny it.
// The scope requested is the action, by either of its names. A rule can also
// ask for a person's approval, which holds the request until it is given.
package maip

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// A Set is the active policies of some files. It is safe for concurrent use.
type Set struct {
	policies []policy // in the order of evaluation
}

type policy struct {
	name     string
	place    guardrail.Place
	priority int64
	rules    []rule
}

type rule struct {
	name       string
	place      guardrail.Place
	conditions []condition
	deny       bool
	approval   bool
}

// A record is MAIP's own form of an answer.
type record struct {
	Allowed          bool     `json:"allowed"`
	DeniedBy         []string `json:"denied_by"`
	Reason           string   `json:"reason"`
	RequiresApproval bool     `json:"requires_approval"`
}

// Evaluate judges a request. The verdict's Record is MAIP's own answer, in which
// a request that needs approval is allowed, with requires_approval set.
func (s *Set) Evaluate(r guardrail.Request) guardrail.Verdict {
	v, deniedBy := s.decide(r)
	v.Language = "MAIP"
	// Strings and booleans always marshal.
	v.Record, _ = json.Marshal(record{v.Decision == guardrail.Allow, append([]string{}, deniedBy...), v.Reason, len(v.Needs) > 0})
	return v.Settle(r)
}

func (s *Set) decide(r guardrail.Request) (v guardrail.Verdict, deniedBy []string) {
	if status := cmp.Or(r.Agent.Status, "active"); status != "active" {
		why := fmt.Sprintf(`the agent's status is %q, and must be "active"`, status)
		return guardrail.Verdict{Decision: guardrail.Deny, Rule: "agent status", Reason: why}, nil
	}
	if why := scopeFault(r); why != "" {
		return guardrail.Verdict{Decision: guardrail.Deny, Rule: "agent scopes", Reason: why}, nil
	}
	v.Decision = guardrail.Allow
	denies := map[string]bool{}
	for _, p := range s.policies {
		for _, rule := range p.rules {
			switch result := rule.test(r); {
			case result == truth.No:
			case result == truth.Unknown || rule.deny:
				// The first denial decides, but denied_by names every policy that denies.
				if deniedBy == nil {
					v = rule.verdict(guardrail.Deny, r)
				}
				if !denies[p.name] {
					denies[p.name], deniedBy = true, append(deniedBy, p.name)
				}
			case deniedBy != nil:
			case rule.approval:
				if v.Needs == nil {
					v = rule.verdict(guardrail.Allow, r)
				}
				v.Needs = append(v.Needs, guardrail.Need{Rule: rule.name, Place: rule.place})
			case v.Rule == "":
				v = rule.verdict(guardrail.Allow, r)
			}
		}
	}
	if v.Rule == "" {
		v.Reason = "the agent is active and has the scope " + scopeName(r) + ", and no rule matches"
	}
	return v, deniedBy
}

// scopeFault says why the agent does not hold the scope, or is "" if it does.
func scopeFault(r guardrail.Request) string {
	for _, entry := range r.Agent.Scopes {
		if name, denied := strings.CutPrefix(entry, "!"); denied && r.IsAction(name) {
			return fmt.Sprintf("the agent's scopes deny %s with %q", scopeName(r), entry)
		}
	}
	if !slices.ContainsFunc(r.Agent.Scopes, r.IsAction) {
		return fmt.Sprintf("the agent's scopes are %q, and must include %s", r.Agent.Scopes, scopeName(r))
	}
	return ""
}

func (u rule) test(r guardrail.Request) truth.Value {
	return truth.All(u.conditions, func(c condition) truth.Value { return c.test(r) })
}

// verdict explains a rule none of whose conditions fails.
func (u rule) verdict(decision guardrail.Decision, r guardrail.Request) guardrail.Verdict {
	v := guardrail.Verdict{Decision: decision, Rule: u.name, Place: u.place}
	var found, lacking []string
	for _, c := range u.conditions {
		if c.test(r) == truth.Unknown {
			lacking = append(lacking, fmt.Sprintf("the rule tests %s, but the token has no %s; give it one with `gatekeeper token set %s`",
				c.text, c.field, c.flag()))
		} else {
			found = append(found, fmt.Sprintf("%s (it is %s)", c.text, c.found(r)))
		}
	}
	effect := "allows"
	switch {
	case lacking != nil:
		v.Reason = strings.Join(lacking, "; ")
		return v
	case u.deny:
		effect = "denies"
	case u.approval:
		effect = "requires approval"
	}
	v.Reason = "the rule " + effect + " when " + strings.Join(found, " and ")
	if found == nil {
		v.Reason = "the rule always " + effect
	}
	return v
}
