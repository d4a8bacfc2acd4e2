package mapl

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/known"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// Warnings lists the denials and constraints that seem meant for the gate, but
// can match none of its requests.
func (s *Set) Warnings() (warnings []guardrail.Problem) {
	// A restriction may also fit the action alone.
	universe := known.Resources(known.Actions()) + "|" + strings.Join(known.Actions(), "|")
	warn := func(at guardrail.Place, field, fault string) {
		if fault != "" {
			warnings = append(warnings, guardrail.Problem{Place: at, Message: field + ": " + fault})
		}
	}
	parameter := func(field string, on pattern, name string, at guardrail.Place) {
		warn(on.Place, field, known.PatternFault(universe, on.text))
		if fault := known.ParameterFault(name, on.namesAction()); fault != "" && known.Reaches(universe, on.text) {
			warn(at, field, fault)
		}
	}
	for _, p := range s.byID {
		for _, d := range p.denied {
			warn(d.Place, "denied_resources", known.PatternFault(universe, d.text))
		}
		for _, d := range p.deniedValues {
			parameter("denied_parameters", d.on, d.name, d.Place)
		}
		for _, c := range p.constraints {
			parameter("parameters", c.on, c.name, c.Place)
		}
	}
	slices.SortFunc(warnings, byPlace)
	return slices.Compact(warnings)
}

func byPlace(a, b guardrail.Problem) int {
	return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Message, b.Message))
}

// namesAction reports whether the pattern starts as only the gate's resources do.
func (p pattern) namesAction() bool {
	return slices.ContainsFunc(known.Actions(), func(name string) bool {
		return strings.HasPrefix(p.text, strings.SplitAfter(name, ":")[0])
	})
}
