package goff

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestEdit(t *testing.T) {
	const (
		useSwitch = "--use-switch" // in place of a variant
		window    = "  experimentation: {start: 2020-01-01T00:00:00Z, end: 2021-01-01T00:00:00Z}\n"
	)
	for _, c := range []struct {
		name            string
		action          decision.Action
		variant, before string
		want            swaps
		refusal         string
	}{
		{"the switch", disable, useSwitch, fixed + "  disable: no # until launch\n", swaps{"disable: no", "disable: true"}, ""},
		{
			"disable in the steps too", disable, useSwitch, fixed + "  disable: false\n" + steps("disable: false", "version: a"),
			swaps{"disable: false", "disable: true", "disable: false", "disable: true"}, "",
		},
		{"a key keeps its case", disable, useSwitch, asJSON, swaps{`"Disable": false`, `"Disable": true`}, ""},
		{"disable in TOML", disable, useSwitch, asTOML, swaps{"\"1\"\n", "\"1\"\ndisable = true\n"}, ""},
		{"a shared anchor stays", disable, useSwitch, shared + second, swaps{"{variation: new}\n", "{variation: new}\n" + off}, ""},
		{
			"serve an off variation", disable, "old", fixed + beta + "    - {query: a pr, variation: old}\n",
			swaps{"variation: new\n", "variation: old\n", "    - {name: beta, query: beta eq true, variation: new}\n", ""}, "",
		},
		{"serve it in place of a split", disable, "old", split, swaps{"percentage:\n      new: 10\n      old: 90", "variation: old"}, ""},
		{"disable", disable, "", fixed, swaps{"variation: new", "variation: old"}, ""},
		{"disable a progressive rollout", disable, "", ramp, swaps{ramp, head + "  defaultRule:\n    variation: old\n"}, ""},
		{
			"disable in every step", disable, "", fixed + steps("defaultRule: {percentage: {new: 50, old: 50}}"),
			swaps{"variation: new", "variation: old", "percentage: {new: 50, old: 50}", "variation: old"}, "",
		},
		{"an experiment's dates go", disable, "", fixed + window, swaps{"variation: new", "variation: old", window, ""}, ""},
		{"they go from an off flag too", disable, "", head + "  defaultRule: {variation: old}\n" + window, swaps{window, ""}, ""},
		{
			"a step's dates and key go", disable, "", fixed + steps("bucketingKey: team, experimentation: {end: 2040-01-01T00:00:00Z}"),
			swaps{"variation: new", "variation: old", ", bucketingKey: team, experimentation: {end: 2040-01-01T00:00:00Z}", ""}, "",
		},
		{
			"a disabled rule goes with the dates", disable, "", fixed + window + "  targeting: [{query: a pr, disable: true, variation: new}]\n",
			swaps{"variation: new", "variation: old", window, "", "{query: a pr, disable: true, variation: new}", ""}, "",
		},
		{"a step that enables it serves off", disable, "", fixed + off + steps("disable: false"), swaps{"variation: new", "variation: old"}, ""},
		{"no off variation", disable, "", "pay:\n  variations: {a: 1, b: 2}\n  defaultRule: {variation: a}\n", swaps{"", off}, ""},
		{"disabled, so not off", disable, "", fixed + off, nil, "default in their own code"},
		{"serve one that is on", disable, "new", fixed, nil, "not an off variant"},
		{"serve one once disabled", disable, "old", fixed + off, nil, "disabled already"},
		{
			"serve another off one", disable, "control", "pay:\n  variations: {a: 1, 'off': 0, control: 2}\n  defaultRule: {variation: 'off'}\n", nil,
			"off for every caller already",
		},

		{
			"a hidden share", zero, "",
			head + "  defaultRule: {percentage: {new: 0, old: 100}}\n" + beta + "    - {query: a pr, disable: true, percentage: {new: 20, old: 80}}\n",
			nil, "switch nobody off",
		},
		{"zero every split", zero, "", split + betaPart, swaps{"new: 10", "new: 0", "old: 90", "old: 100", "new: 50, old: 50", "new: 0, old: 100"}, ""},
		{"floats stay floats", zero, "new", asTOML, swaps{"10.0", "0.0", "90.0", "100.0"}, ""},
		{"the off share is added", zero, "", head + "  defaultRule:\n    percentage:\n      new: 100\n", swaps{"new: 100", "new: 0\n      old: 100"}, ""},
		{
			"zero the steps too", zero, "", split + steps("defaultRule: {percentage: {new: 50, old: 50}}"),
			swaps{"new: 10", "new: 0", "old: 90", "old: 100", "new: 50, old: 50", "new: 0, old: 100"}, "",
		},
		{
			"a step stops inheriting", zero, "a",
			three + "    percentage: {a: 10, b: 10, control: 80}\n" + steps("defaultRule: {percentage: {a: 0}}"),
			swaps{"{a: 0}", "{a: 0, control: 80}", "a: 10, b: 10, control: 80", "a: 0, b: 10, control: 90"}, "",
		},
		{"which share", zero, "", three + "    percentage: {a: 10, b: 10, control: 80}\n", nil, "several variations"},
		{"the off share", zero, "old", split, nil, "is an off variant"},
		{"a misspelt share", zero, "neww", split, nil, `did you mean "new"`},
		{"no split", zero, "", fixed, nil, "has a percentage"},
		{"a progressive rollout", zero, "", ramp, nil, "cannot be zeroed"},

		{
			"default in the steps too", setDefault, "old", fixed + steps("defaultRule: {variation: new}"),
			swaps{"variation: new", "variation: old", "variation: new", "variation: old"}, "",
		},
		{"no default given", setDefault, "", fixed, nil, "not given"},
		{"default under a split", setDefault, "old", split, nil, "has no effect"},
	} {
		t.Run(c.name, func(t *testing.T) {
			name, request := nameOf(c.before), decision.Request{Action: c.action, Key: "pay", Variant: c.variant}
			if c.variant == useSwitch {
				request.Variant, request.UseSwitch = "", true
			}
			_, got, err := format(t).Edit(tree(name, c.before), request)
			if c.refusal != "" {
				assert.Refused(t, err, c.refusal)
				return
			}
			if diff := cmp.Diff(c.want.apply(t, c.before), string(got)); err != nil || diff != "" {
				t.Fatalf("error %v, diff (-want +got):\n%s", err, diff)
			}
			if path, _, err := format(t).Edit(tree(name, string(got)), request); path != "" || err != nil {
				t.Errorf("a second edit gave path %q and error %v", path, err)
			}
		})
	}
}

func FuzzFile(f *testing.F) {
	for _, seed := range []string{
		fixed + beta, ramp, shared + second, asJSON, asTOML,
		split + betaPart + steps("disable: false", "targeting: [{name: beta, percentage: {old: -1}}, null]"),
	} {
		f.Add(seed, seed+off)
	}
	f.Fuzz(func(t *testing.T, text, other string) {
		name := nameOf(text)
		report, err := format(t).Lint(tree(name, text))
		if err != nil {
			t.Fatal(err)
		}
		for _, request := range []decision.Request{{Action: disable}, {Action: disable, Variant: "old"}, {Action: zero}, {Action: setDefault, Variant: "old"}} {
			for _, after := range []string{other, text} {
				if _, err := judge(t, request.Action, text, after); err == nil && after == text {
					t.Errorf("%s: an empty change was accepted", request.Action)
				}
			}
			request.Key = "pay"
			path, edited, err := format(t).Edit(tree(name, text), request)
			if err != nil || path == "" {
				continue
			}
			if again, _, err := format(t).Edit(tree(name, string(edited)), request); again != "" {
				t.Errorf("%s: a second edit changed the file again (%v)", request.Action, err)
			}
			if after, _ := format(t).Lint(tree(name, string(edited))); report.Passed() && !after.Passed() {
				t.Errorf("%s: the edit brought errors: %v", request.Action, after.Errors)
			}
		}
	})
}

func TestDisableOfAFlagThatSharesItsRules(t *testing.T) {
	const file = `a: &a
  variations: {"on": true, "off": false}
  targeting: &rules [{query: beta eq true, variation: "on"}]
  defaultRule: &split
    percentage: {"on": 50, "off": 50}
b:
  variations: {"on": true, "off": false}
  targeting: *rules
  defaultRule: *split
c:
  <<: *a
`
	for _, key := range []string{"a", "b", "c"} {
		name, after, err := format(t).Edit(tree("f.goff.yaml", file), decision.Request{Action: disable, Key: key})
		if err != nil {
			t.Errorf("%s: %v", key, err)
			continue
		}
		effect, err := format(t).Judge(disable, manifest.Change{Before: tree(name, file), After: tree(name, string(after)), File: name})
		if err != nil || effect.Key != key || effect.Targets[0].Variant != "off" {
			t.Errorf("%s: got %+v, %v for\n%s", key, effect, err, after)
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
