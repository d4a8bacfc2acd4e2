package flagd

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

type judgeCase struct{ name, fixture, refusal string }

func judgeAll(t *testing.T, action decision.Action, cases []judgeCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			before, after := sides(c.fixture)
			effect, err := judge(t, action, before, after, nil)
			if c.refusal != "" {
				assert.Refused(t, err, c.refusal)
			} else if err != nil || effect.Key != "f" {
				t.Errorf("got %+v, %v; want an action on f", effect, err)
			}
		})
	}
}

func TestDisable(t *testing.T) {
	const flip = "«ENABLED→DISABLED»"
	judgeAll(t, decision.DisableFlag, []judgeCase{
		{"state", file(flip, "a", "null"), ""},
		{"state added", "flags: {f: {«→state: DISABLED, »variants: {a: 1}, defaultVariant: a}}", ""},
		{"fields in any case", `{"Flags": {"f": {"State": "` + flip + `", "Variants": {"a": 1}, "DefaultVariant": "a"}}}`, ""},
		{"flags as a list", "flags: [{key: g}, {key: f, state: " + flip + "}]", ""},
		{"override of a merged state", "flags:\n  g: &g {state: ENABLED}\n  f: {<<: *g«→, state: DISABLED»}", ""},
		{"only exactly DISABLED", file("«ENABLED→disabled»", "a", "null"), `only exactly "DISABLED"`},
		{"enabling", file("«DISABLED→ENABLED»", "off", "null"), "disabled already"},
		{"anchor that reaches a second flag", "flags:\n  g: &g {state: " + flip + "}\n  f: {<<: *g}", "an action reaches one flag"},
		{"second state in another case", "flags: {f: {state: " + flip + "«→, STATE: ENABLED»}}", "duplicate key"},
		{"overridden item of a list", "flags: [{key: f, state: " + flip + "}, {key: f}]", "duplicate flag"},
		{"second YAML document", "flags: {}\n---\n" + file(flip, "a", "null"), "no part of the action"},
		{"state and an on default", file(flip, "«off→a»", "null"), "may only become an off variant"},
		{"state and an off default", file(flip, "«a→off»", "null"), ""},
		{"state and losing a rule that protects", file(flip, "a", "«{if: ["+vip+", off]}→null»"), `targeting.if[1], which served "off", is gone`},
		{
			"state and losing the second of two rules that protect", file(flip, "a", "{if: [{var: x}, off«, "+vip+", off→»]}"),
			`targeting.if[3], which served "off", is gone`,
		},
		{"an off default where there was none", rules("«null→off»", "null"), ""},
		{"enabling with an off default", file("«DISABLED→ENABLED»", "«a→off»", "null"), "disabled already"},
		{"state and another evaluator", file(flip, "a", "{$ref: «x→y»}") + "$evaluators: {x: {var: v}, y: {var: v}}", "a reference may change only"},
		{"default flipped", rules("«a→off»", "{}"), ""},
		{"default left to the caller", rules("«a→null»", "{}"), ""},
		{"false is off whatever its name", "flags: {f: {variants: {off: true, x: false}, defaultVariant: «off→x»}}", ""},
		{"true is on whatever its name", "flags: {f: {variants: {off: true, x: true}, defaultVariant: «x→off»}}", "may only become"},
		{"default flipped under a rule", rules("«a→off»", "{if: ["+vip+", b]}"), `targeting.if[1] still serves "b"`},
		{"default flipped under a computed rule", rules("«a→off»", "{var: v}"), "computes its variant"},
		{
			"default flipped under a comparison",
			`flags: {f: {variants: {"true": true, "false": false}, defaultVariant: "«true→false»", targeting: {"!": {var: v}}}}`, `serves "true"`,
		},
		{"default flipped under a zeroed split", fractional("«a→off»", "[a, 0], [off, 1]"), ""},
		{"default flipped under a dead rule", rules("«a→off»", "{if: [false, a, true, null, b]}"), ""},
		{"targeting removed", rules("off", "«{if: ["+vip+", a]}→{}»"), ""},
		{"one rule removed", rules("a", "{if: [«{var: x}, a, →»"+vip+", off, off]}"), ""},
		{"outer rule removed", rules("off", "«{if: [{var: x}, a, →»{if: ["+vip+", off]}«]}→»"), ""},
		{"removal uncovers the default", rules("a", "{if: [«{var: x}, a, →»"+vip+", off]}"), `default "a"`},
		{"callers with no key get the default", rules("a", "«{if: [{var: x}, a, →»{fractional: [[off]]}«]}→»"), `default "a"`},
		{"rule rewritten", rules("off", "{if: ["+vip+", «a→off»]}"), "only remove rules"},
		{"rule added", rules("«a→off»", "«null→{if: ["+vip+", off]}»"), "only remove rules"},
		{"off already", rules("off", "«{if: ["+vip+", off]}→null»"), "only off variants already"},
		{"quotes that rename a variant", `flags: {f: {state: «ENABLED→DISABLED», variants: {«"True"→True»: true}}}`, "may change only state"},
		{"value of a variant", "flags: {f: {variants: {a: «true→false»}, defaultVariant: a}}", "may change only state"},
	})
}

func TestZero(t *testing.T) {
	const (
		zeroed = "{fractional: [[a, «10→0»], [off, 90]]}"
		pct    = "{var: pct}"
		nested = "{fractional: [{var: email}, [b, 1], [off, 1]]}"
	)
	judgeAll(t, decision.SetRolloutToZero, []judgeCase{
		{"weights are relative", rules("a", zeroed), ""},
		{"freed weight to off", fractional("a", "{var: email}, [a, «10→0»], [off, «90→100»]"), ""},
		{"omitted weight", fractional("a", "[a«→, 0»], [off]"), ""},
		{"null weight", fractional("a", "[a, «null→0»], [off]"), ""},
		{"deep in the rules", rules("a", "{if: ["+vip+", b, {and: ["+vip+", "+zeroed+"]}]}"), ""},
		{"disabled flag", file("DISABLED", "a", zeroed), ""},
		{"boolean results", `flags: {f: {variants: {"true": true, "false": false}, targeting: {fractional: [[true, «1→0»], [false]]}}}`, ""},
		{"the off weight", fractional("off", "[a, 10], [off, «90→0»]"), "switched on"},
		{"null that means off", fractional("off", "[a, 10], [null, «90→0»]"), "switched on"},
		{"null that means on", fractional("b", "[a, «10→0»], [null, «90→100»]"), "may only become 0"},
		{"lowered", fractional("off", "[a, «10→1»], [off, 90]"), "may only become 0"},
		{"negative", fractional("off", "[a, «10→-1»], [off, 90]"), "may only become 0"},
		{"text", fractional("off", `[a, «10→"0"»], [off, 90]`), "not an integer"},
		{"pair removed", fractional("off", "«[a, 10], →»[off, 90]"), "not its pairs"},
		{"bucketing changed", fractional("off", "{var: «x→y»}, [a, «10→0»], [off, 90]"), "not its pairs"},
		{"another weight retyped", fractional("off", "[a, «10→0»], [off, «90→90.0»]"), "may only become 0"},
		{"pro rata to another on variant", fractional("off", "[a, «10→0»], [b, 10], [off, 80]"), "weights are relative"},
		{"three ways", fractional("off", "[a, «10→0»], [b, 10], [off, «80→90»]"), ""},
		{"boundary moves over off callers", fractional("off", "[a, «10→0»], [off, 40], [b, 10], [off, «40→50»]"), "would move onto"},
		{"all zero, default off", fractional("off", "[a, «10→0»]"), ""},
		{"all zero, default in code", fractional("null", "[a, «10→0»]"), ""},
		{"all zero, default on", fractional("a", "[a, «10→0»], [off, 0]"), "can now total 0"},
		{"total overflows into the default", fractional("a", "[a, «10→0»], [off, «90→2147483648»]"), "at most"},
		{"fraction falls to the default", fractional("a", "[a, «10→0»], [off, «90→90.5»]"), "not an integer"},
		{"variant listed twice", fractional("a", "[a, «1→0»], [off], [a, «1→0»]"), ""},
		{"one of two splits", rules("off", "{if: ["+vip+", {fractional: [[a], [off]]}, "+zeroed+"]}"), ""},
		{"both splits", rules("off", "{if: ["+vip+", "+zeroed+", "+zeroed+"]}"), ""},
		{"two variants", rules("off", "{if: ["+vip+", {fractional: [[b«→, 0»], [off]]}, "+zeroed+"]}"), "zeroes one variant"},
		{"unreachable", rules("off", "{if: [true, a, "+zeroed+"]}"), "no caller reaches"},
		{"as a condition", rules("off", "{if: [{fractional: [[true, «10→0»], [false, 90]]}, off, a]}"), "a condition or an operand"},
		{"as an operand", rules("off", `{if: [{"==": [`+zeroed+", a]}, off, b]}"), "a condition or an operand"},
		{"null falls through an or", rules("off", "{or: [{fractional: [[a, «10→0»]]}, b]}"), "a condition or an operand"},
		{"as what another hashes", fractional("off", zeroed+", [a], [off]"), "a condition or an operand"},
		{"expression zeroed", fractional("a", "[a, «"+pct+"→0»], [off, 90]"), ""},
		{"expressions, default off", fractional("off", "[a, «"+pct+"→0»], [off, {var: rest}]"), ""},
		{"expressions, default on", fractional("a", "[a, «"+pct+"→0»], [off, {var: rest}]"), "can now total 0"},
		{"expressions made fixed", fractional("a", "[a, «"+pct+"→0»], [off, «{var: rest}→100»]"), ""},
		{"expression edited", fractional("off", `[a, {"*": [`+pct+", «1→0»]}], [off, 90]"), "may only become 0"},
		{"expression beside another on share", fractional("off", "[a, «1→0»], [b, "+pct+"], [off, «1→2»]"), "is an expression"},
		{"expression within a split", fractional("off", "[{fractional: [[a, «"+pct+"→0»], [off]]}], [b]"), "within another"},
		{"computed pair", fractional("off", "{if: ["+vip+", [off, 1], [off, 2]]}, [a, «1→0»], [b, 0]"), "not a [variant, weight] pair"},
		{"inner split", fractional("a", "["+zeroed+", 1], [b, 1]"), ""},
		{"share with a split of its own", fractional("off", "["+nested+", «10→0»], [off, 90]"), ""},
		{"onto the off callers of an inner split", fractional("off", "["+nested+", «10→0»], [a, 10], [off, «80→90»]"), "some of whom"},
		{"evaluator of one flag", rules("off", "{$ref: e}") + second("null") + "$evaluators: {e: " + zeroed + "}", ""},
		{"evaluator of two flags", rules("off", "{$ref: e}") + second("{$ref: e}") + "$evaluators: {e: " + zeroed + "}", "an action reaches one flag"},
		{
			"evaluator within another", rules("off", "{$ref: e}") + second("{$ref: d}") + "$evaluators: {d: {$ref: e}, e: " + zeroed + "}",
			"an action reaches one flag",
		},
		{"evaluator of no flag", rules("off", zeroed) + "$evaluators: {e: " + zeroed + "}", "no part of the action"},
		{
			"evaluator that is a condition too", rules("off", "{if: [{$ref: e}, {$ref: e}, b]}") + "$evaluators: {e: " + zeroed + "}",
			"a condition or an operand",
		},
		{
			"own copy of a shared evaluator",
			rules("off", "«{$ref: e}→{fractional: [[a, 0], [off]]}»") + second("{$ref: e}") + "$evaluators: {e: {fractional: [[a], [off]]}}", "",
		},
		{"evaluator too short to load", fractional("off", "[a, {$ref: e}], [off]") + "$evaluators: {e: «100→0»}", "under 3 characters"},
		{"anchor of two flags", rules("off", "&t "+zeroed) + second("*t"), "an action reaches one flag"},
	})
}

func TestSetDefault(t *testing.T) {
	judgeAll(t, decision.SetVariantDefault, []judgeCase{
		{"no targeting", rules("«a→b»", "null"), ""},
		{"added", "flags: {f: {variants: {a: 1}«→, defaultVariant: a»}}", ""},
		{"targeting can yield null", rules("«a→b»", "{if: ["+vip+", a]}"), ""},
		{"callers with no key", fractional("«a→b»", "[a], [off]"), ""},
		{"undeclared", rules("«a→c»", "null"), `"c" is not one of its variants`},
		{"removed", rules("«a→null»", "null"), "null is not one of its variants"},
		{"unquoted true", `flags: {f: {variants: {a: 1, "true": 2}, defaultVariant: «a→true»}}`, "must be a string"},
		{"nobody gets it", rules("«a→b»", "{if: ["+vip+", a, off]}"), "none gets defaultVariant"},
		{"everybody has a key", fractional("«a→b»", "{cat: [x, {var: id}]}, [a], [off]"), "none gets defaultVariant"},
		{"disabled", file("DISABLED", "«a→b»", "null"), "it is disabled"},
	})
}

func TestPolicyNamesOffVariants(t *testing.T) {
	off := func(string) []string { return []string{"b"} }
	before, after := sides(fractional("a", "[off, «1→0»], [b]"))
	if _, err := judge(t, decision.SetRolloutToZero, before, after, off); err != nil {
		t.Error(err)
	}
	before, after = sides(rules("«a→off»", "null"))
	_, err := judge(t, decision.DisableFlag, before, after, off)
	assert.Refused(t, err, "may only become an off variant")
}

func TestTarget(t *testing.T) {
	before, after := sides(rules("«a→b»", "null") + "    metadata: {owner: payments, tags: 'web, risky'}")
	got, err := judge(t, decision.SetVariantDefault, before, after, nil)
	want := []decision.Target{{Flag: "f", Environment: "_", Variant: "b", Owner: "payments", Tags: []string{"web", "risky"}, NewlyServed: []string{"b"}}}
	want[0].Callers = decision.Served{Variants: []string{"b"}, NotOff: []string{"b"}}
	want[0].Moved, want[0].File = want[0].Callers, yamlFile
	if diff := cmp.Diff(want, got.Targets, cmpopts.IgnoreFields(decision.Target{}, "Values")); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestAnyFurtherChangeIsRefused(t *testing.T) {
	before := rules("a", "{if: [{$ref: staff}, b, {fractional: [{var: id}, [a, 10], [off, 90]]}]}") + "    metadata: {owner: x}\n" +
		second("{if: [{$ref: staff}, a]}") + "metadata: {version: v}\n$evaluators: {staff: {var: staff}, spare: {var: x}}\n"
	ns, _ := tree(before)
	for _, r := range []decision.Request{
		{Action: decision.DisableFlag},
		{Action: decision.SetRolloutToZero},
		{Action: decision.SetVariantDefault, Variant: "b"},
	} {
		r.Key = "f"
		_, valid, err := format(t).Edit(ns, r)
		if err != nil {
			t.Fatal(err)
		}
		root, err := doc.YAML.Parse(valid)
		if err != nil {
			t.Fatal(err)
		}
		doc.Rewrite(root, func(at doc.Path, n *doc.Node) *doc.Node {
			change := edit.Change{Path: at.With(), Value: doc.NewString("other")}
			if n.Is(doc.Map) {
				change.Path = at.With("extra")
			} else if n.Is(doc.List) {
				return n
			}
			further, err := edit.Apply(doc.YAML, valid, change)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := judge(t, r.Action, before, string(further), nil); err == nil {
				t.Errorf("%s was accepted with a change to %s", r.Action, change.Path)
			}
			return n
		})
	}
}

func BenchmarkDisableAmong10000(b *testing.B) {
	var content strings.Builder
	content.WriteString(file("«ENABLED→DISABLED»", "a", "null"))
	for i := range 10_000 {
		fmt.Fprintf(&content, "  g%d: {state: ENABLED, variants: {a: 1}, targeting: {if: [{$ref: e}, a]}}\n", i)
	}
	before, after := sides(content.String() + "$evaluators: {e: {var: x}}")
	for b.Loop() {
		if _, err := judge(b, decision.DisableFlag, before, after, nil); err != nil {
			b.Fatal(err)
		}
	}
}
