package policyspec

import (
	"fmt"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// decideUnnamed judges a request for "_" again as each environment that a policy
// names and it may be. No condition can tell the remaining ones from "_" itself.
func (s *Set) decideUnnamed(r guardrail.Request, allowed guardrail.Verdict) guardrail.Verdict {
	as := r
	as.Parameters = maps.Clone(r.Parameters)
	for _, name := range s.environments(r) {
		// It keeps both names, so that a policy that lists "_" covers all that it stands for.
		as.Parameters["environment"] = guardrail.Strings(guardrail.Unnamed, name)
		if v := s.decide(as); v.Decision != guardrail.Allow {
			v.Reason = fmt.Sprintf("%q may be the environment %q, and there %s", guardrail.Unnamed, name, v.Reason)
			return v
		}
	}
	return allowed
}

func (s *Set) environments(r guardrail.Request) (names []string) {
	for _, p := range s.policies {
		for _, c := range p.conditions {
			if !slices.Equal(c.field.path, []string{"environment"}) {
				continue
			}
			for _, l := range c.literals(r) {
				if r.MayReach(l.text) && !slices.Contains(names, l.text) {
					names = append(names, l.text)
				}
			}
		}
	}
	return names
}
