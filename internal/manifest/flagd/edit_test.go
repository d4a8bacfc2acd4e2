package flagd

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

// useSwitch stands in a case's variant for Request.UseSwitch.
const useSwitch = "--use-switch"

func TestEdit(t *testing.T) {
	const (
		disable, zero, setDefault = decision.DisableFlag, decision.SetRolloutToZero, decision.SetVariantDefault
		zeroed                    = "{fractional: [[a, «10→0»], [off, «90→100»]]}"
		whole                     = "{fractional: [[a, 10], [off, 90]]}"
		none                      = "{fractional: [[a, 0], [off, 100]]}"
	)
	for _, c := range []struct {
		name                      string
		action                    decision.Action
		variant, fixture, refusal string
	}{
		{"disable", disable, "", "# kept\n" + rules(`«a→"off"» # why`, "null"), ""},
		{"the switch", disable, useSwitch, "# kept\n" + file("«ENABLED→DISABLED» # why", "a", "null"), ""},
		{"the switch leaves off alone", disable, useSwitch, rules("off", "null"), ""},
		{"disabled, so not off", disable, "", file("DISABLED", "off", "null"), "default in their own code"},
		{"no default, so not off", disable, "", rules(`«null→"off"»`, "null"), ""},
		{"a rule fails", disable, "", `flags: {f: {variants: {"off": 0}, defaultVariant: "off"«, targeting: {if: [{odd: x}, "off"]}→»}}`, ""},
		{"off before control", disable, "", `flags: {f: {variants: {a: 1, control: 2, "off": 0}, defaultVariant: «a→"off"»}}`, ""},
		{"the off default stays", disable, "", `flags: {f: {variants: {a: 1, control: 2, "off": 0}, defaultVariant: control«, targeting: {var: v}→»}}`, ""},
		{"disable in JSON", disable, "", `{"flags": [{"key": "f", "State": "«ENABLED→DISABLED»", "variants": {"a": 1}, "defaultVariant": "a"}]}`, ""},
		{"off already", disable, "", rules("off", "null"), ""},
		{"zero", zero, "", rules("a", zeroed), ""},
		{"zero an omitted weight", zero, "", fractional("a", "[a«→, 0»], [off«→, 2»]"), ""},
		{"zero in every split", zero, "", rules("a", "{if: ["+vip+", "+zeroed+", "+zeroed+"]}"), ""},
		{"zero one of two", zero, "b", fractional("a", "[a, 1], [b, «2→0»], [off, «3→5»]"), ""},
		{"zero an expression", zero, "", fractional("off", "[a, «{var: x}→0»], [off, {var: y}]"), ""},
		{"zero in an evaluator", zero, "", rules("a", "{$ref: e}") + "$evaluators: {e: " + zeroed + "}\n", ""},
		{
			"zero a shared weight", zero, "",
			fractional("a", "[a, «{$ref: e}→0»], [off, «1→101»]") + second("{fractional: [[a, {$ref: e}]]}") + "$evaluators: {e: 100}\n", "",
		},
		{"shared evaluator", zero, "", rules("a", "{$ref: e}") + second("{$ref: e}") + "$evaluators: {e: " + whole + "}\n", "an action reaches one flag"},
		{"which variant", zero, "", fractional("a", "[a], [b], [off]"), "several variants"},
		{"off variant", zero, "off", rules("a", whole), "switched on"},
		{"no share", zero, "b", rules("a", whole), `"b" has no share`},
		{"no off variant in the split", zero, "a", fractional("a", "[a], [b]"), "weights are relative"},
		{"condition", zero, "", rules("a", "{if: ["+whole+", a, off]}"), "a condition or an operand"},
		{"hidden share", zero, "", rules("a", "{if: ["+vip+", "+none+", true, a, "+whole+"]}"), "cannot be zeroed"},
		{"hidden share, named", zero, "a", rules("a", "{if: ["+vip+", "+none+", true, a, "+whole+"]}"), "cannot be zeroed"},
		{"hidden share, nobody on", zero, "", rules("off", "{if: [true, "+none+", "+whole+"]}"), ""},
		{"share in a condition", zero, "", rules("off", "{if: [{'==': ["+whole+", a]}, a, "+none+"]}"), "cannot be zeroed"},
		{"share of a rule", zero, "", fractional("off", "[a, 0], [{if: ["+vip+", a, off]}, 20]"), "cannot be zeroed"},
		{"serve off", disable, "off", rules(`«a→"off"»`, "{if: ["+vip+", off]}"), ""},
		{"serve off in place of rules", disable, "off",
			"flags:\n  f:\n    state: ENABLED\n    variants: {a: 1, off: 0}\n    defaultVariant: «a→\"off\"»\n" +
				"«    targeting: {$ref: e}\n→»$evaluators: {e: " + whole + "}\n", ""},
		{"serve one that is on", disable, "b", rules("a", "null"), "not an off variant"},
		{"serve an undeclared one", disable, "c", rules("a", "null"), "not one of its variants"},
		{"serve one once disabled", disable, "off", file("DISABLED", "a", "null"), "disabled already"},
		{"serve one where there is no default", disable, "off", rules(`«null→"off"»`, "null"), ""},
		{"serve another off one", disable, "control", `flags: {f: {variants: {control: 2, "off": 0}, defaultVariant: "off"}}`, "off for every caller already"},
		{"default", setDefault, "b", rules("«a→b»", "null"), ""},
		{"default that needs quotes", setDefault, "true", `flags: {f: {variants: {a: 1, true: 2}, defaultVariant: «a→"true"»}}`, ""},
		{"undeclared default", setDefault, "c", rules("a", "null"), "not one of its variants"},
		{"no default given", setDefault, "", rules("a", "null"), "not given"},
	} {
		t.Run(c.name, func(t *testing.T) {
			before, want := sides(c.fixture)
			request := decision.Request{Action: c.action, Key: "f", Variant: c.variant}
			if c.variant == useSwitch {
				request.Variant, request.UseSwitch = "", true
			}
			ns, _ := tree(before)
			name, got, err := format(t).Edit(ns, request)
			if c.refusal != "" {
				assert.Refused(t, err, c.refusal)
				return
			}
			if name == "" {
				got = []byte(before)
			}
			if diff := cmp.Diff(want, string(got)); err != nil || diff != "" {
				t.Fatal(err, diff)
			}
			ns, _ = tree(want)
			if name, _, err := format(t).Edit(ns, request); name != "" || err != nil {
				t.Errorf("a second edit gave %q, %v", name, err)
			}
		})
	}
}

func FuzzFormat(f *testing.F) {
	add := func(fixture string) {
		before, after := sides(fixture)
		f.Add(before, after)
	}
	add(fractional("off", "{var: id}, [a, «1→0»], [{if: [true, b]}, {var: x}], [off]"))
	add(rules("«a→off»", "«{$ref: e}→null»") + "$evaluators: {e: {fractional: [[a], [off, 2]]}}")
	add(`{"flags": [{"key": "f", "state": "«ENABLED→DISABLED»", "variants": {"b": true}}]}`)
	f.Fuzz(func(t *testing.T, before, after string) {
		ns, _ := tree(before)
		if _, err := format(t).Lint(ns); err != nil {
			t.Fatal(err)
		}
		for _, action := range []decision.Action{decision.DisableFlag, decision.SetRolloutToZero, decision.SetVariantDefault} {
			_, err := judge(t, action, before, after, nil)
			if _, refused := errors.AsType[*decision.Reason](err); err != nil && !refused {
				t.Fatalf("%s: %v is no reason", action, err)
			}
			request := decision.Request{Action: action, Key: "f", Variant: "a"}
			if name, edited, _ := format(t).Edit(ns, request); name != "" {
				if _, err := judge(t, action, before, string(edited), nil); err != nil {
					t.Fatalf("%s: its own edit is refused: %v", action, err)
				}
			}
		}
	})
}
