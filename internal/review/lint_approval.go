package review

import (
	"cmp"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// sharedEdit says when one edit is both of two actions, or is "" if none is.
func sharedEdit(a, b actions.Key) string {
	either := func(key actions.Key) bool { return a == key || b == key }
	switch {
	case either(actions.RevertToPreviousVersion):
		return "the edit undoes the last version"
	case either(actions.DisableFlag) && either(actions.SetVariantDefault):
		return "the edit sets the default to an off variant"
	}
	return ""
}

// bypasses warns where an agent can avoid an approval by calling its edit another action.
func (l *linter) bypasses(p *policies.Policy, rails policies.Guardrails, now time.Time) {
	needs, free := map[actions.Key][]guardrail.Need{}, []actions.Key{}
	for _, action := range actions.Keys() {
		needs[action] = p.Needs(action)
	}
	for _, action := range p.AllowedActions {
		denied := false
		if rails != nil {
			for _, v := range rails.Evaluate(sampleRequest(p, action, now)) {
				needs[action], denied = append(needs[action], v.Needs...), denied || v.Decision == guardrail.Deny
			}
		}
		if needs[action] == nil && !denied {
			free = append(free, action)
		}
	}
	for _, action := range actions.Keys() {
		for _, other := range free {
			if when := sharedEdit(action, other); when != "" && needs[action] != nil {
				at := needs[action][0].Place
				l.warnIf(true, "G119", at.File, at.Line, "%s needs approval, but %s may make the same edit as %s with none, when %s",
					action, p.Name, other, when)
			}
		}
	}
}

// sampleRequest is the action on a flag that no rule singles out, in a namespace that the policy allows.
func sampleRequest(p *policies.Policy, action actions.Key, now time.Time) guardrail.Request {
	lists := [][]string{p.AllowedNamespaces, p.ForbiddenNamespaces}
	namespace, _ := glob.Search(names.AnyNamespaceExpr, lists, func(in []bool) bool { return in[0] && !in[1] })
	namespace = cmp.Or(namespace, "x")
	return guardrail.Request{
		Principal: "bot://" + p.Name, Action: action.ID(), ActionKey: string(action), Time: now,
		Resource: strings.Join([]string{action.ID(), namespace, "x"}, "/"),
		Agent:    guardrail.Attributes{Scopes: []string{action.ID()}},
		Parameters: map[string]guardrail.Value{
			"namespace": guardrail.String(namespace), "flag": guardrail.String("x"), "environment": guardrail.String(guardrail.Unnamed),
		},
	}
}
