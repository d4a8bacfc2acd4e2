package review_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/review"
)

func TestLintWarnsOfRestrictionsThatRestrictNothing(t *testing.T) {
	const (
		policy = `name = "w"
version = 1
token_id = "tok_1"
allowed_actions = ["disable_flag", "set_variant_default", "set_rollout_percentage_to_zero"]
allowed_namespaces = ["shop"]
%s
[[triggers]]
diagnostic = "T007"
min_sample_size = 10
window = "10m"
`
		trigger = "[[triggers]]\ndiagnostic = 'T007'\nmin_sample_size = 99\nwindow = "
		spec    = "- {name: %s, description: d, actor: agent, effect: %s, capabilities: [disable_flag], conditions: [%s]}\n"
		staging = "{field: environment, operator: eq, value: staging}"
	)
	guard := func(text string) map[string]string {
		return map[string]string{"w.toml": fmt.Sprintf(policy, "[guards]\n"+text)}
	}
	top := func(text string) map[string]string { return map[string]string{"w.toml": fmt.Sprintf(policy, text)} }
	rail := func(name, text string) map[string]string {
		return map[string]string{"w.toml": fmt.Sprintf(policy, ""), "guardrails/" + name: text}
	}
	mapl := func(members string) map[string]string {
		return rail("a.mapl.json", `{"policy_id": "app:w"`+members+`}`)
	}
	maip := func(effect, conditions string) map[string]string {
		return rail("a.maip.json", `{"name": "a", "rules": [{"effect": "`+effect+`", "conditions": [`+conditions+`]}]}`)
	}
	score := func(op, n string) string { return `{"field": "trust_score", "op": "` + op + `", "value": ` + n + `}` }
	denial := func(conditions string) map[string]string {
		return rail("a.policies.yaml", "policies:\n"+fmt.Sprintf(spec, "a", "deny", conditions))
	}
	aip := func(text string) map[string]string {
		return rail("POLICY.md", "---\nschema: policy/v1\nid: '@a/b'\n"+text+"\n---\n")
	}
	const grant = "{principal: 'bot://w', actions: [{action: '*'}]}"
	const exception = "{principal: 'bot://w', revoked: true, actions: [{action: '*', scope: shop/search}]}"
	for _, c := range []struct {
		files map[string]string
		want  string
	}{
		{guard(`forbidden_flags = ["Search"]`), `G118 forbidden_flags: "Search" can match no flag`},
		{guard(`forbidden_flags = ["shop/serach"]`), `did you mean "search"`},
		{guard(`forbidden_flags = ["search", "shop/*", "payments-*", "not-yet-made"]`), ""},
		{guard(`allowed_flags = ["a", "**"]`), "allows every flag"},
		{guard(`allowed_environments = ["*"]`), "allows every environment"},
		{guard(`allowed_environments = ["prod*"]`), ""},
		{top(`forbidden_namespaces = ["2fa"]`), "forbids nothing"},
		{top("[off_variants]\nSearch = ['v1']"), "off_variants: "},
		{top(trigger + "'5m'"), "trigger 1 restricts nothing"},
		{top(trigger + "'1h'"), ""},
		{guard(`require_approval = ["revert_to_previous_version"]`), "is not in allowed_actions"},

		{guard(`require_approval = ["disable_flag"]`), "G119 disable_flag needs approval, but w may make the same edit as set_variant"},
		{guard(`require_approval = ["disable_flag", "set_variant_default"]`), ""},
		{guard(`require_approval = ["set_rollout_percentage_to_zero"]`), ""},
		{maip("require_approval", `{"field": "scope", "op": "eq", "value": "flag:disable"}`), "G119"},
		{aip("grants: [" + grant + "]\nrequirements: [{kind: approval-from, applies_to: ['flag:disable']}]"), "G119"},
		{aip("grants: [" + grant + "]\nrequirements: [{kind: approval-from, applies_to: ['flag:*']}]"), ""},

		{mapl(""), "allows every resource"},
		{mapl(`, "resources": [], "constraints": {"rate_limit": 1}`), "allows every resource"},
		{mapl(`, "resources": ["**"]`), ""},
		{mapl(`, "constraints": {"denied_parameters": {"**": {"flag": []}}}`), "denies nothing"},
		{mapl(`, "constraints": {"denied_parameters": {"**": {"namespace": ["Shop*"]}}}`), "only a-z"},
		{mapl(`, "constraints": {"denied_parameters": {"**": {"namespace": ["sh*"], "trigger": ["T00*"]}}}`), ""},
		{mapl(`, "constraints": {"parameters": {"**": {"flag": {"required": false}}}}`), "asks for nothing"},
		{mapl(`, "resources": ["**"], "constraints": {"attestations": {"ok": {"timeout": 9}}}`), "no policy lists it"},
		{rail("a.mapl.json", `{"policy_id": "global:all", "denied_resources": ["**/search"]}`), "restricts no agent"},
		{maip("allow", score("gt", "0.5")), "restricts nothing"},
		{maip("deny", score("gt", "0.7")+","+score("lt", "0.3")), "never matches"},
		{maip("deny", score("gt", "0.3")+","+score("lt", "0.7")), ""},
		{denial("{field: flag, operator: in, value: []}"), "never matches"},
		{denial(staging + ", {field: resource.environment, operator: eq, value: production}"), "never matches"},
		{denial("{field: action, operator: eq, value: 'manifest:revert'}"), "never matches"},
		{denial("{field: trigger, operator: eq, value: t007}"), "T001 to T099"},
		{denial(staging + ", {field: tags, operator: eq, value: a}, {field: tags, operator: eq, value: b}"), ""},
		{rail("a.policies.yaml", "policies:\n"+fmt.Sprintf(spec, "a", "allow", "")+fmt.Sprintf(spec, "b", "allow", staging)),
			"restrict nothing"},
		{aip("grants: [" + exception + ", " + grant + "]"), "grants[1] still allows this"},
		{aip("grants: [" + grant + ", " + exception + "]"), ""},
		{aip("requirements: [{kind: ip-range, cidr: 0.0.0.0/0}]"), "every address"},
		{aip("grants: [{principal: 'bot://W', revoked: true, actions: [{action: '*'}]}]"), "matches no agent"},
		{aip("grants: [{principal: {file: a}, actions: [{action: '*'}]}]"), "is granted nothing"},
	} {
		repo := fstest.MapFS{"shop/flags/search.toml": {Data: []byte(`schema_version = "0.1"`)}}
		for name, text := range c.files {
			repo["agent-policies/"+name] = &fstest.MapFile{Data: []byte(text)}
		}
		report, err := review.Lint(repo, time.Time{}, nil)
		if err != nil || len(report.Errors) > 0 {
			t.Fatalf("%s: %v, %v", c.files, report.Errors, err)
		}
		var got []string
		for _, d := range report.Warnings {
			if slices.Contains([]string{"G116", "G118", "G119"}, d.Code) {
				got = append(got, d.Code+" "+d.Message)
			}
		}
		if (c.want == "") != (got == nil) || !strings.Contains(strings.Join(got, "\n"), c.want) {
			t.Errorf("%s: got %q, want %q", c.files, got, c.want)
		}
	}
}
