package policies_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// specFile takes policies such as "deny any flag eq x", with at most one condition.
func specFile(rules ...string) []guardrail.File {
	text := "policies:\n"
	for i, rule := range rules {
		word, condition := strings.SplitN(rule, " ", 5), ""
		if len(word) == 5 {
			condition = fmt.Sprintf("{field: %s, operator: %s, value: %s}", word[2], word[3], word[4])
		}
		text += fmt.Sprintf("- {name: p%d, description: d, effect: %s, actor: %s, capabilities: [disable_flag], conditions: [%s]}\n",
			i, word[0], word[1], condition)
	}
	return []guardrail.File{{Name: "a.policies.yaml", Data: []byte(text)}}
}

// maplFiles takes the members of the policy of w, and then other whole policies.
func maplFiles(members string, others ...string) (files []guardrail.File) {
	for i, text := range append(others, `{"policy_id": "app:w", `+members+`}`) {
		files = append(files, guardrail.File{Name: fmt.Sprint(i, ".mapl.json"), Data: []byte(text)})
	}
	return files
}

func maipFile(members, effect, conditions string) []guardrail.File {
	text := fmt.Sprintf(`{%s"name": "a", "rules": [{"effect": %q, "conditions": [%s]}]}`, members, effect, conditions)
	return []guardrail.File{{Name: "a.maip.json", Data: []byte(text)}}
}

// aipFile takes the members of grants of every action.
func aipFile(grants ...string) []guardrail.File {
	text := "---\nschema: policy/v1\nid: '@a/b'\ngrants:\n"
	for _, members := range grants {
		text += "- {actions: [{action: '*'}], " + members + "}\n"
	}
	return []guardrail.File{{Name: "POLICY.md", Data: []byte(text + "---\n")}}
}

type railCase struct {
	files []guardrail.File
	want  guardrail.Decision
}

// checkRails has w, an sre, disable its own flag in "_", which is not staging.
func checkRails(t *testing.T, cases []railCase) {
	t.Helper()
	r := guardrail.Request{
		Principal: "bot://w", Action: "flag:disable", ActionKey: "disable_flag", Resource: "flag:disable/shop/pay", Time: time.Unix(1e9, 0),
		Parameters:         map[string]guardrail.Value{"environment": guardrail.String("_"), "owner": guardrail.String("w")},
		Agent:              guardrail.Attributes{Roles: []string{"sre"}, Scopes: []string{"flag:disable"}, Type: "worker"},
		ExceptEnvironments: []string{"staging"},
	}
	for _, c := range cases {
		rails, err := policies.ParseGuardrails(c.files)
		if err != nil {
			t.Errorf("%s: %v", c.files, err)
		} else if v := rails.Evaluate(r)[0]; v.Decision != c.want {
			t.Errorf("%s: got %s (%s), want %s", c.files, v.Decision, v.Reason, c.want)
		}
	}
}

func TestTheUnnamedEnvironmentMayBeAnyThatIsNotRuledOut(t *testing.T) {
	on := func(field, rule string) []guardrail.File {
		return maplFiles(`"constraints": {"` + field + `": {"**": {"environment": ` + rule + `}}}`)
	}
	when := func(condition string) []guardrail.File {
		return maplFiles(`"attestations": ["ok::{` + condition + `}"]`)
	}
	checkRails(t, []railCase{
		{specFile("allow agent", "deny agent environment eq production"), guardrail.Deny},
		{specFile("allow agent", "deny agent environment eq staging"), guardrail.Allow},
		{specFile("allow agent", "deny agent environment neq dev"), guardrail.Deny},
		{specFile("allow agent environment eq production"), guardrail.Deny},
		{specFile("allow agent environment not_in [production]"), guardrail.Deny},
		{specFile("allow agent environment neq staging"), guardrail.Allow},
		{specFile("allow agent environment in [dev, _]"), guardrail.Allow},
		{specFile("allow agent environment in [dev, _]", "deny agent environment eq production"), guardrail.Deny},
		{specFile("allow agent environment neq production", "allow sre environment eq production"), guardrail.Allow},
		{on("denied_parameters", `["production"]`), guardrail.Deny},
		{on("denied_parameters", `["prod*"]`), guardrail.Deny},
		{on("denied_parameters", `["staging"]`), guardrail.Allow},
		{on("parameters", `["dev"]`), guardrail.Deny},
		{on("parameters", `["dev", "_"]`), guardrail.Allow},
		{on("parameters", `["*"]`), guardrail.Allow},
		{on("parameters", `["*_*"]`), guardrail.Deny},
		{on("parameters", `{"pattern": "[^p].*"}`), guardrail.Deny},
		{on("parameters", `{"pattern": "dev|_"}`), guardrail.Allow},
		{on("parameters", `{"type": "string", "max_length": 63}`), guardrail.Allow},
		{when("'production' == params.environment"), guardrail.Hold},
		{when("environment IN ['staging', 'production']"), guardrail.Hold},
		{when("environment != 'dev'"), guardrail.Hold},
		{when("environment == 'staging'"), guardrail.Allow},
		{when("environment NOT IN ['dev', '_']"), guardrail.Allow},
	})
}

func TestARestrictionOnEveryoneAppliesToAnAgent(t *testing.T) {
	const open, mine = `"resources": ["**"]`, "principal: 'bot://w'"
	checkRails(t, []railCase{
		{specFile("allow agent", "deny any"), guardrail.Deny},
		{specFile("allow agent", "deny Everyone"), guardrail.Deny},
		{specFile("allow agent", "deny public"), guardrail.Deny},
		{specFile("allow agent", "deny w"), guardrail.Deny},
		{specFile("allow agent", "deny intern"), guardrail.Allow},
		{specFile("allow any"), guardrail.Allow},
		{specFile("allow public"), guardrail.Deny},
		{maplFiles(open, `{"policy_id": "app:*", "denied_resources": ["**/pay"]}`), guardrail.Deny},
		{maplFiles(open, `{"policy_id": "app:all", "denied_resources": ["**"]}`), guardrail.Deny},
		{maplFiles(open, `{"policy_id": "*", "attestations": ["ok"]}`), guardrail.Hold},
		{maplFiles(open, `{"policy_id": "app:*", "denied_resources": ["**/cart"]}`), guardrail.Allow},
		{maplFiles(`"resources": ["**/cart"]`, `{"policy_id": "app:*", "resources": ["**"]}`), guardrail.Deny},
		{maipFile("", "deny", `{"field": "agent_type", "op": "eq", "value": "any"}`), guardrail.Deny},
		{maipFile("", "require_approval", `{"field": "scope", "op": "in", "value": ["*"]}`), guardrail.Hold},
		{maipFile("", "deny", `{"field": "agent_type", "op": "eq", "value": "llm"}`), guardrail.Allow},
		{aipFile(mine, "principal: '*', revoked: true"), guardrail.Deny},
		{aipFile(mine, "principal: 'role://any', revoked: true"), guardrail.Deny},
		{aipFile("principal: '*', revoked: true", mine), guardrail.Allow},
		{aipFile("principal: 'role://any'"), guardrail.Deny},
	})
}

func TestTheSpellingsOfPublishedFilesAreUnderstood(t *testing.T) {
	exported := `"id": "7", "tenant_id": "t", "created_at": "2026-01-02T03:04:05Z", "updated_at": null, `
	checkRails(t, []railCase{
		{specFile("allow agent actor.role eq sre"), guardrail.Allow},
		{specFile("allow agent", "deny agent actor.role eq intern"), guardrail.Allow},
		{specFile("allow agent actor.id is_owner resource.owner"), guardrail.Allow},
		{specFile("allow agent owner is_owner actor.id"), guardrail.Allow},
		{specFile("allow agent", "deny any resource.owner eq actor.id"), guardrail.Deny},
		{specFile("allow agent", "deny any caller.id neq resource.owner"), guardrail.Allow},
		{specFile("allow agent", "deny any actor.department eq sales"), guardrail.Deny},
		{specFile("allow agent", `deny any owner exists "false"`), guardrail.Allow},
		{specFile("allow agent", `deny any input.ticket exists "false"`), guardrail.Deny},
		{maplFiles(`"attestations": {"ok": {"time_to_live": 0}}`), guardrail.Hold},
		{maipFile(exported, "deny", ""), guardrail.Deny},
		{aipFile("principal: {ref: 'bot://w', role: author}, granted_by: {name: Ada, email: ada@example.com}"), guardrail.Allow},
		{aipFile("principal: {name: w, email: w@example.com}"), guardrail.Deny},
		{aipFile("principal: {inline: {name: Ada}}", "principal: {file: ./a.IDENTITY.md}", "principal: '*'"), guardrail.Allow},
		{aipFile("principal: ./a.IDENTITY.md"), guardrail.Deny},
	})
}
