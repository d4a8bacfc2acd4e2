package flagd

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

const (
	yamlFile = "a.flagd.yaml"
	jsonFile = "a.flagd.json"
	vip      = "{var: vip}"
)

func format(t testing.TB) flagfile.Format {
	t.Helper()
	f, err := flagfile.New(System{}, manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// tree holds one file, which is JSON if it starts as JSON does.
func tree(content string) (fstest.MapFS, string) {
	name := yamlFile
	if strings.HasPrefix(content, "{") {
		name = jsonFile
	}
	return fstest.MapFS{name: {Data: []byte(content)}}, name
}

// sides turns each «old→new» in a fixture into its two versions.
func sides(fixture string) (before, after string) {
	for {
		head, rest, found := strings.Cut(fixture, "«")
		before, after = before+head, after+head
		if !found {
			return before, after
		}
		change, tail, _ := strings.Cut(rest, "»")
		was, now, _ := strings.Cut(change, "→")
		before, after, fixture = before+was, after+now, tail
	}
}

func judge(t testing.TB, action decision.Action, before, after string, off manifest.OffVariants) (decision.Effect, error) {
	was, name := tree(before)
	return format(t).Judge(action, manifest.Change{Before: was, After: fstest.MapFS{name: {Data: []byte(after)}}, File: name, Off: off})
}

// file has the flag f, in which only off is off. More flags may be appended.
func file(state, defaultVariant, targeting string) string {
	return fmt.Sprintf("flags:\n  f:\n    state: %s\n    variants: {a: 1, b: 2, off: 0}\n    defaultVariant: %s\n    targeting: %s\n",
		state, defaultVariant, targeting)
}

func rules(defaultVariant, targeting string) string {
	return file("ENABLED", defaultVariant, targeting)
}

func fractional(defaultVariant, pairs string) string {
	return rules(defaultVariant, "{fractional: ["+pairs+"]}")
}

func second(targeting string) string {
	return "  g: {state: ENABLED, variants: {a: 1, off: 0}, defaultVariant: off, targeting: " + targeting + "}\n"
}
