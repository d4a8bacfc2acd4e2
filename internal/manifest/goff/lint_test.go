package goff

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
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

func TestTarget(t *testing.T) {
	const before = fixed + "  metadata: {owner: payments, tags: [money]}\n"
	effect, err := judge(t, setDefault, before, strings.Replace(before, "variation: new", "variation: old", 1))
	want := []decision.Target{{Flag: "pay", Environment: "_", Variant: "old", Owner: "payments", Tags: []string{"money"}, NewlyServed: []string{"old"}}}
	want[0].Callers.Variants, want[0].Moved.Variants, want[0].File = []string{"old"}, []string{"old"}, nameOf(before)
	if diff := cmp.Diff(want, effect.Targets); err != nil || diff != "" {
		t.Errorf("error %v, diff (-want +got):\n%s", err, diff)
	}
}

func TestStarter(t *testing.T) {
	ns := os.DirFS("../../starter/files/goff")
	report, err := format(t).Lint(ns)
	if diff := cmp.Diff(manifest.Report{Flags: 2}, report); err != nil || diff != "" {
		t.Errorf("error %v, diff (-want +got):\n%s", err, diff)
	}
	for _, r := range []decision.Request{
		{Action: disable, Key: "checkout-redesign"},
		{Action: disable, Key: "one-click-pay"},
		{Action: zero, Key: "one-click-pay"},
	} {
		if path, _, err := format(t).Edit(ns, r); path == "" {
			t.Errorf("%s %s: no edit: %v", r.Action, r.Key, err)
		}
	}
}

func BenchmarkJudge(b *testing.B) {
	var text strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&text, "f%d-%s", i, fixed)
	}
	for b.Loop() {
		if _, err := judge(b, disable, text.String(), text.String()+off); err != nil {
			b.Fatal(err)
		}
	}
}

func TestADisableMayMendAFlag(t *testing.T) {
	for _, rest := range []string{
		"  targeting: [{query: a pr, variation: gone}]\n",
		"  targeting: [{variation: new}]\n",
		"  targeting: [{query: a = 1, variation: new}]\n",
	} {
		_, content, err := format(t).Edit(tree(nameOf(fixed), fixed+rest), decision.Request{Action: disable, Key: "pay"})
		report, _ := format(t).Lint(tree(nameOf(fixed), string(content)))
		if err != nil || !report.Passed() || report.Flags != 1 {
			t.Errorf("%s: got %s, %v, %v", rest, content, err, report.Errors)
		}
	}
	mixed := strings.Replace(fixed, "variations: {", "variations: {text: a, ", 1)
	for _, text := range []string{head, mixed, mixed + off} {
		if _, _, err := format(t).Edit(tree(nameOf(text), text), decision.Request{Action: disable, Key: "pay"}); !strings.Contains(fmt.Sprint(err), "dropped") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
