package mapl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/parsing"
)

// Warnings lists the denials and constraints that seem meant for the gate, but
// can match none of its requests, and the policies that restrict nothing.
func (s *Set) Warnings() []guardrail.Problem {
	var warnings parsing.Warnings
	// A restriction may also fit the action alone.
	universe := vocabulary.Resources(vocabulary.Actions()) + "|" + strings.Join(vocabulary.Actions(), "|")
	parameter := func(field string, on pattern, name string, at guardrail.Place) {
		warnings.Add(on.Place, field, vocabulary.PatternFault(universe, on.text))
		if fault := vocabulary.ParameterFault(name, on.namesAction()); fault != "" && vocabulary.Reaches(universe, on.text) {
			warnings.Add(at, field, fault)
		}
	}
	heirsOf := s.heirs()
	for _, p := range s.byID {
		for _, d := range p.denied {
			warnings.Add(d.Place, "denied_resources", vocabulary.PatternFault(universe, d.text))
		}
		for _, d := range p.deniedValues {
			parameter("denied_parameters", d.on, d.name, d.Place)
			if len(d.choices) == 0 {
				warnings.Add(d.Place, "denied_parameters", "the list is empty, so it denies nothing")
			}
			for _, c := range d.choices {
				if fault := vocabulary.ValueFault(d.name, c.value.text); fault != "" && vocabulary.Reaches(universe, d.on.text) {
					warnings.Add(c.pattern.Place, "denied_parameters", fault)
				}
			}
		}
		for _, c := range p.constraints {
			parameter("parameters", c.on, c.name, c.Place)
			if c.checks == nil && !c.required {
				warnings.Add(c.Place, "parameters", "the constraint asks for nothing")
			}
		}
		warnings.Add(p.resourcesAt, "resources", p.openFault())
		heirs := heirsOf[p]
		if !slices.ContainsFunc(heirs, (*policy).judgesAgents) && p.restricts(universe) && !strings.HasPrefix(p.id, "user:") {
			warnings.Add(p.Place, "policy_id", "no app: policy extends this one, so it restricts no agent")
		}
		for _, set := range p.settings {
			asks := func(q *policy) bool {
				return slices.ContainsFunc(q.required, func(a attestation) bool { return a.key == set.key })
			}
			if !slices.ContainsFunc(heirs, asks) {
				warnings.Add(set.Place, "attestations", fmt.Sprintf("%.80q has settings, but no policy lists it in attestations", set.key))
			}
		}
	}
	slices.SortFunc(warnings, byPlace)
	return slices.Compact(warnings)
}

// heirs gives for each policy itself and those that extend it, at any depth.
func (s *Set) heirs() map[*policy][]*policy {
	heirs := map[*policy][]*policy{}
	for _, p := range s.byID {
		for _, level := range p.chain {
			heirs[level] = append(heirs[level], p)
		}
	}
	return heirs
}

func (p *policy) judgesAgents() bool {
	return strings.HasPrefix(p.id, "app:") || isCatchAll(p.id)
}

// restricts reports whether the policy's own rules could bear on a request of the gate.
func (p *policy) restricts(universe string) bool {
	ours := func(on pattern) bool { return vocabulary.Reaches(universe, on.text) }
	return p.rates != nil || p.attestations != nil || slices.ContainsFunc(p.denied, ours) || slices.ContainsFunc(p.resources, ours) ||
		slices.ContainsFunc(p.deniedValues, func(d deniedValues) bool { return ours(d.on) }) ||
		slices.ContainsFunc(p.constraints, func(c constraint) bool { return ours(c.on) })
}

// openFault is for an agent's policy that allows every resource without saying so.
func (p *policy) openFault() string {
	listsNone, bare := false, true
	for _, level := range p.chain {
		if level.resources != nil {
			return ""
		}
		listsNone = listsNone || level.listsNone
		bare = bare && len(level.denied)+len(level.deniedValues)+len(level.constraints)+len(level.rates)+len(level.attestations) == 0
	}
	if !p.judgesAgents() || !listsNone && !bare {
		return ""
	}
	return `none are listed here or in a parent, which allows every resource; list those to allow, or write ["**"] at the root`
}

func byPlace(a, b guardrail.Problem) int {
	return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Message, b.Message))
}

// namesAction reports whether the pattern starts as only the gate's resources do.
func (p pattern) namesAction() bool {
	return slices.ContainsFunc(vocabulary.Actions(), func(name string) bool {
		return strings.HasPrefix(p.text, strings.SplitAfter(name, ":")[0])
	})
}
