package mapl

import (
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

const facts = `"n": 10, "s": "rush", "q": "it's", "b": true, "tags": ["pci"], "o": {"k": 1.5}`

var conditions = map[truth.Value][]string{
	truth.Yes: {
		"params.n > 9", "n>=10", "n <= 10", "n < 10.5", "n == 10.0", "n == 010", "n != -1", "11 > n", "params.o.k == 1.5",
		"params.s == 'rush'", `s == "rush"`, `q == 'it\'s'`, "s != 'a AND b'", "b", "b == True",
		"s IN ['a', 'rush']", `s in ("rush",)`, "n NOT IN (1, 2)", "'pci' in params.tags",
		"b AND n > 1 and s == 'rush'", "b OR b AND false", "NOT n > 10", "gone > 1 OR b",
	},
	truth.No: {
		"n > 10", "n < 10", "n >= 11", "n <= 9", "n != 10", "s == 'RUSH'", "s IN []", "'web' IN tags", "s not in ['rush']",
		"(b OR b) AND false", "NOT b AND false", "gone > 1 AND n > 10",
	},
	truth.Unknown: {
		"gone > 1", "gone != 1", "gone == gone", "gone", "NOT gone", "gone IN []", "gone NOT IN [1]", "s IN gone", "o.gone == 1",
		"s > 1", "s > 'a'", "n == '10'", "n != '10'", "n IN ['10']", "tags == 'pci'", "tags IN ['web']", "s IN s", "n",
		"gone > 1 AND b", "gone > 1 OR n > 10",
	},
}

func TestConditions(t *testing.T) {
	r := request(t, "x", facts)
	for want, sources := range conditions {
		for _, source := range sources {
			if c, err := parseCondition(source); err != nil {
				t.Errorf("%s: %v", source, err)
			} else if got := c(&r); got != want {
				t.Errorf("%s is %d, want %d", source, got, want)
			}
		}
	}
}

var badConditions = map[string]string{
	"":             "expected a parameter or a value, but the condition ends",
	"n >":          "but the condition ends",
	"n = 1":        `not "="; did you mean "=="?`,
	"n => 1":       `not "=>"`,
	"n > 1 ANND b": `not "ANND"; did you mean "AND"?`,
	"n > 1 && b":   `expected AND, OR or the end, not "&&"`,
	"1 < n < 3":    `not "<"`,
	"s INN ['a']":  `did you mean "IN"?`,
	"s NOT 'a'":    "expected IN after NOT",
	"s IN 'a'":     "expected a list or a parameter",
	"s IN [a]":     `a quoted string, a number, true or false, not "a"`,
	"s IN ['a')":   `a comma or "]"`,
	"s == 'a":      "no closing quote",
	`s == 'a\`:     "no closing quote",
	"(b":           `expected ")"`,
	"n > 1.2.3":    `not "1.2.3"`,
	"params. > 1":  `not "params."`,
	"b AND OR":     `not "OR"`,
	"has('a')":     `not "("`,

	strings.Repeat("(", 200): "nesting is over the limit",
}

func TestBadConditions(t *testing.T) {
	for source, want := range badConditions {
		if _, err := parseCondition(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", source, err, want)
		}
	}
}

func FuzzCondition(f *testing.F) {
	for _, sources := range conditions {
		for _, source := range sources {
			f.Add(source)
		}
	}
	for source := range badConditions {
		f.Add(source)
	}
	r := request(f, "x", facts)
	f.Fuzz(func(t *testing.T, source string) {
		c, err := parseCondition(source)
		if err != nil {
			return
		}
		got := c(&r)
		if blind := c(&guardrail.Request{}); blind != truth.Unknown && blind != got {
			t.Errorf("it is %d with the parameters and %d without", got, blind)
		}
		if opposite, err := parseCondition("NOT (" + source + ")"); err == nil && opposite(&r) != -got {
			t.Errorf("it is %d and its opposite is %d", got, opposite(&r))
		}
	})
}
