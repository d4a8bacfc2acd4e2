package maip_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/maip"
)

func TestFaults(t *testing.T) {
	when := func(condition string) string { return policy("p", "", rule("deny", condition)) }
	for _, c := range [][2]string{
		{"", "1: the file is empty"},
		{"{\n\"name\": }", "2: "},
		{"[\n3]", "2: a policy must be an object"},
		{`{"rules": []}`, "1: name is required"},
		{`{"name": "p"}`, "1: rules is required"},
		{policy("", ""), "1: name must be a string that is not empty"},
		{policy("p", `"name": "q",`), "1: "},
		{policy("p", `"priorty": 1,`), `1: unknown key "priorty"; did you mean "priority"?`},
		{policy("p", `"priority": 0,`), "1: priority must be an integer from 1 to 1000, not 0"},
		{policy("p", `"priority": 1001,`), "1: priority must be"},
		{policy("p", `"priority": "5",`), "1: priority must be"},
		{policy("p", `"status": "activ",`), `1: status must be one of active, disabled, archived, not "activ"; did you mean "active"?`},
		{policy("p", `"category": "other",`), "1: category must be one of"},
		{policy("p", `"status": "disabled",`, rule("denny")), "2: effect must be one of"},
		{policy("p", "", `{"effect": "deny"}`), "2: conditions is required"},
		{policy("p", "", `{"conditions": []}`), "2: effect is required"},
		{policy("p", "", `{"effect": "allow", "conditions": [], "require_approval": true}`),
			`2: unknown key "require_approval"; did you mean "requires_approval"?`},
		{policy("p", "", `{"effect": "allow", "conditions": [], "requires_approval": "yes"}`), "2: requires_approval must be a boolean"},
		{policy("p", "", `{"effect": "deny", "conditions": [{"field": "scope", "op": "eq"}]}`), "2: value is required"},
		{when(`trust lt 1`), "2: field must be one of"},
		{when(`scope neq "x"`), "2: op must be one of"},
		{when(`trust_score eq 1`), `2: trust_score takes the operators lt, gt, le, ge, not "eq"`},
		{when(`agent_type contains "l"`), "2: agent_type takes the operators"},
		{when(`trust_score gt 50`), "2: value must be from 0 to 1"},
		{when(`delegation_depth gt "3"`), "2: value must be a number"},
		{when(`scope in "x"`), "2: value must be a list"},
		{when(`scope in ["x", 1]`), "2: each item of value must be a string"},
		{when(`scope eq ["x"]`), "2: value must be a string"},
		{when(`scope contains ""`), "2: value must be a string that is not empty"},
	} {
		if s, err := maip.Load(files(c[0])); s != nil || err == nil || !strings.HasPrefix(err.Error(), "a.maip.json:"+c[1]) {
			t.Errorf("%s\ngot %v, want %s", c[0], err, c[1])
		}
	}
}

func TestEveryFaultIsReported(t *testing.T) {
	_, err := maip.Load(files(policy("p", "", rule("x"), rule("y")), "[]", "{"))
	if problems := assert.Problems(t, err); len(problems) != 3 || problems[2].File != "c.maip.json" {
		t.Errorf("got %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(policy("p", `"priority": 3,`, rule("deny", `trust_score lt 0.5`, `scope contains "flag"`), rule("require_approval", `agent_type in ["llm"]`)))
	f.Add("[" + policy("p", "", rule("allow", `delegation_depth ge 1`)) + "]")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := maip.Load(files(text))
		if err != nil {
			assert.Problems(t, err)
			return
		}
		bare := s.Evaluate(request(t, "", ""))
		full := s.Evaluate(request(t, "", `"trust_score": 0.4, "delegation_depth": 1, "type": "llm"`))
		if !json.Valid(bare.Record) || bare.Decision == allow && full.Decision != allow {
			t.Fatalf("without attributes: %+v\nwith them: %+v", bare, full)
		}
	})
}
