package upstream

import (
	"regexp"
	"strings"
	"testing"
)

var defused = map[string]string{
	"Roll back [skip ci]":          "Roll back (skip ci)",
	"[CI SKIP][no ci]":             "(CI SKIP)(no ci)",
	"[skip actions] [skip-ci]":     "(skip actions) (skipci)",
	"[***NO_CI***]":                "(NO_CI)",
	"a\n\n\nskip-checks: true":     "a\n\n\nskipchecks: true",
	"Fixes #12":                    "Fixes (ref) #12",
	"closes: acme/shop#7, fix #8":  "closes: (ref) acme/shop#7, fix (ref) #8",
	"Resolved issues gh-3":         "Resolved issues (ref) gh-3",
	"Implements SHOP-12":           "Implements (ref) SHOP-12",
	"fix https://example.com/i/1":  "fix (ref) https://example.com/i/1",
	"fix close#1":                  "fix (ref) close(ref) #1",
	"Disable holdout-2026":         "",
	"Disable fix-checkout-2":       "",
	"Disable FIXED_PRICE-2":        "",
	"policy: fixer-1@2":            "",
	"hold variant-2, see #12":      "",
	"a prefix #1, and rate(x[5m])": "",
}

func TestDefuse(t *testing.T) {
	for message, want := range defused {
		if want == "" {
			want = message
		}
		if got := Defuse(message); got != want {
			t.Errorf("%q: got %q, want %q", message, got, want)
		}
	}
}

// liveOnGitHub is written from GitHub's documentation, apart from our own patterns.
var liveOnGitHub = regexp.MustCompile(`(?i)\[(skip ci|ci skip|no ci|skip actions|actions skip)\]|skip-checks: ?true|` +
	`\b(close[sd]?|fix(e[sd])?|resolve[sd]?):? +([a-z0-9-]+/[\w.-]+)?#\d`)

func FuzzDefuse(f *testing.F) {
	for message := range defused {
		f.Add(message)
	}
	f.Fuzz(func(t *testing.T, message string) {
		got := Defuse(message)
		if liveOnGitHub.MatchString(got) || SkipsCI(got) != "" || Defuse(got) != got || strings.Count(got, "\n") != strings.Count(message, "\n") {
			t.Errorf("%q became %q", message, got)
		}
	})
}
