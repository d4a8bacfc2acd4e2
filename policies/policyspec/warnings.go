package policyspec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/known"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Warnings lists the capabilities, actors, fields and values that seem meant
// for the gate, but can match none of its requests.
func (s *Set) Warnings() (warnings []guardrail.Problem) {
	for _, p := range s.policies {
		warn := func(at guardrail.Place, what, fault string) {
			if fault != "" {
				warnings = append(warnings, guardrail.Problem{Place: at, Message: what + ": " + fault})
			}
		}
		ours := 0
		for _, name := range p.capabilities {
			if warn(p.capabilitiesAt, "capabilities", known.ActionFault(name)); otherName(name) != "" {
				ours++
			}
		}
		if ours == 0 {
			continue
		}
		if known.IsTypo(p.actor, "agent") || !p.deny && strings.HasPrefix(p.actor, "bot://") {
			warn(p.place, "actor", fmt.Sprintf(`%.80q matches only a role of that name; write "agent", and test caller.id to choose one`, p.actor))
		}
		for _, c := range p.conditions {
			if c.field.path != nil {
				warn(c.place, "field", known.ParameterFault(c.field.path[0], ours == len(p.capabilities)))
			}
			for _, value := range c.values {
				warn(c.place, c.field.name, c.field.valueFault(value.text))
			}
		}
	}
	return warnings
}

// valueFault says why the field never has a value, or is "" if it may.
func (f field) valueFault(value string) string {
	switch {
	case f.name == "action" || strings.HasPrefix(f.name, "caller.scope"):
		return known.ActionFault(value)
	case f.name == callerID && strings.HasPrefix(value, "bot://"):
		return fmt.Sprintf("the id has no scheme, so %.80q matches nobody; write %.80q", value, strings.TrimPrefix(value, "bot://"))
	case known.Foreign(value):
	case strings.Contains(value, "*"):
		return fmt.Sprintf("%.80q is compared as it stands, as there are no wildcards; list the values with in", value)
	case f.name == "resource" && !known.Reaches(known.Resources(known.IDs()), glob.Quote(value)):
		return fmt.Sprintf("%.80q matches no request here; write <action id>/<namespace>/<key>, or test resource.namespace and resource.flag", value)
	case slices.Equal(f.path, []string{"namespace"}) && !known.Reaches(names.NamespaceExpr, glob.Quote(value)):
		return fmt.Sprintf("%.80q matches no request here, as a namespace has only a-z, 0-9 and -", value)
	}
	return ""
}
