package mapl

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func problems(t *testing.T, texts ...string) []string {
	t.Helper()
	s, err := Load(files(texts...))
	if fault := new(*guardrail.Error); s != nil || !errors.As(err, fault) {
		t.Fatalf("got %v and %v, want only a *guardrail.Error", s, err)
	}
	return strings.Split(err.Error(), "\n")
}

func TestFaults(t *testing.T) {
	limit := func(s string) string { return `"constraints": {"parameters": {"flag:**": {` + s + `}}}` }
	sets := func(s string) string { return `"constraints": {"attestations": {"ok": ` + s + `}}` }
	for _, tc := range [][2]string{
		{`"denied_resource": []`, `did you mean "denied_resources"?`},
		{`"resources": "**"`, "resources must be a list"},
		{`"resources": [1]`, "must be a string"},
		{`"resources": [""]`, "is empty"},
		{`"denied_resources": ["a/{b,c}"]`, "the only wildcards are * and **"},
		{`"policy_id": "again"`, "policy_id"},
		{`"name": nope`, ""},
		{`"extends": ""`, "must not be empty"},
		{`"extends": ["a"]`, "must be a string"},
		{`"extends": "app:w"`, `a cycle: "app:w" extends "app:w"`},
		{`"constraints": []`, "must be a table"},
		{`"constraints": {"ratelimit": 1}`, `did you mean "rate_limit"?`},
		{`"constraints": {"rate_limit": -1}`, "at least 0"},
		{`"constraints": {"parameters": {"model": ["a"]}}`, "must be a table"},
		{`"constraints": {"denied_parameters": {"**": {"p": "*a*"}}}`, "must be a list"},
		{limit(`"environmnt": ["a"]`), `did you mean "environment"?`},
		{limit(`"p": 5`), "a list of allowed values or an object"},
		{limit(`"p": [null]`), "a string, a number or a boolean"},
		{limit(`"p": {"mx": 1}`), `did you mean "max"?`},
		{limit(`"p": {"max": "1"}`), "must be a number"},
		{limit(`"p": {"type": "intger"}`), `did you mean "integer"?`},
		{limit(`"p": {"range": [1]}`), "two numbers"},
		{limit(`"p": {"range": [2, 1]}`), "is above"},
		{limit(`"p": {"min_length": 2, "max_length": 1}`), "is above"},
		{limit(`"p": {"pattern": "a)|(b"}`), "bad pattern"},
		{`"attestations": "ok"`, "must be a list"},
		{`"attestations": ["ok:{b}"]`, "key::{condition}"},
		{`"attestations": ["ok::b"]`, "key::{condition}"},
		{`"attestations": ["::{b}"]`, "key::{condition}"},
		{`"attestations": ["ok::{n = 1}"]`, `the condition of "ok"`},
		{`"attestations": {"ok": {}}, ` + sets(`{}`), "already has settings"},
		{`"attestations": ["signed"], "constraints": {"attestations": {"singed": {}}}`, `did you mean "singed"?`},
		{sets(`true`), "must be an object"},
		{sets(`{"onetime": true}`), `did you mean "one_time"?`},
		{sets(`{"approval_criteria": "lead"}`), "role:NAME"},
		{sets(`{"approval_criteria": "role:"}`), "role:NAME"},
		{sets(`{"time_to_live": -1}`), "at least 0"},
		{sets(`{"timeout": 99999999999}`), "at most"},
	} {
		got := problems(t, "{\"policy_id\": \"app:w\",\n"+tc[0]+"}")
		if len(got) != 1 || !strings.HasPrefix(got[0], "a.mapl.json:2: ") || !strings.Contains(got[0], tc[1]) {
			t.Errorf("%s: got %q, want %q at line 2", tc[0], got, tc[1])
		}
	}
}

func TestEveryFileIsReported(t *testing.T) {
	got := problems(t, `[]`, `{}`, ``,
		`{"policy_id": "a", "extends": "b"}`, `{"policy_id": "b", "extends": "a"}`, `{"policy_id": "c", "extends": "a"}`,
		"{\"policy_id\": \"team:ops\",\n\"extends\": \"team:opz\"}", `{"policy_id": "d", "extends": "team:ops"}`,
		`{"policy_id": "e", "extends": "team:oops"}`, `{"policy_id": "a"}`)
	want := []string{
		`a.mapl.json:1: a policy must be an object, not a list`,
		`b.mapl.json:1: policy_id is required`,
		`c.mapl.json:1: the file is empty`,
		`d.mapl.json:1: extends makes a cycle: "a" extends "b" extends "a"`,
		`e.mapl.json:1: extends makes a cycle: "b" extends "a" extends "b"`,
		`g.mapl.json:2: extends names "team:opz", but no policy has that policy_id`,
		`i.mapl.json:1: extends names "team:oops", but no policy has that policy_id; did you mean "team:ops"?`,
		`j.mapl.json:1: the policy_id "a" is already used at d.mapl.json:1`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestChainIsBounded(t *testing.T) {
	load(t, chain(make([]string, 100)...)...)
	if got := problems(t, chain(make([]string, 101)...)...); !strings.Contains(got[0], "limit of 100 policies") {
		t.Error(got)
	}
}

// FuzzLoad also checks that whatever a child says, its parent's denial stands.
func FuzzLoad(f *testing.F) {
	f.Add(analyst)
	f.Add(`{"policy_id": "x", "extends": "team:desk", "attestations": {"a::{n IN [1]}": {"timeout": 1}}}`)
	f.Add(`{"policy_id": "x", "constraints": {"parameters": {"**": {"s": {"pattern": "r.*", "max_length": 4}, "n": {"range": [1, 20]}}}}}`)
	r := request(f, "llm:acme/chat", facts)
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Load(files(desk, text))
		if err != nil {
			assert.Problems(t, err)
			return
		}
		for id, p := range s.byID {
			r := r
			r.Principal = id
			if v := s.Evaluate(r); v.Decision == "" || v.Reason == "" {
				t.Errorf("got %#v", v)
			}
			if r.Resource = "root:all"; p.extends != "" && s.Evaluate(r).Decision != denied {
				t.Error("the child widens its parent")
			}
		}
	})
}
