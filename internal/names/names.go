// Package names holds the rules for the names that users choose.
package names

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/gatekeeper/gatekeeper/internal/glob"
)

const (
	letters = "abcdefghijklmnopqrstuvwxyz"
	digits  = "0123456789"
)

// The folders, at a repository's root, whose files bound the agents.
const (
	PoliciesDir = "agent-policies"
	QueriesDir  = "queries"
)

// IsReviewed reports whether a path is one of those folders, or in one. It
// compares names as a checkout on macOS or Windows would.
func IsReviewed(name string) bool {
	top, _, _ := strings.Cut(name, "/")
	return SameOnSomeDisk(top, PoliciesDir) || SameOnSomeDisk(top, QueriesDir)
}

// SameOnSomeDisk reports whether macOS or Windows takes a file's name for the plain one. They
// ignore letter case; HFS+ also skips invisible characters, and Windows ends a name at a
// backslash or colon and drops its last dots and spaces.
func SameOnSomeDisk(name, plain string) bool {
	if end := strings.IndexAny(name, `\:`); end >= 0 {
		name = name[:end]
	}
	visible := strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, name)
	return strings.EqualFold(strings.TrimRight(visible, ". "), plain)
}

// IsKey reports whether s is a slug that may also have underscores.
func IsKey(s string) bool {
	return s != "" && len(s) <= 63 && strings.Contains(letters, s[:1]) && strings.Trim(s, letters+digits+"-_") == ""
}

// IsSlug reports whether s can name a tenant, or one part of a namespace.
func IsSlug(s string) bool { return IsKey(s) && !strings.Contains(s, "_") }

// IsDiagnostic reports whether s is a T-code.
func IsDiagnostic(s string) bool {
	return len(s) == 4 && s[:2] == "T0" && strings.Trim(s[2:], digits) == "" && s != "T000"
}

// IsURLPrefix reports whether a proxy may serve us below the path, which may be empty.
// No browser reads such a path as another host's, and it needs no escaping.
func IsURLPrefix(path string) bool {
	return (path == "" || path[0] == '/') && strings.Trim(path, letters+strings.ToUpper(letters)+digits+"_~.-/") == "" &&
		!strings.Contains(path+"/", "//") && !strings.Contains(path, "/.")
}

// CheckNamespace accepts slugs joined by slashes.
func CheckNamespace(name string) error {
	for part := range strings.SplitSeq(name, "/") {
		if !IsSlug(part) {
			return fmt.Errorf("bad namespace %q: "+
				"each part must start with a lower-case letter and have only lower-case letters, digits and -, at most 63", name)
		}
	}
	return nil
}

// CheckNamespacePattern rejects a pattern that no namespace could fit, since
// among the forbidden ones it would fail open. One that a Flipt file declares
// may have capitals, underscores and commas; a bare comma is taken for a mistake.
func CheckNamespacePattern(pattern string) error {
	if err := glob.Check(pattern); err != nil {
		return err
	}
	stray := strings.Trim(pattern, letters+strings.ToUpper(letters)+digits+"_-/*?[]{}!^,") != ""
	literal := !strings.ContainsAny(pattern, "[{") && strings.ContainsAny(pattern, "!^,]}")
	if stray || literal || strings.Contains("/"+pattern+"/", "//") {
		return fmt.Errorf("pattern %q can match no namespace: names have only letters, digits, _ and -, with / between parts", pattern)
	}
	return nil
}

// CheckChannel accepts kind:name, such as slack:#deploys.
func CheckChannel(channel string) error {
	kind, name, _ := strings.Cut(channel, ":")
	switch {
	case strings.Contains(channel, "://"):
		return fmt.Errorf("a channel is a name such as \"webhook:ops\", not an address; addresses belong in the server's config")
	case kind != "webhook" && kind != "slack" && kind != "pagerduty":
		return fmt.Errorf("channel %q must start with \"webhook:\", \"slack:\" or \"pagerduty:\"", channel)
	case !isShortWord(name):
		return fmt.Errorf("channel %q needs a short name after the colon, with no spaces", channel)
	}
	return nil
}

// CheckSource accepts the name of a metrics source, such as "prometheus:main".
func CheckSource(source string) error {
	kind, name, _ := strings.Cut(source, ":")
	switch {
	case strings.Contains(source, "://"):
		return errors.New(`a source is a name such as "prometheus:main", not an address; addresses belong in the server's config`)
	case kind != "prometheus" || !isShortWord(name):
		return fmt.Errorf(`source %.80q must be "prometheus:" and a short name with no spaces`, source)
	}
	return nil
}

func isShortWord(name string) bool {
	return name != "" && len(name) <= 200 && !strings.ContainsFunc(name, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}

// CheckHosted accepts tenant/namespace, the id of a hosted namespace.
func CheckHosted(id string) error {
	tenant, namespace, found := strings.Cut(id, "/")
	if !found || !IsSlug(tenant) || len(id) > 150 {
		return fmt.Errorf("%q must be TENANT/NAME, such as acme/checkout: lower-case letters, digits and -, at most 150 in all", id)
	}
	return CheckNamespace(namespace)
}

// NamespaceExpr is the rule of CheckNamespace as a regular expression, less its lengths.
const NamespaceExpr = `[a-z][a-z0-9-]*(?:/[a-z][a-z0-9-]*)*`

// AnyNamespaceExpr also fits the namespaces that a Flipt file may declare.
const AnyNamespaceExpr = `(?:` + NamespaceExpr + `|[-_,A-Za-z0-9]+)`
