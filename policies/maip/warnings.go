package maip

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/known"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// Warnings lists the conditions of active policies that seem meant for the
// gate, but have a value that none of its requests can match.
func (s *Set) Warnings() (warnings []guardrail.Problem) {
	for _, p := range s.policies {
		for _, rule := range p.rules {
			for _, c := range rule.conditions {
				for _, fault := range c.faults() {
					warnings = append(warnings, guardrail.Problem{Place: c.place, Message: c.field + ": " + fault})
				}
			}
		}
	}
	return warnings
}

func (c condition) faults() (faults []string) {
	switch {
	case c.field == trustScore && c.testNumber(0) == truth.No && c.testNumber(1) == truth.No:
		return []string{fmt.Sprintf("%s %v never holds, as a score is from 0 to 1", c.op, c.number)}
	case c.field == delegationDepth && strings.HasPrefix(c.op, "l") && c.testNumber(0) == truth.No:
		return []string{fmt.Sprintf("%s %v never holds, as the least depth is 0", c.op, c.number)}
	case c.op == "in" && c.values == nil:
		return []string{"the list is empty, so the rule never matches"}
	case c.field != scope, c.op == "contains" && slices.ContainsFunc(known.Actions(), func(name string) bool { return c.testNames(name) == truth.Yes }):
		return nil
	}
	for _, name := range c.values {
		if fault := known.ActionFault(name); fault != "" && strings.Contains(name, "*") {
			faults = append(faults, fault+`; there are no wildcards, but contains "flag:" matches a part`)
		} else if fault != "" {
			faults = append(faults, fault)
		}
	}
	return faults
}
