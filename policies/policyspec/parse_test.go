package policyspec_test

import (
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/policyspec"
)

func TestFaults(t *testing.T) {
	when := func(conditions ...string) string { return file(policy("p", "deny", "agent", "x", conditions...)) }
	cases := [][2]string{
		{"", "1: the file is empty"},
		{"- a", "1: the file must be a table"},
		{"policies: []\n---\npolicies: []", "3: a second YAML document"},
		{"policies: []\npolices: []", `2: unknown key "polices"; did you mean "policies"?`},
		{"policies:\n- x", "2: each item of policies must be a table"},
		{file(policy("p", "denny", "agent", "x")), `2: effect must be one of allow, deny, not "denny"; did you mean "deny"?`},
		{file(policy("p", "deny", `"*"`, "x")), `2: actor: "*" must be an exact name`},
		{file(policy("p", "deny", `""`, "x")), "2: actor must not be empty"},
		{file(policy("p", "deny", "agent", `"flag:*"`)), `2: capabilities: "flag:*" must be an exact name`},
		{when() + policy("p", "allow", "agent", "y"), `3: the name "p" is already used at a.policies.yaml:2`},
		{when("flag notin [x]"), `2: operator must be one of eq, neq, in, not_in, exists, is_owner, has_role, not "notin"; did you mean "not_in"?`},
		{when("flag eq"), "2: value is required"},
		{when("flag eq [x]"), "2: the value of eq must be a string"},
		{when("flag neq null"), "2: the value of neq must be a string"},
		{when("flag in x"), "2: value must be a list"},
		{when("flag in [[x]]"), "2: each item of value must be a string"},
		{file(policy("p", "allow", "agent", "x", "segmnet exists false")), `2: the gate sends no "segmnet", so this condition`},
		{when("resource.segmnet exists"), `2: the gate sends no "resource.segmnet", so this denial would never apply; did you mean "segment"?`},
		{when("callr.type exists"), `2: the gate sends no "callr.type"`},
		{when("caller.rol eq x"), `2: unknown field "caller.rol"; did you mean "caller.role"?`},
		{when("resource..owner eq x"), "2: unknown field"},
		{when("caller.groups has_role x"), "2: has_role reads the caller's roles"},
		{when("owner is_owner x"), "2: is_owner compares caller.id"},
		{when("caller.id is_owner caller.id"), "2: is_owner needs a parameter"},
		{when("caller.id is_owner [x]"), "2: value must be a string"},
	}
	for _, key := range []string{"name", "description", "actor", "capabilities", "conditions", "effect"} {
		cases = append(cases, [2]string{strings.Replace(when(), key+":", "other:", 1), "2: " + key + " is required"})
	}
	for _, c := range cases {
		if s, err := policyspec.Load(files(c[0])); s != nil || err == nil || !strings.Contains(err.Error(), "a.policies.yaml:"+c[1]) {
			t.Errorf("%s\ngot %v, want %s", c[0], err, c[1])
		}
	}
}

func TestEveryFaultIsReported(t *testing.T) {
	text := file(policy("p", "allow", "agent", "x"))
	_, err := policyspec.Load(files(text, text, "policies: ["))
	if problems := assert.Problems(t, err); len(problems) != 2 || problems[0].File != "b.policies.yaml" {
		t.Errorf("got %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(file(policy("a", "allow", "agent", "disable_flag", "caller.id is_owner resource.owner", "record_count in [1, 2.5]"),
		policy("b", "deny", "sre", "disable_flag", "tags neq x", "team.id exists", "caller.role has_role sre")))
	f.Fuzz(func(t *testing.T, text string) {
		s, err := policyspec.Load(files(text))
		if err != nil {
			assert.Problems(t, err)
			return
		}
		v := s.Evaluate(request(t, `"agent": {"roles": ["sre"]}, "parameters": {"owner": "watcher", "record_count": 1, "tags": ["x"], "team": {}}`))
		if v.Reason == "" || v.Decision != deny && s.Governing("disable_flag") == nil {
			t.Fatalf("got %+v", v)
		}
	})
}
