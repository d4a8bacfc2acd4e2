package flipt

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestEdit(t *testing.T) {
	v, b, start := variantFlag, booleanFlag, starter(t)
	const stream = `{"namespace": "a", "flags": [{"key": "pay", "type": "BOOLEAN_FLAG_TYPE", "enabled": true}]}
{"namespace": {"key": "b"}, "flags": [{"key": "pay", "type": "BOOLEAN_FLAG_TYPE", "enabled":  true}]}
`
	const old = "version: \"1.2\"\n"
	const merged = `flags:
  - &base
    key: tax
    type: BOOLEAN_FLAG_TYPE
    enabled: true # live
  - <<: *base
    key: pay
`
	for _, c := range []struct {
		name                                 string
		action                               decision.Action
		key, variant, before, after, refusal string
	}{
		{"starter", disable, "checkout-redesign", "", start, swap(start, "enabled: true", "enabled: false"), ""},
		{"starter's rollout", disable, "one-click-pay", "", start, swap(start, "click.\n    enabled: true", "click.\n    enabled: false"), ""},
		{"starter zeroed", zero, "one-click-pay", "", start, swap(start, "rollout: 10\n", "rollout: 0\n", "rollout: 90", "rollout: 100"), ""},
		{"default that is on", disable, "pay", "", v(true, "off a*"), swap(v(false, "off* a"), "key: a", "key: a, default: false"), ""},
		{"default with no off variant", disable, "pay", "", v(true, "on*"), swap(v(false, "on*"), "default: true", "default: false"), ""},
		{"baseline stays", disable, "pay", "", v(true, "blue* red"), v(false, "blue* red"), ""},
		{
			"rollouts", disable, "pay", "", b(true, "staff=false", "beta=true", "10=true", "0=true"),
			b(false, "staff=false", "beta=false", "10=false", "0=true"), "",
		},
		{"concatenated JSON", disable, "b/pay", "", stream, swap(stream, ":  true", ":  false"), ""},
		{"one key in two namespaces", disable, "pay", "", stream, "", "several places"},
		{"merge key", disable, "pay", "", merged, merged + "    enabled: false\n", ""},
		{"thresholds", zero, "pay", "", b(false, "10=true", "20=false", "30=true"), b(false, "0=true", "20=false", "0=true"), ""},
		{
			"every rule", zero, "pay", "a", v(true, "off* a b", "beta a=12.5 off=37.5 b=50", "all a=5"),
			v(true, "off* a b", "beta a=0 off=50 b=50", "all a=0"), "",
		},
		{"off is capped", zero, "pay", "", v(true, "off* a", "all a=50 off=90"), v(true, "off* a", "all a=0 off=100"), ""},
		{"which variant", zero, "pay", "", v(true, "off* a b", "all a=5 b=5"), "", "--variant"},
		{"the off share", zero, "pay", "off", v(true, "off* a", "all a=5 off=95"), "", "is an off variant"},
		{"no share", zero, "pay", "b", v(true, "off* a b", "all a=5"), "", "has no share"},
		{"no threshold", zero, "pay", "", b(false, "beta=true"), "", "no percentage rollout"},
		{"hidden threshold", zero, "pay", "", b(false, "all=true", "20=true"), "", "switch nobody off; use disable_flag"},
		{"hidden threshold, on by default", zero, "pay", "true", b(true, "30=false", "20=true"), "", "switch nobody off; use disable_flag"},
		{"hidden share", zero, "pay", "b", v(true, "off* a b", "all a=100", "beta b=20"), "", "switch nobody off; use disable_flag"},
		{
			"serve the second off variant", disable, "pay", "control", v(true, "a* off control"),
			swap(v(false, "a off control*"), "key: a", "key: a, default: false"), "",
		},
		{"serve one where there was no default", disable, "pay", "off", v(true, "a off", "all a=5"), v(false, "a off*", "all a=5"), ""},
		{"serve false", disable, "pay", "false", b(true), b(false), ""},
		{"serve true", disable, "pay", "true", b(true), "", "[off_variants]"},
		{"serve one that is not off", disable, "pay", "old", v(true, "new* old"), "", "[off_variants]"},
		{"serve an unknown one", disable, "pay", "of", v(true, "a* off"), "", `did you mean "off"`},
		{"serve another off one", disable, "pay", "control", v(true, "a off* control", "all a=5"), "", "is off already"},
		{"serve one once disabled", disable, "pay", "off", v(false, "a off"), v(false, "a off*"), ""},
		{"serve another off one once disabled", disable, "pay", "off", v(false, "control* off"), "", "use set_variant_default"},
		{"no default, so not off", disable, "pay", "", v(true, "a off"), v(false, "a off*"), ""},
		{"no variants", disable, "pay", "", v(true, ""), v(false, ""), ""},
		{"old version, by its rule", disable, "pay", "", old + v(true, "a off", "all a=50"), old + v(true, "a off", `all "off"=100`), ""},
		{
			"old version, by its shares", disable, "pay", "", old + v(true, "a off", "beta a=10 off=20", "all off=100"),
			old + v(true, "a off", "beta a=0 off=100", "all off=100"), "",
		},
		{"old version, no rule", disable, "pay", "", old + v(true, "a off"), old + v(false, "a off"), ""},
		{"old version, disabled", disable, "pay", "", old + v(false, "a off", "all a=50"), "", "default in their own code"},
		{"old version, no defaults", setDefault, "pay", "off", old + v(true, "a off"), "", `needs version "1.3"`},
		{"default", setDefault, "pay", "b", v(true, "a* b"), swap(v(true, "a b*"), "key: a", "key: a, default: false"), ""},
		{"boolean default", setDefault, "pay", "false", b(true), b(false), ""},
		{"unknown default", setDefault, "pay", "gren", v(true, "blue* green"), "", `did you mean "green"`},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := decision.Request{Action: c.action, Key: c.key, Variant: c.variant}
			_, got, err := format(t).Edit(tree(c.before), r)
			if wantReason(t, err, c.refusal); c.refusal != "" {
				return
			}
			if diff := cmp.Diff(c.after, string(got)); diff != "" {
				t.Fatal(diff)
			}
			if name, _, err := format(t).Edit(tree(c.after), r); name != "" || err != nil {
				t.Errorf("a second edit gave %q, %v", name, err)
			}
		})
	}
}

func TestDisableServesThePolicysOffVariant(t *testing.T) {
	r := decision.Request{Action: disable, Key: "pay", Variant: "old", OffVariants: offVariants("older old")}
	_, got, err := format(t).Edit(tree(variantFlag(true, "new* older old")), r)
	want := swap(variantFlag(false, "new older old*"), "key: new", "key: new, default: false")
	if diff := cmp.Diff(want, string(got)); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestZeroHoldsWhereAHiddenShareLeavesNobodyOn(t *testing.T) {
	name, _, err := format(t).Edit(tree(booleanFlag(true, "all=false", "20=true")), decision.Request{Action: zero, Key: "pay"})
	if name != "" || err != nil {
		t.Errorf("got %q, %v", name, err)
	}
}

func FuzzFile(f *testing.F) {
	f.Add(starter(f), swap(starter(f), "enabled: true", "enabled: false"))
	f.Add(booleanFlag(true, "10=true", "beta=true"), booleanFlag(true, "0=true", "beta=true"))
	f.Add(variantFlag(true, "off* a", "all a=5 off=95"), variantFlag(true, "off* a", "all a=0 off=100"))
	f.Add(`{"flags":[{"key":"pay","rules":[null],"variants":{}}]}`, `{"flags":[{"key":"pay"}]} null`)
	f.Fuzz(func(t *testing.T, before, after string) {
		if _, err := format(t).Lint(tree(before)); err != nil {
			t.Fatal(err)
		}
		for _, action := range []decision.Action{disable, zero, setDefault} {
			if _, err := judge(t, action, before, after, ""); err == nil && action != setDefault {
				if _, err := judge(t, action, after, before, ""); err == nil {
					t.Errorf("%s is accepted in both directions", action)
				}
			}
			r := decision.Request{Action: action, Key: "pay", Variant: "a"}
			if name, edited, err := format(t).Edit(tree(before), r); err == nil && name != "" && nameOf(string(edited)) == name {
				if name, _, err := format(t).Edit(tree(string(edited)), r); name != "" || err != nil {
					t.Errorf("a second %s gave %q, %v", action, name, err)
				}
			}
		}
	})
}
