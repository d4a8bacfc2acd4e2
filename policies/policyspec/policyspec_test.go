package policyspec_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/policyspec"
)

const allow, deny = guardrail.Allow, guardrail.Deny

func files(texts ...string) []guardrail.File { return assert.Files(".policies.yaml", texts...) }

func load(t testing.TB, texts ...string) *policyspec.Set {
	t.Helper()
	return assert.Loads(t, policyspec.Load, files(texts...))
}

// file puts policy n on line n+1.
func file(policies ...string) string { return "policies:\n" + strings.Join(policies, "") }

// policy writes one line, from conditions such as `flag eq x`.
func policy(name, effect, actor, capabilities string, conditions ...string) string {
	var items []string
	for _, c := range conditions {
		part := strings.SplitN(c, " ", 3)
		item := fmt.Sprintf("field: %s, operator: %s", part[0], part[1])
		if len(part) == 3 {
			item += ", value: " + part[2]
		}
		items = append(items, "{"+item+"}")
	}
	return fmt.Sprintf("- {name: %s, description: d, effect: %s, actor: %s, capabilities: [%s], conditions: [%s]}\n",
		name, effect, actor, capabilities, strings.Join(items, ", "))
}

// request is an agent that disables a flag, changed by some JSON members.
func request(t testing.TB, members string) guardrail.Request {
	t.Helper()
	r := guardrail.Request{Principal: "bot://watcher", Action: "flag:disable", ActionKey: "disable_flag"}
	if err := json.Unmarshal([]byte("{"+members+"}"), &r); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestConditions(t *testing.T) {
	r := request(t, `"resource": "flag:disable/checkout/pay",
		"agent": {"roles": ["oncall", "sre"], "groups": ["eu"], "trust_score": 0.3, "delegation_depth": 0,
			"scopes": ["disable_flag", "manifest:revert", "!revert_to_previous_version"]},
		"parameters": {"flag": "pay", "owner": "watcher", "variant": "1.10", "tags": ["pci", "web"], "none": [], "record_count": 30, "dry": true, "void": null,
			"day": "2030-01-02", "role": "guest", "team": {"lead": {"id": "ada"}}}`)
	// An unknown condition denies in a denial, and does not allow in an allowance.
	for want, conditions := range map[string][]string{
		"holds": {
			"flag eq pay", "resource.flag eq pay", "params.flag eq pay", "flag neq x", "flag in [x, pay]", "flag not_in [x]", "flag not_in []",
			"flag exists", "flag exists true", `flag exists ""`, "resource.team.lead exists", "team.lead.id eq ada",
			"tags eq pci", "tags in [x, web]", "tags neq x", "none neq x", "variant eq 1.10", "day eq 2030-01-02",
			"record_count eq 30", `record_count eq "30"`, "record_count in [30.0]", "dry eq true", `dry eq "true"`, "dry eq True",
			"action eq disable_flag", `action in ["flag:disable"]`, "action neq x", `resource eq "flag:disable/checkout/pay"`,
			"caller.id eq watcher", "caller.role eq sre", "caller.role in [x, oncall]", "role in [sre]", "params.role eq guest", "caller.role not_in [x]",
			"caller.role has_role sre", "caller.id has_role sre", "caller.groups eq eu", "caller.status eq active",
			"caller.trust_score eq 0.3", "caller.delegation_depth eq 0", `caller.scopes eq "flag:disable"`,
			"caller.id is_owner resource.owner", "resource.owner is_owner caller.id",
		},
		"fails": {
			"flag eq Pay", "flag neq pay", "flag in [x]", "flag in []", "flag not_in [x, pay]",
			"segment exists", "void exists", "none exists", "flag.x exists", "caller.type exists", "plan exists", "owner_id exists",
			"tags neq pci", "tags not_in [web]", "none eq x", "variant eq 1.1", "record_count eq many", "dry eq false",
			"action neq disable_flag", `action not_in ["flag:disable"]`, "caller.role neq sre", "role eq guest", "caller.role has_role eu",
			`caller.scopes eq "manifest:revert"`, "caller.id is_owner resource.team.lead.id",
		},
		"unknown": {
			"segment eq x", "segment neq x", "segment in [x]", "segment not_in [x]", "void neq x", "team neq x", "team.lead.name eq x",
			"caller.type neq llm", "caller.id is_owner resource.team.owner",
		},
	} {
		for _, c := range conditions {
			t.Run(c, func(t *testing.T) {
				a := load(t, file(policy("p", "allow", "agent", "disable_flag", c))).Evaluate(r)
				d := load(t, file(policy("all", "allow", "agent", "disable_flag"), policy("p", "deny", "agent", "disable_flag", c))).Evaluate(r)
				if (a.Decision == allow) != (want == "holds") || (d.Decision == allow) != (want == "fails") {
					t.Errorf("want %s\nin an allowance: %s\nin a denial: %s", want, a.Reason, d.Reason)
				}
			})
		}
	}
}

func TestDecisions(t *testing.T) {
	yes := policy("open", "allow", "agent", "disable_flag")
	no := func(conditions ...string) string {
		return policy("shut", "deny", "agent", `"flag:disable"`, conditions...)
	}
	shop := file(
		policy("admins", "allow", "admin", "read_bill, void_bill, add_seat", "caller.role eq admin"),
		policy("owners", "allow", "workspace_owner", "read_bill, add_seat", "caller.id is_owner resource.workspace.owner_id"),
		policy("members", "allow", "member", "read_bill, add_seat", "caller.role in [member, clerk]", "action in [read_bill]"))
	person := func(role, action, owner string) string {
		return fmt.Sprintf(`"principal": "user://ada", "action": %q, "action_key": "", "agent": {"roles": [%q]},
			"parameters": {"workspace": {"owner_id": %q}}`, action, role, owner)
	}
	for _, c := range []struct {
		name, file, request string
		want                guardrail.Decision
		rule                string
		line                int
		reason              string
	}{
		{"no policies", "policies: []", "", deny, "default deny", 0, `no policy allows "flag:disable" (disable_flag)`},
		{"no conditions", file(yes), "", allow, "open", 2, ""},
		{"an action that nothing governs", file(yes), `"action": "x", "action_key": "y"`, deny, "default deny", 0, ""},
		{"a request that gives one name", file(yes, no()), `"action": "disable_flag", "action_key": ""`, deny, "shut", 3, ""},
		{"a later denial wins", file(yes, no()), "", deny, "shut", 3, ""},
		{"an earlier denial wins", file(no(), yes), "", deny, "shut", 2, ""},
		{"the first allowance decides", file(yes, policy("too", "allow", "agent", "disable_flag")), "", allow, "open", 2, ""},
		{"a denial that fails allows nothing", file(no("action eq x")), "", deny, "default deny", 0, ""},
		{"a denial for another actor", file(yes, policy("shut", "deny", "intern", "disable_flag")), "", allow, "open", 2, ""},
		{"a role is an actor", file(yes, policy("shut", "deny", "intern", "disable_flag")), `"agent": {"roles": ["intern"]}`, deny, "shut", 3, ""},
		{"a person is no agent", file(yes), `"principal": "user://ada"`, deny, "default deny", 2, `"open" needs the actor "agent"`},
		{"a missing fact denies", file(yes, no("owner eq payments")), "", deny, "shut", 3, "the request has no owner"},
		{"a failing condition outweighs it", file(yes, no("owner eq payments", "owner exists")), "", allow, "open", 2, ""},
		{"a misspelt parameter denies", file(yes, no("envirnmnt eq live")), "", deny, "shut", 3, `did you mean "environment"?`},
		{"a missing attribute", file(yes, no("caller.type eq llm")), "", deny, "shut", 3, "`gatekeeper token set --type`"},

		{"an admin does anything listed", shop, person("admin", "void_bill", "bo"), allow, "admins", 2, ""},
		{"an owner manages their workspace", shop, person("workspace_owner", "add_seat", "ada"), allow, "owners", 3, ""},
		{"but not another's", shop, person("workspace_owner", "add_seat", "bo"), deny, "default deny", 3, `the caller is "ada", and the owner "bo"`},
		{"nor what only admins do", shop, person("workspace_owner", "void_bill", "ada"), deny, "default deny", 2, `needs the actor "admin"`},
		{"a member reads", shop, person("member", "read_bill", "bo"), allow, "members", 4, ""},
		{"a member does not write", shop, person("member", "add_seat", "bo"), deny, "default deny", 4, `action in ["read_bill"] (it is "add_seat")`},
		{"a condition does not widen the actor", shop, person("clerk", "read_bill", "bo"), deny, "default deny", 2, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := load(t, c.file).Evaluate(request(t, c.request))
			if v.Language != "PolicySpec" || v.Decision != c.want || v.Rule != c.rule || v.Line != c.line || !strings.Contains(v.Reason, c.reason) {
				t.Errorf("got %s by %s at %d (%s)\nwant %s by %s at %d (%s)", v.Decision, v.Rule, v.Line, v.Reason, c.want, c.rule, c.line, c.reason)
			}
		})
	}
}

func TestGoverning(t *testing.T) {
	s := load(t,
		file(policy("key", "allow", "agent", "disable_flag, read_bill"), policy("both", "deny", "x", `disable_flag, "flag:disable"`)),
		file(policy("id", "allow", "x", `"flag:disable"`)))
	for action, want := range map[string][]string{
		"disable_flag": {"key", "both", "id"}, "flag:disable": {"key", "both", "id"}, "read_bill": {"key"}, "manifest:revert": nil, "": nil,
	} {
		if diff := cmp.Diff(want, s.Governing(action)); diff != "" {
			t.Errorf("%q: %s", action, diff)
		}
	}
}

func TestEveryActionHasBothNames(t *testing.T) {
	s := load(t, file(policy("p", "allow", "agent", `"flag:disable", "segment:zero-rollout", "flag:set-default", "manifest:revert"`)))
	for _, key := range actions.Keys() {
		if s.Governing(string(key)) == nil {
			t.Errorf("%s has no id", key)
		}
	}
}

func example(t testing.TB) *policyspec.Set {
	t.Helper()
	data, err := os.ReadFile("../../examples/guardrails/checkout.policies.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return load(t, string(data))
}

func watcher(t testing.TB, namespace, flag string) guardrail.Request {
	return request(t, fmt.Sprintf(`"principal": "bot://regression-watcher", "parameters": {"namespace": %q, "flag": %q}`, namespace, flag))
}

func TestExample(t *testing.T) {
	for target, want := range map[[2]string]guardrail.Decision{{"checkout", "banner"}: allow, {"checkout", "one-click-pay"}: deny, {"search", "banner"}: deny} {
		if v := example(t).Evaluate(watcher(t, target[0], target[1])); v.Decision != want {
			t.Errorf("%s: got %s (%s)", target, v.Decision, v.Reason)
		}
	}
}

func BenchmarkEvaluate(b *testing.B) {
	s, r := example(b), watcher(b, "checkout", "banner")
	for b.Loop() {
		s.Evaluate(r)
	}
}
