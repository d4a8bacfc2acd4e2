package vocabulary

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// Resources is the expression for every resource of these actions.
func Resources(actions []string) string {
	return "(?:" + strings.Join(actions, "|") + ")/" + names.NamespaceExpr + "/.+"
}

// Reaches reports whether a glob may match a name that an expression does.
// It searches, so it is for lint and not for each push.
func Reaches(universe, pattern string) bool {
	_, found := glob.Search(universe, [][]string{{pattern}}, func(fits []bool) bool { return fits[0] })
	return found
}

// UnlessDeclared is part of a fault that is none where files declare their own namespaces.
const UnlessDeclared = " (unless a Flipt file declares such a namespace)"

func unlessDeclared(universe, pattern string) string {
	if Reaches(strings.ReplaceAll(universe, names.NamespaceExpr, names.AnyNamespaceExpr), pattern) {
		return UnlessDeclared
	}
	return ""
}

// PatternFault is for a glob that is matched against the names in a universe,
// among which are whole resources.
func PatternFault(universe, pattern string) string {
	if Foreign(pattern) || Reaches(universe, pattern) {
		return ""
	}
	fault := fmt.Sprintf("%.80q matches no request here%s, as a resource is <action id>/<namespace>/<key> and * stops at a slash",
		pattern, unlessDeclared(universe, pattern))
	var working []string
	for _, form := range repairs(pattern) {
		if glob.Check(form) == nil && Reaches(universe, form) {
			working = append(working, fmt.Sprintf("%q", form))
		}
	}
	if working == nil {
		return fault + "; the actions are " + strings.Join(IDs(), ", ") + ", and a namespace has only a-z, 0-9 and -"
	}
	return fault + "; write " + strings.Join(working, " or ")
}

// repairs lists what a pattern may have been meant to say.
func repairs(pattern string) []string {
	pattern = strings.Trim(pattern, "/")
	head, rest, _ := strings.Cut(pattern, "/")
	isAction := func(name string) bool { return glob.Match(head, name) }
	if !slices.ContainsFunc(Actions(), isAction) {
		_, near, found := strings.Cut(doc.Suggest(head, append(Actions(), "flag:*", "segment:*", "manifest:*")...), `"`)
		switch {
		case found:
			head, _, _ = strings.Cut(near, `"`)
		case strings.Contains(head, ":"):
			return nil
		case rest != "":
			return []string{"*/" + pattern}
		case strings.HasPrefix(head, "*"):
			return []string{"**" + strings.TrimLeft(head, "*")}
		default:
			return []string{"**/" + head, "*/" + head + "/**"}
		}
	}
	if id, _ := Names(head); id != "" {
		head = id
	}
	switch namespace, key, keyed := strings.Cut(rest, "/"); {
	case rest == "" || rest == "*" || rest == "**":
		return []string{head + "/**"}
	case keyed:
		return []string{head + "/" + strings.ToLower(namespace) + "/" + key}
	}
	return []string{head + "/" + rest + "/**", head + "/**/" + rest}
}

// ValueFault says why a parameter never matches a value, in which * is any text.
func ValueFault(parameter, value string) string {
	pieces := strings.Split(value, "*")
	for i := range pieces {
		pieces[i] = glob.Quote(pieces[i])
	}
	never := func(universe string) bool { return value == "" || !Reaches(universe, strings.Join(pieces, "**")) }
	switch {
	case parameter == "namespace" && never(names.NamespaceExpr):
		return fmt.Sprintf("%.80q matches no request here, as a namespace has only a-z, 0-9 and -%s",
			value, unlessDeclared(names.NamespaceExpr, strings.Join(pieces, "**")))
	case parameter == "trigger" && never("T0[0-9][0-9]"):
		return fmt.Sprintf("%.80q matches no request here, as a trigger is a code from T001 to T099", value)
	}
	return ""
}

// FitsEveryName reports whether some globs leave out no name that is free of slashes.
func FitsEveryName(patterns []string) bool {
	_, leftOut := glob.Search(`[^/]+`, [][]string{patterns}, func(fits []bool) bool { return !fits[0] })
	return !leftOut
}
