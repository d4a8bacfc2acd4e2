package goff

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

const (
	disable, zero, setDefault = decision.DisableFlag, decision.SetRolloutToZero, decision.SetVariantDefault

	head  = "pay:\n  variations: {new: true, old: false}\n"
	fixed = head + "  defaultRule:\n    variation: new\n"
	split = head + "  defaultRule:\n    percentage:\n      new: 10\n      old: 90\n"
	three = "pay:\n  variations: {a: x, b: y, control: z, d: w}\n  defaultRule:\n"
	ramp  = head + `  defaultRule:
    progressiveRollout:
      initial: {variation: old, percentage: 0, date: 2030-01-01T00:00:00Z}
      end: {variation: new, percentage: 50, date: 2030-02-01T00:00:00Z}
`
	beta     = "  targeting:\n    - {name: beta, query: beta eq true, variation: new}\n"
	betaPart = "  targeting:\n    - {name: beta, query: beta eq true, percentage: {new: 50, old: 50}}\n"
	off      = "  disable: true\n"
	shared   = "x-base: &base\n  variations: {new: true, old: false}\n  disable: false\npay:\n  <<: *base\n  defaultRule: {variation: new}\n"
	second   = "ship:\n  <<: *base\n  defaultRule: {variation: old}\n"

	asJSON = `{"pay": {"variations": {"new": true, "old": false}, "defaultRule": {"variation": "new"}, "Disable": false}}`
	asTOML = "[pay]\nversion = \"1\"\n\n[pay.variations]\nnew = true\nold = false\n\n[pay.defaultRule.percentage]\nnew = 10.0\nold = 90.0\n"
)

// steps writes a schedule with one step a year.
func steps(fields ...string) string {
	text := "  scheduledRollout:\n"
	for i, f := range fields {
		text += "    - {date: 203" + string(rune('1'+i)) + "-01-01T00:00:00Z, " + f + "}\n"
	}
	return text
}

func nameOf(text string) string {
	switch {
	case strings.HasPrefix(text, "{"):
		return "flags.goff.json"
	case strings.HasPrefix(text, "["):
		return "flags.goff.toml"
	}
	return "flags.goff.yaml"
}

func tree(name, text string) fstest.MapFS { return fstest.MapFS{name: {Data: []byte(text)}} }

func format(tb testing.TB) flagfile.Format {
	tb.Helper()
	f, err := flagfile.New(System{}, manifest.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return f
}

func judge(tb testing.TB, action decision.Action, before, after string) (decision.Effect, error) {
	tb.Helper()
	name := nameOf(before)
	return format(tb).Judge(action, manifest.Change{Before: tree(name, before), After: tree(name, after), File: name})
}

// Swaps are pairs of old and new text. An empty old text appends.
type swaps []string

func (e swaps) apply(t *testing.T, text string) string {
	t.Helper()
	for i := 0; i < len(e); i += 2 {
		switch {
		case e[i] == "":
			text += e[i+1]
		case strings.Contains(text, e[i]):
			text = strings.Replace(text, e[i], e[i+1], 1)
		default:
			t.Fatalf("no %q in:\n%s", e[i], text)
		}
	}
	return text
}
