package policyspec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// Warnings lists the capabilities, actors, fields and values that seem meant
// for the gate, but can match none of its requests, and the conditions that restrict nothing.
func (s *Set) Warnings() []guardrail.Problem {
	var warnings parsing.Warnings
	open := slices.DeleteFunc(slices.Clone(s.policies), func(p policy) bool { return p.deny || p.conditions != nil })
	for _, p := range s.policies {
		if len(p.capabilities) == 0 {
			warnings.Add(p.capabilitiesAt, "capabilities", "the list is empty, so the policy governs nothing")
		}
		ours, before := 0, len(warnings)
		for _, name := range p.capabilities {
			if warnings.Add(p.capabilitiesAt, "capabilities", vocabulary.ActionFault(name)); otherName(name) != "" {
				ours++
			}
		}
		if ours == 0 {
			continue
		}
		if vocabulary.IsTypo(p.actor, "agent") || !p.deny && strings.HasPrefix(p.actor, "bot://") {
			warnings.Add(p.place, "actor",
				fmt.Sprintf(`%.80q matches only a role of that name; write "agent", and test caller.id to choose one`, p.actor))
		}
		for _, c := range p.conditions {
			if c.field.path != nil {
				warnings.Add(c.place, "field", vocabulary.ParameterFault(c.field.path[0], ours == len(p.capabilities)))
			}
			for _, value := range c.values {
				warnings.Add(c.place, c.field.name, c.field.valueFault(value.text))
			}
		}
		if len(warnings) == before {
			warnings.Add(p.place, "conditions", cmp.Or(p.contradiction(), p.shadow(open)))
		}
	}
	return warnings
}

// contradiction says why the conditions cannot all hold, or is "" if they may.
func (p *policy) contradiction() string {
	single := []string{"namespace", "flag", "segment", "environment", "variant", "owner", "trigger"}
	for _, c := range p.conditions {
		if c.negated || c.operator != "eq" && c.operator != "in" {
			continue
		}
		// These are all the requests, as far as this one field goes, that the condition admits.
		var admitted []guardrail.Request
		switch path := c.field.path; {
		case c.values == nil:
		case c.field.name == "action":
			for _, name := range p.capabilities {
				admitted = append(admitted, guardrail.Request{Action: name, ActionKey: otherName(name)})
			}
		case len(path) == 1 && slices.Contains(single, path[0]):
			for _, l := range c.values {
				admitted = append(admitted, guardrail.Request{Parameters: map[string]guardrail.Value{path[0]: guardrail.String(l.text)}})
			}
		default:
			continue
		}
		if !slices.ContainsFunc(admitted, func(r guardrail.Request) bool { return p.admitsAsTo(c.field, r) }) {
			return fmt.Sprintf("no value of %s meets them all, so the policy never matches", c.field.name)
		}
	}
	return ""
}

func (p *policy) admitsAsTo(f field, r guardrail.Request) bool {
	return !slices.ContainsFunc(p.conditions, func(c condition) bool {
		same := c.field.name == f.name || f.path != nil && slices.Equal(c.field.path, f.path)
		return same && c.test(r) == truth.No
	})
}

// shadow names one of the policies that allow without conditions, if it allows all that p allows with some.
func (p policy) shadow(open []policy) string {
	for _, wide := range open {
		beyond := func(name string) bool {
			return !slices.Contains(wide.capabilities, name) && !slices.Contains(wide.capabilities, otherName(name))
		}
		allows := wide.actor == p.actor || wide.actor == "any"
		if allows && !p.deny && p.conditions != nil && !slices.ContainsFunc(p.capabilities, beyond) {
			return fmt.Sprintf("they restrict nothing, as %q allows the same with none; write the restriction as a denial", wide.name)
		}
	}
	return ""
}

// valueFault says why the field never has a value, or is "" if it may.
func (f field) valueFault(value string) string {
	switch {
	case f.name == "action" || strings.HasPrefix(f.name, "caller.scope"):
		return vocabulary.ActionFault(value)
	case f.name == callerID && strings.HasPrefix(value, "bot://"):
		return fmt.Sprintf("the id has no scheme, so %.80q matches nobody; write %.80q", value, strings.TrimPrefix(value, "bot://"))
	case vocabulary.Foreign(value):
	case strings.Contains(value, "*"):
		return fmt.Sprintf("%.80q is compared as it stands, as there are no wildcards; list the values with in", value)
	case f.name == "resource" && !vocabulary.Reaches(vocabulary.Resources(vocabulary.IDs()), glob.Quote(value)):
		return fmt.Sprintf("%.80q matches no request here; write <action id>/<namespace>/<key>, or test resource.namespace and resource.flag", value)
	case len(f.path) == 1:
		return vocabulary.ValueFault(f.path[0], value)
	}
	return ""
}
