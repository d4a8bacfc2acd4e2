package flipt

import (
	"slices"
	"strings"
	"testing"
)

func TestOwns(t *testing.T) {
	for name, want := range map[string]bool{
		"features.yml": true, "shop/features.yaml": true, "a/b/shop.features.yaml": true, "shop-features.yml": true, "shop/features.json": true,
		".flipt.yml": false, "flipt.yaml": false, "shop.features.json": false, "features.toml": false,
	} {
		if got := format(t).Owns(name); got != want {
			t.Errorf("Owns(%q) = %t", name, got)
		}
	}
}

func TestLint(t *testing.T) {
	v, b := variantFlag(true, "off* a", "beta a=10 off=90"), booleanFlag(true, "10=true", "beta=true")
	constraint := func(version, kind, rest string) string {
		return version + "segments: [{key: s, name: S, match_type: ALL_MATCH_TYPE, constraints: [{property: p, type: " +
			kind + "_COMPARISON_TYPE, operator: " + rest + "}]}]"
	}
	const v15, v16 = "version: '1.5'\n", "version: '1.6'\n"
	for _, c := range []struct{ name, file, want string }{
		{"lt", constraint("", "DATETIME", "lt, value: 2030-01-01T00:00:00Z"), ""},
		{"le", constraint("", "NUMBER", "le, value: '1'"), `error[G302] segment "s": operator is "le"`},
		{"an operator of another type", constraint("", "STRING", "gt, value: a"), "error[G302] segment \"s\": operator is"},
		{"isoneof for dates", constraint("", "DATETIME", "isoneof, value: [a]"), "error[G302] segment \"s\": operator is"},
		{"a list for eq", constraint("", "STRING", "eq, value: [a]"), "error[G302] segment \"s\": the value of eq"},
		{"a string before 1.6", constraint(v15, "ENTITY_ID", `isoneof, value: '["a"]'`), ""},
		{"a list before 1.6", constraint(v15, "STRING", "isoneof, value: [a]"), "error[G302] segment \"s\": a list for isoneof"},
		{"a list from 1.6", constraint(v16, "NUMBER", "isnotoneof, value: [1, 2.5]"), ""},
		{"a string from 1.6", constraint(v16, "STRING", `isoneof, value: '["a"]'`), "error[G302] segment \"s\": from version"},
		{"a string with no version", constraint("", "STRING", `isoneof, value: '["a"]'`), ""},
		{"a string among numbers", constraint(v16, "NUMBER", "isoneof, value: [1, '2']"), "error[G302] segment \"s\": each value"},
		{"a number among strings", constraint(v16, "STRING", "isoneof, value: [a, 2]"), "error[G302] segment \"s\": each value"},
		{"null in metadata", "flags: [{key: f, name: F, metadata: {owner: }}]", "error[G302] flag \"f\" has no value for"},
		{"null metadata", "flags: [{key: f, name: F, metadata: }]", "error[G302] metadata in a flag must be"},
		{"empty variant name", "flags: [{key: f, name: F, variants: [{key: a, name: ''}]}]", "error[G302] name in a variant must not be empty"},
		{"a name with a line break", `flags: [{key: f, name: "F\n"}]`, "error[G302] name in a flag must be one line"},
		{"a rollout with no segment key", swap(b, "key: beta, ", ""), "error[G302] flag \"pay\" has a rollout whose segment has no key"},
		{"type before 1.1", "version: '1.0'\nflags: [{key: f, name: F, type: BOOLEAN_FLAG_TYPE}]", "error[G302] type in a flag came with"},
		{"metadata before 1.3", "version: '1.2'\nflags: [{key: f, name: F, metadata: {a: b}}]", "error[G302] metadata in a flag came with"},
		{"starter", starter(t), ""},
		{"variant flag", v, ""},
		{"boolean flag", b, ""},
		{"no documents", "", ""},
		{"segments from an earlier document", segments + "---\n" + swap(v, segments, ""), ""},
		{"list value", swap(v, "operator: eq, value: beta", "operator: isoneof, value: [a, b]"), ""},
		{"null description", swap(v, "name: Pay", "name: Pay\n    description:"), ""},
		{"not a table", "- a\n", "error[G301] a document must be a table"},
		{"no key", "flags: [{name: Pay}]", "error[G301] a flag must be a table with a key"},
		{"odd namespace", "namespace: [a]", "error[G301] the namespace must be"},
		{"JSON namespace in another case", `{"Namespace": "billing"}`, `error[G301] the key "Namespace" must be written`},
		{"no name", swap(v, "    name: Pay\n", ""), "error[G302] a flag needs name"},
		{"key characters", swap(v, "key: pay", "key: p.y"), `error[G302] key "p.y" may have only`},
		{"unknown key", swap(v, "enabled:", "enable:"), `error[G302] unknown key "enable" in a flag; did you mean "enabled"?`},
		{"yes", swap(v, "enabled: true", "enabled: yes"), "error[G302] enabled in a flag must be a boolean"},
		{"unquoted True", variantFlag(true, "True"), "error[G302] key in a variant must be a string, not a boolean (True); put it in quotes"},
		{"null list", swap(variantFlag(true, "a"), "rules: []", "rules:"), "error[G302] rules in a flag must be a list"},
		{"null item", swap(v, "rules: [", "rules: [null, "), "error[G302] each item of rules"},
		{"default before 1.3", "version: \"1.2\"\n" + v, `error[G302] default in a variant came with version "1.3"`},
		{"match type", swap(v, "ALL_MATCH_TYPE", "ALL"), "error[G302] match_type is"},
		{"rollout above 100", variantFlag(true, "a", "all a=101"), "error[G302] flag \"pay\" has a rollout of 101"},
		{"both kinds of rollout", swap(b, "{threshold:", "{segment: {key: all}, threshold:"), "error[G302] flag \"pay\" has a rollout with both"},
		{"unknown variant", swap(v, "variant: a", "variant: b"), `error[G303] flag "pay" serves variant "b"`},
		{"unknown segment", swap(b, "key: beta", "key: bet"), `error[G303] flag "pay" uses segment "bet"`},
		{"segments from a later document", swap(v, "segments:", "---\nsegments:"), "error[G303]"},
		{"segments from nowhere", swap(v, segments, ""), "error[G303] flag \"pay\" uses segment"},
		{"there is no file format 2", "version: \"2.0\"\n" + v, "error[G302] version"},
		{"percentage has no bounds", booleanFlag(true, "150=true"), "warning[G310] flag \"pay\" has a percentage of 150"},
		{"shares short of 100", variantFlag(true, "a", "all a=30"), "warning[G310] flag \"pay\" has a rule whose shares add up to 30"},
		{"several defaults", variantFlag(true, "a* b*"), "warning[G310] flag \"pay\" has several default"},
		{"repeated flag", swap(v, "flags:", "flags:\n  - {key: pay, name: Old}"), `warning[G311] flag "pay" is also on line 2`},
	} {
		t.Run(c.name, func(t *testing.T) {
			report, err := format(t).Lint(tree(c.file))
			found := slices.Concat(report.Errors, report.Warnings)
			if err != nil || len(found) != min(len(c.want), 1) || c.want != "" && !strings.Contains(found[0].String(), c.want) {
				t.Errorf("got %v, %v; want %q", found, err, c.want)
			}
		})
	}
}
