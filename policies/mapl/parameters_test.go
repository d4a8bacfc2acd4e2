package mapl

import (
	"fmt"
	"testing"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func TestParameters(t *testing.T) {
	const limit, block = "parameters", "denied_parameters"
	// An empty value leaves the parameter out.
	for _, tc := range []struct {
		name, section, parameter, rule string
		pass, fail                     []string
	}{
		{"a bare list", limit, "p", `["a", 1, true]`, []string{`"a"`, `1.0`, `true`, ``, `null`}, []string{`"A"`, `"1"`, `"true"`, `2`, `{}`}},
		{"allowed_values", limit, "p", `{"allowed_values": ["eu-*"]}`, []string{`"eu-1/b"`}, []string{`"us-eu-1"`}},
		{"nothing allowed", limit, "p", `[]`, nil, []string{`"a"`}},
		{"every item must be allowed", limit, "p", `["a", "b"]`, []string{`["b", "a"]`, `[]`}, []string{`["a", "c"]`, `[null]`}},
		{"inclusive min and max", limit, "p", `{"min": -1, "max": 2}`, []string{`-1`, `2`, `0.5`}, []string{`-1.01`, `3`, `"1"`, `[1]`}},
		{"exact numbers", limit, "p", `{"max": 9007199254740992}`, []string{`9007199254740992`}, []string{`9007199254740993`}},
		{"range", limit, "p", `{"type": "number", "range": [0.0, 1.5]}`, []string{`0`, `1.5`}, []string{`-0.1`, `1.6`}},
		{"integer", limit, "p", `{"type": "integer"}`, []string{`3`, `3.0`}, []string{`3.5`, `"3"`}},
		{"string", limit, "p", `{"type": "string"}`, []string{`""`}, []string{`3`}},
		{"boolean", limit, "p", `{"type": "boolean"}`, []string{`false`}, []string{`"false"`}},
		{"array", limit, "p", `{"type": "array"}`, []string{`[]`}, []string{`{}`}},
		{"object", limit, "p", `{"type": "object"}`, []string{`{}`}, []string{`[]`}},
		{"length in characters", limit, "p", `{"min_length": 1, "max_length": 2}`, []string{`"éé"`, `"a"`}, []string{`""`, `"abc"`, `1`}},
		{"items", limit, "p", `{"min_items": 1, "max_items": 2}`, []string{`[1]`, `[1, 2]`}, []string{`[]`, `[1, 2, 3]`, `"a"`}},
		{"a whole pattern", limit, "p", `{"pattern": "a+|1"}`, []string{`"aa"`, `"1"`}, []string{`"ab"`, `"b1"`, `1`}},
		{"required", limit, "p", `{"required": true}`, []string{`0`}, []string{``, `null`}},
		{"the gate's are required", limit, "owner", `["pay"]`, []string{`"pay"`}, []string{``}},
		{"the gate's may be optional", limit, "owner", `{"allowed_values": ["pay"], "required": false}`, []string{``}, []string{`"ads"`}},

		{"a substring", block, "p", `["*del -q*"]`, []string{`"DEL -Q"`, ``}, []string{`"del -q"`, `"a/b\ndel -q /c"`, `{"a": "del -q"}`}},
		{"a whole value", block, "p", `["prod"]`, []string{`"preprod"`}, []string{`"prod"`}},
		{"only * is special", block, "p", `["*${a[*"]`, []string{`"a"`}, []string{`"x${a[0]}"`}},
		{"whatever the type", block, "p", `[true, 5]`, []string{`false`, `6`}, []string{`true`, `"true"`, `5.0`, `"5"`}},
		{"any item", block, "tags", `["pci"]`, []string{`["web"]`, `[]`, ``}, []string{`["web", "pci"]`, `[["pci"]]`}},
		{"a fact that is not known", block, "environment", `["production"]`, []string{`"staging"`}, []string{``}},
		{"a fact that need not exist", block, "variant", `["*"]`, []string{``}, []string{`"on"`}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := load(t, chain(fmt.Sprintf(`"constraints": {%q: {"disable_flag/**": {%q: %s}}}`, tc.section, tc.parameter, tc.rule))...)
			for want, values := range map[guardrail.Decision][]string{allowed: tc.pass, denied: tc.fail} {
				for _, given := range values {
					if given != "" {
						given = fmt.Sprintf("%q: %s", tc.parameter, given)
					}
					if v := s.Evaluate(request(t, "flag:disable/shop/pay", given)); v.Decision != want {
						t.Errorf("{%s}: got %#v, want %s", given, v, want)
					}
				}
			}
		})
	}
}

func TestEveryMatchingPatternApplies(t *testing.T) {
	s := load(t, chain(`"constraints": {"parameters": {"a/b": {"n": {"max": 9}}, "**": {"n": {"max": 1}}}}`)...)
	expect(t, s.Evaluate(request(t, "a/b", `"n": 5`)), denied, "at most 1")
}

func TestSegmentAloneHasNoFlag(t *testing.T) {
	s := load(t, chain(`"constraints": {"denied_parameters": {"**": {"flag": ["pay"]}}}`)...)
	expect(t, s.Evaluate(request(t, "x", `"segment": "beta"`)), allowed, "")
	expect(t, s.Evaluate(request(t, "x", `"segment": "beta", "flag": "pay"`)), denied, `flag is "pay"`)
	expect(t, s.Evaluate(request(t, "x", ``)), denied, "flag is not known")
}
