package goff

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestLint(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"clean", split + beta + steps("defaultRule: {percentage: {new: -1}}"), ""},
		{"empty", "", ""},
		{"null fields", fixed + "  targeting:\n  metadata: null\n  version: 1.0\n", ""},
		{"JSON", asJSON, ""},
		{"TOML", asTOML, ""},
		{"progressive", ramp, ""},
		{"numbers are one type", "pay:\n  variations: {a: 1, b: 1.5}\n  defaultRule: {variation: a}\n", ""},
		{"a disabled rule is not checked", fixed + "  targeting: [{disable: true, variation: gone}]\n", ""},
		{"a step declares a variation", fixed + steps("variations: {next: true}, defaultRule: {variation: next}"), ""},

		{"a holder of anchors", shared, "G310:1"},
		{"a holder with any name", strings.Replace(shared, "x-base", "base", 1), "G310:1"},
		{"a holder of named anchors", "common:\n  both: &v {a: 1}\npay:\n  variations: *v\n  defaultRule: {variation: a}\n", "G310:1"},
		{"an unknown key", fixed + "  disabled: true\n", "G310:5"},
		{"a second document", fixed + "---\na: 1\n", "G310:6"},
		{"an end of 0", strings.Replace(ramp, "50", "0", 1), "G310:6"},
		{"a hidden variation is not validated", split + "    variation: gone\n", "G310:7"},
		{"disable on the default rule", fixed + "    disable: true\n", "G310:5"},
		{"a step with no date", fixed + "  scheduledRollout: [{disable: true}]\n", "G310:5"},

		{"a top-level scalar fails the load", "x-query: &q a pr\n" + fixed, "G301:1"},
		{"a wrong type", fixed + "  targeting: {a: 1}\n", "G301:5"},
		{"a bad date", fixed + "  experimentation: {end: soon}\n", "G301:5"},
		{"two JSON values", asJSON + asJSON, "G301:1"},
		{"no default rule", head, "G302:1"},
		{"mixed types", strings.Replace(fixed, "false", "no", 1), "G302:2"},
		{"no query", fixed + "  targeting: [{variation: new}]\n", "G302:5"},
		{"an empty query", fixed + "  targeting: [{query: '', variation: new}]\n", "G302:5"},
		{"a bad query", fixed + "  targeting: [{query: a = 1, variation: new}]\n", "G302:5"},
		{"a bad query in a disabled rule", fixed + "  targeting: [{query: a = 1, disable: true}]\n", ""},
		{"a bad query in a disabled flag", fixed + "  targeting: [{query: a = 1, variation: new}]\n" + off, "G310:5"},
		{"a doubtful query", fixed + "  targeting: [{query: a==1, variation: new}]\n", "G310:5"},
		{"an empty query in a step", fixed + steps("targeting: [{query: '', variation: new}]"), "G310:6"},
		{"the old format", fixed + "old: {rule: a pr, percentage: 10, true: 1, false: 0, default: 0}\n", "G302:5"},
		{"the old format in JSON", `{"old": {"percentage": 10, "true": 1, "false": 0, "default": 0}}`, "G302:1"},
		{"a holder that looks like it", "both: &v {true: 1, false: 0}\npay: {variations: *v, defaultRule: {variation: true}}\n", "G310:1"},
		{"a null rule in JSON", strings.Replace(asJSON, `"Disable": false`, `"targeting": [null]`, 1), "G302:1 G302:1"},
		{"two rules of one name", fixed + beta + "    - {name: beta, query: a pr, variation: old}\n", "G302:7"},
		{"a sum of 0", head + "  defaultRule: {percentage: {new: 0}}\n", "G302:3"},
		{"dates out of order", strings.Replace(ramp, "2030-02", "2029-02", 1), "G302:4"},
		{"an undeclared share", split + "      gone: 0\n", "G303:7"},
		{"undeclared in a step", fixed + steps("defaultRule: {variation: gone}"), "G303:6"},
	} {
		t.Run(c.name, func(t *testing.T) {
			report, err := format(t).Lint(tree(nameOf(c.text), c.text))
			var got []string
			for _, d := range slices.Concat(report.Errors, report.Warnings) {
				got = append(got, fmt.Sprintf("%s:%d", d.Code, d.Line))
			}
			if err != nil || strings.Join(got, " ") != c.want {
				t.Errorf("got %v %v and error %v, want %q", report.Errors, report.Warnings, err, c.want)
			}
		})
	}
}

func TestFileNames(t *testing.T) {
	for name, want := range map[string]bool{
		"a.goff.yaml": true, "eu/a.goff.yml": true, "a.goff.json": true, "a.goff.toml": true,
		"goff.yaml": false, "a.goff": false, "a.goff.md": false, "a.goff.old.yaml": false,
	} {
		if got := format(t).Owns(name); got != want {
			t.Errorf("Owns(%q) = %v", name, got)
		}
	}
}
