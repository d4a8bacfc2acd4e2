package policyspec

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

const (
	callerID   = "caller.id"
	callerRole = "caller.role"
)

// A field is a fact of the request that a condition reads.
type field struct {
	name string
	path []string // into the parameters; nil for the action, resource and caller
	hint string   // what to try when the request lacks it
	typo bool     // it is very close to a name that we know
}

// parseField knows every field of the caller, who is also called the actor.
// Parameters are an open set, as a request may come from anywhere, so a
// name close to one of ours only gets a hint.
func parseField(name string) (field, error) {
	fields := []string{"action", "resource", "role", callerID, callerRole, "caller.roles", "caller.group", "caller.groups",
		"caller.scope", "caller.scopes", "caller.status", "caller.type", "caller.trust_score", "caller.delegation_depth"}
	if rest, ok := strings.CutPrefix(name, "actor."); ok && slices.Contains(fields, "caller."+rest) {
		name = "caller." + rest
	}
	f := field{name: name}
	switch name {
	case "caller.type", "caller.trust_score", "caller.delegation_depth":
		f.hint = "; give it with `gatekeeper token set --" + strings.ReplaceAll(strings.TrimPrefix(name, "caller."), "_", "-") + "`"
	}
	if slices.Contains(fields, name) {
		return f, nil
	}
	f.path = strings.Split(name, ".")
	if f.path[0] == "caller" || slices.Contains(f.path, "") {
		return f, fmt.Errorf("unknown field %.80q%s", name, doc.Suggest(name, fields...))
	}
	if len(f.path) > 1 && (f.path[0] == "resource" || f.path[0] == "params") {
		f.path = f.path[1:]
	}
	parameters := vocabulary.Parameters()
	if !slices.Contains(parameters, f.path[0]) {
		f.hint = cmp.Or(doc.Suggest(f.path[0], parameters...), doc.Suggest(name, fields...))
		f.typo = vocabulary.IsTypo(f.path[0], parameters...) || vocabulary.IsTypo(name, fields...)
	}
	return f, nil
}

func (f field) read(r guardrail.Request) guardrail.Value {
	if f.path != nil {
		v := r.Parameters[f.path[0]]
		for _, name := range f.path[1:] {
			v = v.Field(name)
		}
		return v
	}
	var v guardrail.Value
	switch a := r.Agent; f.name {
	case "action":
		if r.ActionKey == "" {
			return optional(r.Action)
		}
		return guardrail.Strings(r.Action, r.ActionKey)
	case "resource":
		return optional(r.Resource)
	case callerID:
		return optional(callerName(r))
	case callerRole, "caller.roles", "role":
		return guardrail.Strings(a.Roles...)
	case "caller.group", "caller.groups":
		return guardrail.Strings(a.Groups...)
	case "caller.scope", "caller.scopes":
		return guardrail.Strings(heldScopes(a.Scopes)...)
	case "caller.status":
		return guardrail.String(cmp.Or(a.Status, "active"))
	case "caller.type":
		return optional(a.Type)
	case "caller.trust_score":
		if a.TrustScore != nil && v.UnmarshalJSON(strconv.AppendFloat(nil, *a.TrustScore, 'g', -1, 64)) != nil {
			return guardrail.Value{} // not a finite number
		}
	case "caller.delegation_depth":
		if a.DelegationDepth != nil {
			return guardrail.Int(*a.DelegationDepth)
		}
	}
	return v
}

// heldScopes lists, by both names, the scopes that are granted and not denied.
func heldScopes(scopes []string) (held []string) {
	for _, s := range scopes {
		other := cmp.Or(otherName(s), s)
		if !strings.HasPrefix(s, "!") && !slices.Contains(scopes, "!"+s) && !slices.Contains(scopes, "!"+other) {
			held = append(held, s, other)
		}
	}
	return slices.Compact(held)
}

func isCallerID(name string) bool { return name == callerID || name == "actor.id" }

func optional(s string) guardrail.Value {
	if s == "" {
		return guardrail.Value{}
	}
	return guardrail.String(s)
}

// callerName is the principal without its scheme.
func callerName(r guardrail.Request) string {
	if _, name, ok := strings.Cut(r.Principal, "://"); ok {
		return name
	}
	return r.Principal
}
