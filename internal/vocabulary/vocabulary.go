// Package vocabulary holds the names that the gate's requests can have, for the
// guardrail languages and the commands to share.
//
// A rule may be written for another system too, so an unknown name is no error.
// [ActionFault] and its like say why a name that seems meant for the gate can
// never match, and what would. They return "" for any other name.
package vocabulary

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// IDs lists the actions by id.
func IDs() (ids []string) {
	for _, key := range actions.Keys() {
		ids = append(ids, key.ID())
	}
	return ids
}

// Actions lists every id, and then every key.
func Actions() []string {
	return append(IDs(), safetext.Words(actions.Keys())...)
}

// Names returns both names of the action that has this one, or else two empty strings.
func Names(action string) (id, key string) {
	for _, k := range actions.Keys() {
		if action == string(k) || action == k.ID() {
			return k.ID(), string(k)
		}
	}
	return "", ""
}

// Parameters lists all that the gate sends.
func Parameters() []string {
	return []string{"namespace", "flag", "segment", "environment", "variant", "owner", "tags", "trigger", "record_count"}
}

// IsTypo is stricter than a suggestion: "plan" is no slip for "flag", but "flga" is.
func IsTypo(word string, names ...string) bool {
	lower := strings.ToLower(word)
	return len(word) < 40 && slices.ContainsFunc(names, func(name string) bool {
		d := levenshtein.ComputeDistance(lower, name)
		swapped := d == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(lower))), slices.Sorted(slices.Values([]byte(name))))
		return word != name && (d <= min(2, len(name)/3) || swapped)
	})
}

// Foreign reports whether a name has another system's prefix, as storage:commit does.
func Foreign(name string) bool {
	kind, _, prefixed := strings.Cut(strings.TrimSpace(name), ":")
	return prefixed && !strings.ContainsAny(kind, "*/") && !slices.ContainsFunc(IDs(), func(id string) bool {
		ours, _, _ := strings.Cut(id, ":")
		return strings.TrimPrefix(kind, "!") == ours || IsTypo(kind, ours)
	})
}

// ActionFault is for a name that must be an action's exactly.
func ActionFault(name string) string {
	if id, _ := Names(name); id != "" || Foreign(name) {
		return ""
	}
	hint := doc.Suggest(name, Actions()...)
	if hint == "" && !strings.ContainsAny(name, ":*") && !sharesWord(name) {
		return ""
	}
	if hint == "" || strings.Contains(name, "*") {
		hint = "; the actions are " + strings.Join(IDs(), ", ")
	}
	return fmt.Sprintf("no action here is %.80q%s", name, hint)
}

// sharesWord tells "revert" and "kill_flag" from "delete_document".
func sharesWord(name string) bool {
	words := func(s string) []string {
		return strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return !unicode.IsLetter(r) })
	}
	ours := words(strings.Join(IDs(), " "))
	return slices.ContainsFunc(words(name), func(word string) bool {
		return word != "set" && (slices.Contains(ours, word) || len(word) > 4 && IsTypo(word, ours...))
	})
}

// ParameterFault is for a parameter's name. If the rule is for the gate's
// actions alone, no name can be another system's.
func ParameterFault(name string, gateOnly bool) string {
	all, lower := Parameters(), strings.ToLower(name)
	if slices.Contains(all, name) {
		return ""
	}
	for _, p := range all {
		if IsTypo(name, p) || len(name) > 2 && strings.HasPrefix(p, lower) || strings.HasPrefix(lower, p) || strings.HasSuffix(lower, "."+p) {
			return fmt.Sprintf("the gate sends no parameter %.80q; did you mean %q?", name, p)
		}
	}
	if !gateOnly {
		return ""
	}
	return fmt.Sprintf("the gate sends no parameter %.80q; the parameters are %s", name, strings.Join(all, ", "))
}

// MeansEveryone reports whether a name is a usual way to say "whoever it is".
// A restriction on such a name applies to all, since skipping it would fail open.
func MeansEveryone(name string) bool {
	words := []string{"*", "any", "anyone", "anybody", "all", "everyone", "everybody"}
	return slices.Contains(words, strings.ToLower(name))
}
