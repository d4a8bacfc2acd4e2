package policies

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// AllowsEnvironment applies allowed_environments. "_" may be any environment, so
// a pattern must name it or the list allow all: "[!p]*" fits it only by chance.
func (g Guards) AllowsEnvironment(name string) bool {
	allowed := g.AllowedEnvironments
	if allowed == nil || name != guardrail.Unnamed || !glob.MatchAny(allowed, name) {
		return allowed == nil || glob.MatchAny(allowed, name)
	}
	spellsIt := func(pattern string) bool { return glob.Match(pattern, name) && !glob.Match(pattern, "~") }
	return slices.ContainsFunc(allowed, spellsIt) || vocabulary.FitsEveryName(allowed)
}
