package maip_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/maip"
)

const (
	allow = guardrail.Allow
	deny  = guardrail.Deny
	hold  = guardrail.Hold
)

func files(texts ...string) []guardrail.File { return assert.Files(".maip.json", texts...) }

func load(t testing.TB, texts ...string) *maip.Set {
	t.Helper()
	return assert.Loads(t, maip.Load, files(texts...))
}

// rule writes a rule from conditions such as `trust_score lt 0.5`.
func rule(effect string, conditions ...string) string {
	var items []string
	for _, c := range conditions {
		part := strings.SplitN(c, " ", 3)
		items = append(items, fmt.Sprintf(`{"field": %q, "op": %q, "value": %s}`, part[0], part[1], part[2]))
	}
	return fmt.Sprintf(`{"effect": %q, "conditions": [%s]}`, effect, strings.Join(items, ", "))
}

// policy puts rule n on line n+1.
func policy(name, extra string, rules ...string) string {
	return fmt.Sprintf("{\"name\": %q, %s \"rules\": [\n%s]}", name, extra, strings.Join(rules, ",\n"))
}

// request disables a flag, unless an action is given. The agent has that scope by default.
func request(t testing.TB, action, agent string) guardrail.Request {
	t.Helper()
	r := guardrail.Request{Principal: "bot://watcher", Action: action, Time: time.Unix(1e9, 0)}
	if action == "" {
		r.Action, r.ActionKey = "flag:disable", "disable_flag"
	}
	r.Agent.Scopes = []string{r.Action}
	if err := json.Unmarshal([]byte("{"+agent+"}"), &r.Agent); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestConditions(t *testing.T) {
	r := request(t, "", `"trust_score": 0.3, "delegation_depth": 2, "type": "llm"`)
	for condition, holds := range map[string]bool{
		`trust_score lt 0.3`: false, `trust_score lt 0.31`: true, `trust_score le 0.3`: true, `trust_score le 0.29`: false,
		`trust_score gt 0.3`: false, `trust_score gt 0`: true, `trust_score ge 0.3`: true, `trust_score ge 1`: false,
		`delegation_depth lt 2`: false, `delegation_depth lt 3`: true, `delegation_depth le 2`: true, `delegation_depth le 1`: false,
		`delegation_depth gt 2`: false, `delegation_depth gt 1.5`: true, `delegation_depth ge 2`: true, `delegation_depth ge 3`: false,
		`agent_type eq "llm"`: true, `agent_type eq "LLM"`: false, `agent_type ne "llm"`: false, `agent_type ne "worker"`: true,
		`agent_type in ["worker", "llm"]`: true, `agent_type in ["worker"]`: false, `agent_type in []`: false,
		`scope eq "flag:disable"`: true, `scope eq "disable_flag"`: true, `scope eq "flag"`: false,
		`scope ne "flag:disable"`: false, `scope ne "disable_flag"`: false, `scope ne "manifest:revert"`: true,
		`scope in ["x", "flag:disable"]`: true, `scope in ["disable_flag"]`: true, `scope in ["x"]`: false,
		`scope contains "flag:"`: true, `scope contains "_flag"`: true, `scope contains "revert"`: false,
	} {
		t.Run(condition, func(t *testing.T) {
			if v := load(t, policy("p", "", rule("deny", condition))).Evaluate(r); (v.Decision == deny) != holds {
				t.Errorf("got %s (%s), want holds = %v", v.Decision, v.Reason, holds)
			}
		})
	}
}

func TestDecisions(t *testing.T) {
	one := func(rules ...string) string { return policy("p", "", rules...) }
	untrusted := rule("deny", `trust_score lt 0.5`, `scope eq "ledger:write"`)
	deep := rule("require_approval", `delegation_depth gt 3`)
	tools := rule("deny", `agent_type eq "llm"`, `scope eq "shell:run"`)
	types := rule("deny", `agent_type in ["llm", "worker"]`, `scope eq "keys:rotate"`)
	writes := rule("deny", `scope contains "write"`)
	flagged := func(effect string) string {
		return `{"conditions": [], "requires_approval": true, "effect": "` + effect + `"}`
	}
	for _, c := range []struct {
		name, file, action, agent string
		want                      guardrail.Decision
		reason                    string
	}{
		{"no rules leave it to status and scopes", `[]`, "", `"status": "active"`, allow, "no rule matches"},
		{"suspended beats an allow", one(rule("allow")), "", `"status": "suspended"`, deny, `status is "suspended"`},
		{"revoked", `[]`, "", `"status": "revoked"`, deny, `status is "revoked"`},
		{"unknown status", `[]`, "", `"status": "Active"`, deny, `must be "active"`},
		{"status comes before scopes", `[]`, "", `"status": "revoked", "scopes": []`, deny, "status"},
		{"scope by its key", `[]`, "", `"scopes": ["disable_flag"]`, allow, ""},
		{"an allow grants no scope", one(rule("allow")), "", `"scopes": ["manifest:revert"]`, deny, `must include "flag:disable" or "disable_flag"`},
		{"scopes come before rules", one(rule("deny")), "", `"scopes": []`, deny, "must include"},
		{"! beats a grant by the other name", `[]`, "", `"scopes": ["flag:disable", "!disable_flag"]`, deny, `with "!disable_flag"`},
		{"! on another scope", `[]`, "", `"scopes": ["!manifest:revert", "flag:disable"]`, allow, ""},
		{"an empty scope grants nothing", `[]`, "x:y", `"scopes": [""]`, deny, "must include"},

		{"deny overrides an earlier allow", one(rule("allow"), rule("deny")), "", "", deny, "always denies"},
		{"deny overrides a later allow", one(rule("deny"), rule("allow")), "", "", deny, "always denies"},
		{"deny overrides approval", one(rule("require_approval"), rule("deny")), "", "", deny, ""},
		{"allow does not waive approval", one(rule("allow"), rule("require_approval"), rule("allow")), "", "", hold, ""},
		{"requires_approval on an allow", one(flagged("allow")), "", "", hold, "approval by a person"},
		{"requires_approval on a deny", one(flagged("deny")), "", "", deny, ""},
		{"disabled policy", policy("p", `"status": "disabled",`, rule("deny")), "", "", allow, ""},
		{"archived policy", policy("p", `"status": "archived",`, rule("deny")), "", "", allow, ""},
		{"active policy", policy("p", `"status": "active", "category": "rate",`, rule("deny")), "", "", deny, ""},

		{"untrusted write", one(untrusted), "ledger:write", `"trust_score": 0.2`, deny, "trust_score lt 0.5 (it is 0.2)"},
		{"trusted write", one(untrusted), "ledger:write", `"trust_score": 0.5`, allow, ""},
		{"untrusted read", one(untrusted), "ledger:read", `"trust_score": 0`, allow, ""},
		{"deep delegation", one(deep), "", `"delegation_depth": 4`, hold, ""},
		{"shallow delegation", one(deep), "", `"delegation_depth": 3`, allow, ""},
		{"depth zero is a depth", one(deep), "", `"delegation_depth": 0`, allow, ""},
		{"an llm runs a tool", one(tools), "shell:run", `"type": "llm"`, deny, `(it is "llm")`},
		{"a worker runs a tool", one(tools), "shell:run", `"type": "worker"`, allow, ""},
		{"a listed type", one(types), "keys:rotate", `"type": "worker"`, deny, ""},
		{"an unlisted type", one(types), "keys:rotate", `"type": "orchestrator"`, allow, ""},
		{"any write scope", one(writes), "mail:write", "", deny, `(it is "mail:write")`},
		{"no write scope", one(writes), "mail:read", "", allow, ""},
		{"layers: the first denies", one(untrusted, deep), "ledger:write", `"trust_score": 0.1, "delegation_depth": 9`, deny, ""},
		{"layers: the second holds", one(untrusted, deep), "ledger:write", `"trust_score": 0.9, "delegation_depth": 9`, hold, ""},
		{"layers: neither matches", one(untrusted, deep), "ledger:write", `"trust_score": 0.9, "delegation_depth": 1`, allow, ""},

		{"no trust score", one(untrusted), "ledger:write", "", deny, "`gatekeeper token set --trust-score`"},
		{"no depth", one(deep), "", "", deny, "`gatekeeper token set --delegation-depth`"},
		{"no type, in an allow", one(rule("allow", `agent_type ne "llm"`)), "", "", deny, "`gatekeeper token set --type`"},
		{"no attribute, but a later condition fails", one(untrusted), "", "", allow, ""},
		{"no attribute, but an earlier condition fails", one(rule("deny", `scope eq "x"`, `trust_score lt 1`)), "", "", allow, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := load(t, c.file).Evaluate(request(t, c.action, c.agent))
			if v.Language != "MAIP" || v.Decision != c.want || !strings.Contains(v.Reason, c.reason) {
				t.Errorf("got %s %s (%s), want %s (%s)", v.Language, v.Decision, v.Reason, c.want, c.reason)
			}
		})
	}
}

func TestTrustScoreThatIsNoNumber(t *testing.T) {
	r := request(t, "", "")
	r.Agent.TrustScore = new(math.NaN())
	if v := load(t, policy("p", "", rule("deny", "trust_score lt 0.5"))).Evaluate(r); v.Decision != deny {
		t.Errorf("got %s", v.Decision)
	}
}

func TestPriorityThenFileThenPosition(t *testing.T) {
	no := rule("deny")
	s := load(t,
		"["+policy("last", `"priority": 1000,`, no)+","+policy("tie-1", "", no, no)+","+policy("tie-2", `"priority": 100,`, no)+"]",
		policy("tie-3", "", no),
		policy("first", `"priority": 1,`, rule("require_approval"), no))
	want := guardrail.Verdict{
		Language: "MAIP", Decision: deny, Rule: "first, rule 2", Place: guardrail.Place{File: "c.maip.json", Line: 3}, Reason: "the rule always denies",
		Record: []byte(`{"allowed":false,"denied_by":["first","tie-1","tie-2","tie-3","last"],"reason":"the rule always denies","requires_approval":false}`),
	}
	if diff := cmp.Diff(want, s.Evaluate(request(t, "", ""))); diff != "" {
		t.Error(diff)
	}
}

func TestApproval(t *testing.T) {
	s := load(t, policy("p", "", rule("require_approval"), rule("require_approval", `scope contains "flag"`)))
	r := request(t, "", "")
	needs := []guardrail.Need{
		{Rule: "p, rule 1", Place: guardrail.Place{File: "a.maip.json", Line: 2}},
		{Rule: "p, rule 2", Place: guardrail.Place{File: "a.maip.json", Line: 3}},
	}
	const record = `{"allowed":true,"denied_by":[],"reason":"the rule always requires approval","requires_approval":true}`
	for _, want := range []guardrail.Decision{hold, allow} {
		if v := s.Evaluate(r); v.Decision != want || string(v.Record) != record || !cmp.Equal(v.Needs, needs) {
			t.Errorf("got %s, %s and %v; want %s", v.Decision, v.Record, v.Needs, want)
		}
		r.Approvals = []guardrail.Approval{{By: "ada", Time: r.Time}}
	}
}

func TestExample(t *testing.T) {
	data, err := os.ReadFile("../../examples/guardrails/agents.maip.json")
	if err != nil {
		t.Fatal(err)
	}
	for action, want := range map[string]guardrail.Decision{"flag:disable": allow, "segment:zero-rollout": deny} {
		if v := load(t, string(data)).Evaluate(request(t, action, "")); v.Decision != want {
			t.Errorf("%s: got %s (%s)", action, v.Decision, v.Reason)
		}
	}
}

func BenchmarkEvaluate(b *testing.B) {
	s := load(b, policy("p", "", rule("deny", "trust_score lt 0.5"), rule("allow", `scope contains "flag"`)))
	r := request(b, "", `"trust_score": 0.9`)
	for b.Loop() {
		s.Evaluate(r)
	}
}
