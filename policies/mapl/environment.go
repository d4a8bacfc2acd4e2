package mapl

import (
	"fmt"
	"slices"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// usualEnvironments stand in for every name where a constraint tests a name's shape.
var usualEnvironments = []string{"production", "prod", "staging", "development", "dev", "test"}

func isUnnamed(r guardrail.Request, parameter string) bool {
	return parameter == "environment" && r.InUnnamed()
}

// reaches reports whether a denied value fits an environment that "_" may be.
// A wildcard fits more names than the request can rule out.
func (c choice) reaches(r guardrail.Request) bool {
	return c.pattern.re != nil || r.MayReach(c.value.text)
}

// unnamedFault is for a constraint that "_" itself passes. It may do so by
// chance, as it does "[^p].*", while an environment that it stands for fails.
func (c *constraint) unnamedFault(r guardrail.Request) string {
	for _, check := range c.checks {
		if check.namesUnnamed {
			continue
		}
		fails := func(name string) bool { return r.MayReach(name) && !check.passes(value{kind: kindString, text: name}) }
		if i := slices.IndexFunc(usualEnvironments, fails); i >= 0 {
			return fmt.Sprintf("environment is %q, which may be %q, and must %s", guardrail.Unnamed, usualEnvironments[i], check.needs)
		}
	}
	return ""
}
