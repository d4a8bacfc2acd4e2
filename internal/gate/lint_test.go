package gate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestOldErrors(t *testing.T) {
	const (
		flag     = "{state: ENABLED, variants: {'on': true, 'off': false}, defaultVariant: "
		pay      = "  pay: " + flag + "'«on→off»'}\n"
		odd      = flag + "'on', targeting: {odd: [1]}}\n"
		shared   = ", targeting: {if: [{$ref: e}, 'off']}}\n"
		goff     = "pay: {variations: {'on': true, 'off': false}, defaultRule: {variation: '«on→off»'}}\n"
		flipt    = "flags: [{key: pay, name: Pay, type: BOOLEAN_FLAG_TYPE, enabled: «true→false»}]\n"
		nameless = "flags: [{key: old}]\n"
	)
	type files = map[string]string
	flagd := func(text string) files { return files{"a.flagd.yaml": "flags:\n" + text} }
	for _, c := range []struct {
		name, format string
		files        files
		// Each is "lands", "warns" or "refused", or "" if not tried.
		agent, person string
	}{
		{"in another flag, on a line that moves", "flagd", flagd(pay + "«→\n\n»  old: " + odd), "warns", "warns"},
		{"in the same flag", "flagd", flagd("  pay: " + flag + "'«on→off»', targeting: {if: [{odd: 1}, 'off']}}"), "refused", "warns"},
		{"mended", "flagd", flagd("  pay: " + flag + "'«on→off»'«, targeting: {odd: 1}→»}"), "lands", "lands"},
		{"made harmless", "flagd", flagd("  pay: " + strings.Replace(odd, "ENABLED", "«ENABLED→DISABLED»", 1)), "lands", "lands"},
		{"brought to life", "flagd", flagd("  pay: " + strings.Replace(odd, "ENABLED", "«DISABLED→ENABLED»", 1)), "", "refused"},
		{"copied to a new flag", "flagd", flagd("  old: " + odd + "«→  new: " + odd + "»"), "", "refused"},
		{"moved to another flag", "flagd", flagd("  «old→new»: " + odd), "", "refused"},
		{"doubled", "flagd", flagd("  old: " + flag + "'on', targeting: {and: [{odd: 1}«→, {odd: 1}»]}}"), "", "refused"},
		{"one of two mended", "flagd", flagd("  a: " + odd + "«  b: " + odd + "→»"), "", "warns"},
		{"one that rejects the file", "flagd", flagd(pay + "  old: " + flag + "gone}"), "refused", "warns"},
		{"in an evaluator that an earlier flag uses too", "flagd",
			flagd("  old: " + flag + "'on'" + shared + "  pay: " + flag + "'«on→off»'" + shared + "$evaluators: {e: {odd: 1}}"), "refused", "warns"},
		{"in an evaluator that only another flag uses", "flagd",
			flagd(pay + "  old: " + flag + "'on'" + shared + "$evaluators: {e: {$ref: f}, f: {var: x}}"), "warns", "warns"},
		{"in the same key of another flag set", "flagd", flagd("- " + flag + "'«on→off»', key: pay, metadata: {flagSetId: web}}\n" +
			"- " + flag + "'on', key: pay, targeting: {odd: 1}}"), "warns", "warns"},
		{"in another file", "flagd", files{"a.flagd.yaml": "flags:\n" + pay, "b.flagd.yaml": "["}, "warns", "warns"},
		{"a changed file stays unreadable", "flagd", flagd(pay + "["), "", "refused"},
		{"a new namespace", "flagd", files{"a.flagd.yaml": "«→flags:\n  old: " + odd + "»"}, "", "refused"},
		{"a dropped flag", "goff", files{"a.goff.yaml": goff + "old: {variations: {a: 1}, defaultRule: {variation: b}}"}, "warns", "warns"},
		{"another suggestion", "goff", files{"a.goff.yaml": "old: {variations: {a: 1«→, blue: 2»}, defaultRule: {variation: blu}}"}, "", "warns"},
		{"in the snapshot", "flipt", files{"prod.features.yaml": flipt, "prod2.features.yaml": nameless}, "refused", "warns"},
		{"in a file of any snapshot", "flipt", files{"prod.features.yaml": flipt, "features.yaml": nameless}, "refused", "warns"},
		{"in another snapshot", "flipt", files{"prod.features.yaml": flipt, "dev.features.yaml": nameless}, "warns", "warns"},
		{"an unchanged file loses its segment", "flipt", files{
			"a.features.yaml": "segments: [{key: «s→t», name: S, match_type: ALL_MATCH_TYPE}]",
			"b.features.yaml": "flags: [{key: f, name: F, rules: [{segment: s}]}]",
		}, "", "refused"},
		{"exd", "exd", files{"flags/old.toml": "[", "namespace.toml": "schema_version = '0.1'«→\n»"}, "", "refused"},
	} {
		for kind, want := range map[decision.Kind]string{decision.Agent: c.agent, decision.Write: c.person} {
			if want == "" {
				continue
			}
			b, edit := branchOf(t, c.format, c.files)
			d, got := b.push(kind, edit), "lands"
			if d.Outcome != decision.Accepted {
				got = "refused"
			} else if strings.Contains(strings.Join(d.Warnings, " "), "an old error") {
				got = "warns"
			}
			if got != want || got == "refused" && d.Step != decision.StepLint || (got == "lands") != (len(b.clean) > 0) {
				t.Errorf("%s, by %s: want %s, got %d clean and\n%s", c.name, kind, want, len(b.clean), strings.Join(d.Lines(), "\n"))
			}
		}
	}
}

func TestWarningsOfOldErrorsAreBounded(t *testing.T) {
	text := "«→\n»"
	for i := range 100 {
		text += fmt.Sprintf("f%d: {variations: {a: 1}, defaultRule: {variation: b}}\n", i)
	}
	b, edit := branchOf(t, "goff", map[string]string{"a.goff.yaml": text})
	d := b.push(decision.Write, edit)
	if len(d.Warnings) != mostOldErrors+1 || !strings.Contains(d.Warnings[mostOldErrors], "95 more") || !d.Lint.Passed() || len(d.Lint.Warnings) != 100 {
		t.Errorf("got %q, and a report with %d errors and %d warnings", d.Warnings, len(d.Lint.Errors), len(d.Lint.Warnings))
	}
}
