package mapl

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

const (
	allowed = guardrail.Allow
	denied  = guardrail.Deny
	held    = guardrail.Hold
)

var now = time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC)

func files(texts ...string) []guardrail.File { return assert.Files(".mapl.json", texts...) }

func load(t testing.TB, texts ...string) *Set {
	t.Helper()
	return assert.Loads(t, Load, files(texts...))
}

// chain writes policies that each extend the one before. The last is bot://w's.
func chain(bodies ...string) (texts []string) {
	parent := "null"
	for i, body := range bodies {
		id := fmt.Sprintf(`"team:%d"`, i)
		if i == len(bodies)-1 {
			id = `"app:w"`
		}
		texts = append(texts, fmt.Sprintf(`{"policy_id": %s, "extends": %s%s}`, id, parent, strings.TrimSuffix(", "+body, ", ")))
		parent = id
	}
	return texts
}

// request is bot://w's. Its action is flag:disable, whatever the resource.
func request(t testing.TB, resource, parameters string) guardrail.Request {
	t.Helper()
	r := guardrail.Request{Principal: "bot://w", Action: "flag:disable", ActionKey: "disable_flag", Resource: resource, Time: now}
	if err := json.Unmarshal([]byte("{"+parameters+"}"), &r.Parameters); err != nil {
		t.Fatal(err)
	}
	return r
}

func expect(t *testing.T, v guardrail.Verdict, want guardrail.Decision, reason string) {
	t.Helper()
	if v.Decision != want || v.Language != "MAPL" || !strings.Contains(v.Reason, reason) {
		t.Errorf("got %#v, want %s with %q", v, want, reason)
	}
}

func TestPatterns(t *testing.T) {
	const flag = "flag:disable/shop/pay"
	for _, tc := range []struct {
		name, pattern, resource string
		grants, denies          bool
	}{
		{"exact", "llm:acme/chat.v1", "llm:acme/chat.v1", true, true},
		{"exact is no prefix", "llm:acme/chat", "llm:acme/chat.v1", false, false},
		{"a dot is literal", "llm:*/chat.v1", "llm:acme/chatxv1", false, false},
		{"case counts", "llm:Acme/*", "llm:acme/chat", false, false},
		{"one level", "llm:acme/*", "llm:acme/embed", true, true},
		{"one level stops at a slash", "llm:acme/*", "llm:acme/v2/embed", false, false},
		{"any depth", "llm:acme/**", "llm:acme/v2/embed", true, true},
		{"any depth of another provider", "llm:acme/**", "llm:other/embed", false, false},
		{"a whole kind", "llm:**", "llm:other/v2/embed", true, true},
		{"another kind", "llm:**", "tool:db/query", false, false},
		{"everything", "**", "tool:db/query", true, true},
		{"a suffix", "*.secret", "vault:db.secret", true, true},
		{"a suffix stops at a slash", "*.secret", "vault:eu/db.secret", false, false},
		{"a suffix at any depth", "**.secret", "vault:eu/db.secret", true, true},
		{"a line break", "llm:**", "llm:a\nb", true, true},
		{"the action's id", "flag:disable/shop/*", flag, true, true},
		{"the action's key", "disable_flag/shop/*", flag, true, true},
		{"the id for a resource with the key", flag, "disable_flag/shop/pay", true, true},
		{"another action's key", "set_variant_default/**", flag, false, false},
		{"the id alone", "flag:disable", flag, true, true},
		{"the key alone", "disable_flag", flag, true, true},
		{"a wildcard on the action alone only restricts", "flag:*", flag, false, true},
		{"the action is not the resource's", "flag:disable", "tool:db/query", false, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := request(t, tc.resource, "")
			grants := load(t, chain(fmt.Sprintf(`"resources": [%q]`, tc.pattern))...).Evaluate(r).Decision == allowed
			denies := load(t, chain(fmt.Sprintf(`"resources": ["**"], "denied_resources": [%q]`, tc.pattern))...).Evaluate(r).Decision == denied
			if grants != tc.grants || denies != tc.denies {
				t.Errorf("grants %t and denies %t, want %t and %t", grants, denies, tc.grants, tc.denies)
			}
		})
	}
}

func TestSlashInAKeyEscapesNoDenial(t *testing.T) {
	for pattern, want := range map[string]guardrail.Decision{
		"*/billing/*": denied, "disable_flag/billing/eu*": denied, "*/billing/eu/pay": denied, "*/billing/us*": allowed, "*/*": allowed,
	} {
		s := load(t, chain(fmt.Sprintf(`"resources": ["**"], "denied_resources": [%q]`, pattern))...)
		if got := s.Evaluate(request(t, "flag:disable/billing/eu/pay", `"namespace": "billing"`)).Decision; got != want {
			t.Errorf("a denial of %s: got %s, want %s", pattern, got, want)
		}
	}
}

func TestPrincipals(t *testing.T) {
	s := load(t, `{"policy_id": "app:w"}`, `{"policy_id": "user:alice"}`, `{"policy_id": "Night Shift"}`)
	for principal, missing := range map[string]string{
		"bot://w": "", "user://alice": "", "app:w": "", "Night Shift": "",
		"bot://alice": "app:alice", "user://w": "user:w", "team://w": "team://w", "w": "w",
	} {
		v := s.Evaluate(guardrail.Request{Principal: principal, Resource: "x"})
		if missing == "" {
			expect(t, v, allowed, "")
		} else {
			expect(t, v, denied, fmt.Sprintf("with the policy_id %q", missing))
		}
	}
	expect(t, s.Evaluate(request(t, "", "")), denied, "no resource")
	expect(t, load(t).Evaluate(request(t, "x", "")), denied, `"app:w"`)
}

func TestExtends(t *testing.T) {
	const tools, most = `"resources": ["tool:*"]`, `"constraints": {"parameters": {"**": {"n": {"max": %d}}}}`
	for _, tc := range []struct {
		name     string
		levels   []string
		resource string
		want     guardrail.Decision
		rule     string
	}{
		{"both allow", []string{tools, `"resources": ["tool:a"]`}, "tool:a", allowed, "app:w resources"},
		{"a child narrows", []string{tools, `"resources": ["tool:a"]`}, "tool:b", denied, "app:w resources"},
		{"a child cannot widen", []string{tools, `"resources": ["llm:a"]`}, "llm:a", denied, "team:0 resources"},
		{"a grandparent binds", []string{tools, ``, `"resources": ["llm:a"]`}, "llm:a", denied, "team:0 resources"},
		{"absent is as the parent", []string{tools, ``}, "tool:a", allowed, "team:0 resources"},
		{"empty is as the parent", []string{tools, `"resources": []`}, "tool:a", allowed, "team:0 resources"},
		{"** is as the parent", []string{tools, `"resources": ["**"]`}, "tool:a", allowed, "team:0 resources"},
		{"** is no more than the parent", []string{tools, `"resources": ["**"]`}, "llm:a", denied, "team:0 resources"},
		{"an empty root limits nothing", []string{`"resources": []`, tools}, "tool:a", allowed, "app:w resources"},
		{"a parent's denial wins", []string{`"denied_resources": ["tool:a"]`, `"resources": ["tool:a"]`}, "tool:a", denied, "team:0 denied_resources"},
		{"a child's denial wins", []string{tools, `"denied_resources": ["tool:a"]`}, "tool:a", denied, "app:w denied_resources"},
		{"a child lowers a bound", []string{fmt.Sprintf(most, 9), fmt.Sprintf(most, 1)}, "x", denied, "app:w parameters.n"},
		{"a child cannot raise a bound", []string{fmt.Sprintf(most, 1), fmt.Sprintf(most, 9)}, "x", denied, "team:0 parameters.n"},
		{"denied values are inherited", []string{`"constraints": {"denied_parameters": {"**": {"n": [5]}}}`, ``}, "x", denied, "team:0 denied_parameters.n"},
		{"a child cannot raise a rate", []string{`"constraints": {"rate_limit": 0}`, `"constraints": {"rate_limit": 9}`}, "x", denied, "team:0 rate_limit"},
		{"attestations are inherited", []string{`"attestations": ["ok"]`, `"attestations": []`}, "x", held, "team:0 attestations.ok"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if v := load(t, chain(tc.levels...)...).Evaluate(request(t, tc.resource, `"n": 5`)); v.Decision != tc.want || v.Rule != tc.rule {
				t.Errorf("got %#v, want %s by %s", v, tc.want, tc.rule)
			}
		})
	}
}

func TestRateLimit(t *testing.T) {
	s, r := load(t, chain(`"constraints": {"rate_limit": 2}`)...), request(t, "x", "")
	r.Uses = []guardrail.Use{{Time: now.Add(-time.Minute)}, {Time: now, OtherAgent: true}, {Time: now.Add(-59 * time.Second)}}
	v := s.Evaluate(r)
	expect(t, v, allowed, "")
	want := []guardrail.Rate{{Rule: "app:w rate_limit", Place: guardrail.Place{File: "a.mapl.json", Line: 1}, Count: 2, Per: time.Minute}}
	if diff := cmp.Diff(want, v.Rates); diff != "" {
		t.Error(diff)
	}
	r.Uses = append(r.Uses, guardrail.Use{Action: "manifest:revert", Time: now, OtherNamespace: true})
	expect(t, s.Evaluate(r), denied, "the limit is 2 in 1m")
}

const desk = `{"policy_id": "team:desk", "name": "Desk", "scope": "team", "resources": ["llm:**", "tool:**", "data:**"],
 "constraints": {"rate_limit": 90, "denied_parameters": {"llm:**": {"prompt": ["*TRUNCATE*"]}}}}`

const analyst = `{
  "policy_id": "user:ines", "version": "2.1", "description": "An analyst.", "scope": "user", "extends": "team:desk",
  "resources": ["llm:acme/chat", "tool:sql/select", "tool:maths/*", "data:**"],
  "denied_resources": ["root:**", "*.key",
    "data:board/*"],
  "attestations": ["known",
    "signed_off::{params.sum > 800}"],
  "constraints": {
    "rate_limit": 20,
    "parameters": {
      "llm:acme/chat": {
        "model": ["small"],
        "tokens": {"max": 256},
        "heat": {"type": "number", "max": 0.4}},
      "tool:sql/select": {"rows": {"type": "integer", "max": 50}}},
    "attestations": {"signed_off": {"approval_criteria": "role:lead", "timeout": 120, "time_to_live": 900, "one_time": true}}
  }
}`

func TestAnalyst(t *testing.T) {
	s := load(t, desk, analyst)
	for _, tc := range []struct {
		name, resource, parameters, role string
		want                             guardrail.Decision
		place, reason                    string
	}{
		{"within every limit", "llm:acme/chat", `"model": "small", "tokens": 256, "heat": 0.4, "sum": 1`, "peer",
			allowed, "b.mapl.json:3", `by "llm:acme/chat"`},
		{"another model", "llm:acme/chat", `"model": "large"`, "lead", denied, "b.mapl.json:12", `model is "large", and must be among ["small"]`},
		{"too many tokens", "llm:acme/chat", `"tokens": 257`, "lead", denied, "b.mapl.json:13", "tokens is 257, and must be a number of at most 256"},
		{"too hot", "llm:acme/chat", `"heat": 0.41`, "lead", denied, "b.mapl.json:14", "at most 0.4"},
		{"a prompt that the team denies", "llm:acme/chat", `"prompt": "a/b TRUNCATE c"`, "lead", denied, "a.mapl.json:2", `"*TRUNCATE*"`},
		{"too many rows", "tool:sql/select", `"rows": 51`, "lead", denied, "b.mapl.json:15", "at most 50"},
		{"another resource's constraints", "tool:maths/add", `"rows": 51, "prompt": "TRUNCATE"`, "lead", allowed, "b.mapl.json:3", ""},
		{"not granted", "tool:sql/drop", ``, "lead", denied, "b.mapl.json:3", `must match one of ["llm:acme/chat" "tool:sql/select"`},
		{"a denied folder", "data:board/pay", ``, "lead", denied, "b.mapl.json:5", `the denial "data:board/*"`},
		{"a denied suffix", "data:tls.key", ``, "lead", denied, "b.mapl.json:4", `"*.key"`},
		{"a denied kind", "root:users/add", ``, "lead", denied, "b.mapl.json:4", `"root:**"`},
		{"nobody has attested", "tool:maths/add", `"sum": 1`, "", held, "b.mapl.json:6", `a person for the attestation "known"`},
		{"at the threshold", "tool:maths/add", `"sum": 800`, "peer", allowed, "b.mapl.json:3", ""},
		{"over the threshold", "tool:maths/add", `"sum": 801`, "peer", held, "b.mapl.json:7",
			`role "lead" for the attestation "signed_off", because {params.sum > 800} is true`},
		{"no sum", "tool:maths/add", ``, "peer", held, "b.mapl.json:7", "cannot be evaluated"},
		{"over the threshold and approved", "tool:maths/add", `"sum": 801`, "lead", allowed, "b.mapl.json:3", ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := request(t, tc.resource, tc.parameters)
			if r.Principal = "user://ines"; tc.role != "" {
				r.Approvals = []guardrail.Approval{{By: "pat", Roles: []string{tc.role}, Time: now}}
			}
			v := s.Evaluate(r)
			if expect(t, v, tc.want, tc.reason); fmt.Sprint(v.Place) != tc.place {
				t.Errorf("decided at %s, want %s", v.Place, tc.place)
			}
		})
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestExamples(t *testing.T) {
	_, page, _ := strings.Cut(read(t, "../../docs/reference/guardrails/mapl.md"), "```json")
	page, _, _ = strings.Cut(page, "```")
	manual, example := load(t, page), load(t, read(t, "../../examples/guardrails/regression-watcher.mapl.json"))
	for _, tc := range []struct {
		set                   *Set
		resource, environment string
		want                  guardrail.Decision
	}{
		{example, "flag:disable/checkout/checkout-redesign", "production", allowed},
		{example, "flag:disable/checkout/one-click-pay", "production", denied},
		{example, "flag:disable/search/ranking", "production", denied},
		{manual, "flag:disable/checkout/checkout-redesign", "staging", allowed},
		{manual, "flag:disable/checkout/checkout-redesign", "production", held},
		{manual, "flag:disable/checkout/one-click-pay", "staging", denied},
	} {
		r := request(t, tc.resource, fmt.Sprintf(`"environment": %q, "record_count": 500`, tc.environment))
		r.Principal = "bot://regression-watcher"
		expect(t, tc.set.Evaluate(r), tc.want, "")
	}
}

func BenchmarkEvaluate(b *testing.B) {
	s, r := load(b, desk, analyst), request(b, "llm:acme/chat", `"model": "small", "tokens": 9, "prompt": "hello", "sum": 900`)
	r.Principal = "user://ines"
	for b.Loop() {
		s.Evaluate(r)
	}
}
