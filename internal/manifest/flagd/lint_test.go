package flagd

import (
	"fmt"
	"strings"
	"testing"
)

func TestLint(t *testing.T) {
	bomb := rules("a", "{$ref: e0}") + "$evaluators:\n  e60: {var: x}\n"
	for i := range 60 {
		bomb += fmt.Sprintf("  e%d: [{$ref: e%d}, {$ref: e%[2]d}]\n", i, i+1)
	}
	for _, c := range []struct{ name, content, code, message string }{
		{"clean", fractional("off", "[a, {var: x}], [off]"), "", ""},
		{"null fields", "flags: {f: {state: ENABLED, variants: {a: 1, b: 1.5}, defaultVariant: null, targeting: null, metadata: null}}\n$evaluators:", "", ""},
		{"keys become text", `flags: {f: {state: ENABLED, variants: {true: True, 1: false}, defaultVariant: "1", targeting: true}}`, "", ""},
		{"one key in two flag sets", "flags: [&f {key: f, state: ENABLED, variants: {a: 1}}, {<<: *f, metadata: {flagSetId: x}}]", "", ""},
		{"empty", "", "G301", "empty"},
		{"no flags", "metadata: {}", "G301", `no "flags" key`},
		{"two JSON documents", `{"flags": {}} {}`, "G301", "second JSON"},
		{"duplicate key", `{"flags": {"f": {}, "f": {}}}`, "G301", "duplicate key"},
		{"duplicate by Unicode folding", `{"flags": {}, "flagſ": {}}`, "G301", "duplicate key"},
		{"unquoted True as the default", rules("True", "null"), "G301", "must be a string"},
		{
			"a bare key is read by its value",
			`flags: {f: {state: ENABLED, variants: {True: true, "1.0": false}, defaultVariant: "true", targeting: {if: [true, "1.0"]}}}`, "", "",
		},
		{"two spellings of one key", `flags: {010: {}, "8": {}}`, "G301", `duplicate key "8"`},
		{"infinity", "flags: {f: {variants: {a: .inf}}}", "G301", "cannot read the number"},
		{"empty evaluator", "flags: {}\n$evaluators: {e: {}}", "G301", "under 3"},
		{"evaluator in itself", rules("a", "{$ref: e}") + "$evaluators: {e: {if: [{$ref: e}]}}", "G301", "refers to itself"},
		{"evaluator in the file's metadata", "flags: {}\nmetadata: {flagSetId: {$ref: e}}\n$evaluators: {e: abc}", "G301", "metadata refers"},
		{"expansion bomb", bomb, "G301", "over the limit"},
		{"nested evaluator", rules("a", "{$ref: d}") + "$evaluators: {d: {$ref: e}, e: {var: x}}", "G302", "refers to another"},
		{"unknown operator", rules("a", "{start_with: [a, b]}"), "G302", `did you mean "starts_with"`},
		{"a rule with two keys", rules("a", "{if: {var: x}, then: a}"), "G302", "a table with 2 keys"},
		{"a result with two keys", rules("a", "{if: [{var: x}, {var: y, cat: z}]}"), "G302", "a table with 2 keys"},
		{"a condition with two keys", rules("a", "{if: [{var: y, cat: z}, a]}"), "G310", "is data to flagd"},
		{"no key", "flags: [{state: ENABLED, variants: {a: 1}}]", "G302", "no key"},
		{"undeclared default", rules("c", "null"), "G303", "loads none of the file"},
		{"undeclared result", fractional("a", "[c], [a]"), "G303", `serves "c"`},
		{"undeclared evaluator", rules("a", "{$ref: e}"), "G303", `"e" is not declared`},
		{"escaped evaluator", rules("a", "{$ref: a&b}") + "$evaluators: {a&b: {var: x}}", "G303", "cannot find"},
		{"fault in a disabled flag", file("DISABLED", "a", "c"), "G310", `serves "c"`},
		{"state in lower case", file("disabled", "a", "null"), "G310", `takes as "ENABLED"`},
		{"unknown key", rules("a", "null") + "    targetings: {}", "G310", `did you mean "targeting"`},
		{"mixed variants", "flags: {f: {state: ENABLED, variants: {a: 1, b: x}}}", "G310", "the first is"},
		{"bad weight", fractional("a", "[a, 0.5]"), "G310", "not an integer"},
		{"second document", "flags: {}\n---\nflags: 1", "G310", "only the first"},
	} {
		t.Run(c.name, func(t *testing.T) {
			ns, _ := tree(c.content)
			report, err := format(t).Lint(ns)
			if err != nil {
				t.Fatal(err)
			}
			found := append(report.Errors, report.Warnings...)
			if c.code == "" && len(found) == 0 {
				return
			}
			if len(found) != 1 || found[0].Code != c.code || !strings.Contains(found[0].Message, c.message) {
				t.Errorf("got %v, want %s %q", found, c.code, c.message)
			}
		})
	}
}

func TestFileNames(t *testing.T) {
	for name, want := range map[string]bool{"a.flagd.json": true, "x/a.flagd.yaml": true, "a.flagd.yml": true, "a.json": false, "a.flagd.toml": false} {
		if got := format(t).Owns(name); got != want {
			t.Errorf("Owns(%q) = %v", name, got)
		}
	}
}
