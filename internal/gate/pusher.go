package gate

import (
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A Pusher is who the entry found to be pushing.
type Pusher struct {
	TokenID string
	Name    string
	Kind    decision.Kind
	// Namespaces are the patterns that the token is valid for; nil means all.
	Namespaces []string
	Attributes guardrail.Attributes
	// IP is where the push comes from, if the entry knows.
	IP string
	// Denied is set if there is no identity, or the token is no longer valid.
	Denied *decision.Reason
}

// Sees reports whether the token reaches every namespace of a decision. One with
// no namespace is for tokens that reach all.
func (p Pusher) Sees(d decision.Decision) bool {
	namespaces := d.AllNamespaces()
	return p.Namespaces == nil || len(namespaces) > 0 && !slices.ContainsFunc(namespaces, func(name string) bool { return !p.Reaches(name) })
}

// Reaches reports whether the token is valid for a namespace.
func (p Pusher) Reaches(namespace string) bool {
	return p.Namespaces == nil || glob.MatchAny(p.Namespaces, namespace)
}
