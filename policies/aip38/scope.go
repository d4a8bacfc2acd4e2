package aip38

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/vocabulary"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// A target is what a request acts on.
type target struct {
	action, namespace string
	// names are what a scope may match: the namespace, namespace/key and the resource.
	names []string
	keyed bool
}

func targetOf(r guardrail.Request) target {
	t := target{action: actionID(cmp.Or(r.Action, r.ActionKey))}
	t.namespace, _ = r.Parameters["namespace"].Text()
	flag, _ := r.Parameters["flag"].Text()
	segment, _ := r.Parameters["segment"].Text()
	keys := []string{flag, segment}
	if rest, ours := strings.CutPrefix(r.Resource, t.action+"/"); ours {
		if i := strings.LastIndex(rest, "/"); t.namespace == "" && i > 0 {
			t.namespace = rest[:i]
		} else if t.namespace == "" {
			t.namespace = rest
		}
		if key, ok := strings.CutPrefix(rest, t.namespace+"/"); ok && key != flag && key != segment {
			keys = append(keys, key)
		}
	} else if r.Resource != "" {
		t.names = append(t.names, r.Resource)
	}
	if t.namespace == "" {
		return t
	}
	t.names = append(t.names, t.namespace, t.action+"/"+t.namespace)
	for _, key := range keys {
		if key != "" {
			t.keyed = true
			t.names = append(t.names, t.namespace+"/"+key, t.action+"/"+t.namespace+"/"+key)
		}
	}
	return t
}

// within says whether the target is in a scope. The empty scope has no bounds.
// It is unknown if the request lacks a fact.
func (t target) within(scope string) truth.Value {
	// ns/* is all of ns, even if the key has a slash or is not known.
	if whole, ok := strings.CutSuffix(scope, "/*"); scope == "" || ok && t.namespace != "" && match(whole, t.namespace) {
		return truth.Yes
	}
	if slices.ContainsFunc(t.names, func(name string) bool { return match(scope, name) }) {
		return truth.Yes
	}
	if len(t.names) == 0 {
		return truth.Unknown
	}
	if t.namespace != "" && !t.keyed && (strings.Contains(scope, "/") || strings.Contains(scope, "**")) {
		for _, start := range []string{t.namespace + "/", t.action + "/" + t.namespace + "/"} {
			if fixed := literal(scope); strings.HasPrefix(start, fixed) || strings.HasPrefix(fixed, start) {
				return truth.Unknown
			}
		}
	}
	return truth.No
}

// fault says why the scope holds no target of the gate's actions that it is for, or is "".
func (a scoped) fault() string {
	ids := slices.DeleteFunc(vocabulary.IDs(), func(id string) bool { return !a.action.fits(id) })
	if a.scope == "" || len(ids) == 0 {
		return ""
	}
	return vocabulary.PatternFault("(?:(?:"+strings.Join(ids, "|")+")/)?"+names.NamespaceExpr+"(?:/.+)?", a.scope)
}

// literal returns what comes before a glob's first wildcard.
func literal(scope string) string {
	if i := strings.IndexAny(scope, "*?[{"); i >= 0 {
		return scope[:i]
	}
	return scope
}

// match spares glob.Match the common cases, since its cache holds fewer
// patterns than a large policy has scopes.
func match(scope, name string) bool {
	if !strings.HasPrefix(name, literal(scope)) {
		return false
	}
	if strings.ContainsAny(scope, `[{\`) || strings.Contains(scope, "**") {
		return glob.Match(scope, name)
	}
	ok, _ := path.Match(scope, name) // only [ and \ can be malformed
	return ok
}
