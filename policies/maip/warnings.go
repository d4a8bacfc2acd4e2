package maip

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// Warnings lists the conditions of active policies that seem meant for the
// gate, but have a value that none of its requests can match, and the policies that restrict nothing.
func (s *Set) Warnings() []guardrail.Problem {
	var warnings parsing.Warnings
	for _, p := range s.policies {
		if !slices.ContainsFunc(p.rules, func(u rule) bool { return u.deny || u.approval }) {
			const message = "no rule denies or requires approval, so the policy restricts nothing: what no rule matches is allowed too"
			warnings = append(warnings, guardrail.Problem{Place: p.place, Message: message})
		}
		for _, rule := range p.rules {
			before := len(warnings)
			for _, c := range rule.conditions {
				for _, fault := range c.faults() {
					warnings.Add(c.place, c.field, fault)
				}
			}
			if field := rule.contradicted(); field != "" && len(warnings) == before {
				warnings.Add(rule.place, field, "no value meets all the conditions, so the rule never matches")
			}
		}
	}
	return warnings
}

// contradicted names a field whose conditions cannot all hold, or is "".
func (u rule) contradicted() string {
	for _, field := range []string{trustScore, delegationDepth, scope, agentType} {
		on := rule{conditions: slices.DeleteFunc(slices.Clone(u.conditions), func(c condition) bool { return c.field != field })}
		if len(on.conditions) > 1 && !slices.ContainsFunc(on.samples(), func(r guardrail.Request) bool { return on.test(r) == truth.Yes }) {
			return field
		}
	}
	return ""
}

// samples has a request for each value that the conditions name, and for those beside it.
func (u rule) samples() (requests []guardrail.Request) {
	names := append(vocabulary.IDs(), "another")
	for _, c := range u.conditions {
		names = append(names, c.values...)
		for _, step := range []float64{-1, 0, 1} {
			score, depth := math.Nextafter(c.number, c.number+step), int64(c.number+step)
			requests = append(requests, guardrail.Request{Agent: guardrail.Attributes{TrustScore: &score, DelegationDepth: &depth}})
		}
	}
	for _, name := range names {
		id, key := vocabulary.Names(name)
		requests = append(requests, guardrail.Request{Action: cmp.Or(id, name), ActionKey: key, Agent: guardrail.Attributes{Type: name}})
	}
	return requests
}

func (c condition) faults() (faults []string) {
	switch {
	case c.field == trustScore && c.testNumber(0) == truth.No && c.testNumber(1) == truth.No:
		return []string{fmt.Sprintf("%s %v never holds, as a score is from 0 to 1", c.op, c.number)}
	case c.field == delegationDepth && strings.HasPrefix(c.op, "l") && c.testNumber(0) == truth.No:
		return []string{fmt.Sprintf("%s %v never holds, as the least depth is 0", c.op, c.number)}
	case c.op == "in" && c.values == nil:
		return []string{"the list is empty, so the rule never matches"}
	case c.field != scope, c.op == "contains" && slices.ContainsFunc(vocabulary.Actions(), func(name string) bool { return c.testNames(name) == truth.Yes }):
		return nil
	}
	for _, name := range c.values {
		if fault := vocabulary.ActionFault(name); fault != "" && strings.Contains(name, "*") {
			faults = append(faults, fault+`; there are no wildcards, but contains "flag:" matches a part`)
		} else if fault != "" {
			faults = append(faults, fault)
		}
	}
	return faults
}
