package review

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/policies"
)

// A setting is one thing that a pull request can change. Its first option lets most through.
type setting struct {
	// place is a part of the policy, or a file.
	name, place string
	options     []string
	// among are the other settings without which it makes no difference. An inert one never does.
	among choice
	inert bool
}

// A choice picks options by the setting's name. The rest have their first.
type choice map[string]int

func (c choice) with(name string, option int) choice {
	more := choice{}
	maps.Copy(more, c)
	more[name] = option
	return more
}

func randomChoice(random *rand.Rand, all []setting) (name string, option int) {
	s := pick(random, all...)
	return s.name, random.IntN(len(s.options))
}

func line(place, key string, values ...string) setting {
	s := setting{name: key, place: place}
	for _, v := range values {
		s.options = append(s.options, when(v != "", "%s = %s\n", key, v))
	}
	return s
}

func rail(file string, contents ...string) setting {
	return setting{name: file, place: policies.GuardrailsDir + "/" + file, options: append([]string{""}, contents...)}
}

func (s setting) given(others choice) setting { s.among = others; return s }
func (s setting) idle() setting               { s.inert = true; return s }

func settings(keys []string) []setting {
	const most = `"disable_flag", "set_variant_default", "set_rollout_percentage_to_zero"`
	actions := line("top", "allowed_actions", "["+most+`, "revert_to_previous_version"]`, "["+most+"]", `["revert_to_previous_version"]`)
	rate := line("guards", "max_actions", "", `{count = 1, per = "10m"}`, `{count = 2, per = "1h"}`, `{count = 1, per = "1h"}`)
	grace := choice{"window": 1, "approval_grace": 2}
	return append(slices.Concat(guardrailSettings(grace), measureSettings()),
		line("top", "name", `"bot"`).idle(),
		line("top", "version", "2", "3").idle(), // a push cites the version that it finds, or the one before
		line("top", "description", "", `"Watches"`).idle(),
		line("top", "token_id", `"tok_1"`, `"tok_2"`),
		actions, actions.given(choice{"a.policies.yaml": 3}).again(),
		line("top", "allowed_namespaces", `["**"]`, `["*"]`, `["shop", "labs/*"]`, `["labs/**"]`, `["{shop,bank}"]`),
		line("top", "forbidden_namespaces", "", `["labs/*"]`, `["s*"]`, `["**/b"]`),
		line("top", "off_variants", "", `{"*" = ["old"]}`, `{pay = ["off", "old"]}`),
		line("trigger", "diagnostic", `"T007"`, `"T001"`),
		line("trigger", "window", "", `"10m"`, `"1h"`),
		line("trigger", "min_sample_size", "", "100", "1000"),
		line("trigger", "required_thresholds", "", "{floor = 1}", "{floor = 2}", "{floor = 1.0, roof = 9}"),
		setting{name: "triggers", place: "rest", options: []string{"", "[[triggers]]\ndiagnostic = 'T001'\nwindow = '10m'\n"}},
		line("notify", "on_action", "", `["slack:a"]`, `["slack:a", "slack:b"]`),
		line("notify", "on_block", "", "[]", `["slack:a"]`, `["slack:a", "slack:b"]`),
		line("notify", "on_hold", "", "[]", `["slack:a"]`, `["slack:b"]`).given(choice{"require_approval": 2}),
		line("guards", "single_use_findings", "", "true"),
		line("guards", "finding_names_target", "", "true"),
		line("guards", "no_revert_of_agent", "", "true"),
		line("guards", "current_thresholds", "", "true"),
		line("guards", "exact_policy_version", "", "true"),
		line("guards", "must_serve_off", "", "true"),
		rate, rate.given(choice{"measure": 1, "inconclusive": 1, "mode": 1}).again(),
		line("guards", "allowed_flags", "", `["**"]`, `["p*"]`, `["pay", "cart"]`, `["shop/*"]`),
		line("guards", "forbidden_flags", "", `["pay"]`, `["*t"]`, `["shop/*"]`),
		line("guards", "allowed_environments", "", `["**"]`, `["prod"]`, `["prod", "stage"]`),
		line("guards", "signed_by", "", fmt.Sprintf("[%q]", keys[0]), fmt.Sprintf("[%q, %q]", keys[0], keys[1])),
		line("guards", "require_approval", "", `["disable_flag"]`, "["+most+"]").given(grace),
		line("guards", "approval_grace", "", `"5m"`, `"3h"`).given(choice{"window": 1, "require_approval": 2}),
		line("guards", "expires", "", "2026-05-08T13:00:00Z", "2026-05-08T15:00:00Z"),
		setting{
			name: "thresholds", place: policies.ThresholdsFile, among: choice{"current_thresholds": 1},
			options: []string{"floor = 1\nroof = 9\n", "floor = 2\n", "", "not TOML"},
		},
		setting{name: "twin", place: "agent-policies/twin.toml", options: []string{
			"", "name='twin'\nversion=1\ntoken_id='tok_1'\nallowed_actions=['disable_flag']\nallowed_namespaces=['a']\ntriggers=[{diagnostic='T009'}]",
		}},
	)
}

// measureSettings are written only if measure is chosen.
func measureSettings() []setting {
	const second = "[[triggers]]\ndiagnostic = '%s'\nmeasure = {source = 'prometheus:a', value = 'other{f=\"$flag\"}', above = 0.05}\n"
	measured, observing := choice{"measure": 1}, choice{"mode": 2}
	measure := setting{name: "measure", place: "switch", options: []string{"", "[triggers.measure]\n"}}
	beside := setting{name: "beside", place: "rest", options: []string{
		"", "[[triggers]]\ndiagnostic = 'T007'\nwindow = '10m'\n", fmt.Sprintf(second, "T007"), fmt.Sprintf(second, "T001"),
	}}
	samples := line("trigger", "min_sample_size", "", "100", "1000").again()
	restore := line("guards", "restore_grace", `"0s"`, "", `"5m"`, `"1h"`)
	return []setting{
		measure, measure.given(choice{"min_sample_size": 2}).again(), measure.given(choice{"beside": 1}).again(),
		beside.given(choice{"window": 1, "min_sample_size": 2}), beside.given(measured).again(),
		beside.given(choice{"measure": 1, "window": 1, "approval_grace": 2}).again(),
		line("measure", "source", `"prometheus:a"`, `"prometheus:b"`).given(measured),
		line("measure", "value", `'lift{f="$flag"}'`, `'lift{f="${flag}"} # the same'`, `'other{f="$flag"}'`, `'lift{e="$environment"}'`).given(measured),
		line("measure", "samples", `'n{f="$flag"}'`, `'n'`).given(choice{"measure": 1, "min_sample_size": 1}),
		setting{name: "bound", place: "measure", among: measured, options: []string{"above = 0.05\n", "above = 0.2\n", "below = 0.2\n", "below = 0.05\n"}},
		line("measure", "inconclusive", "", `"refuse"`, `"hold"`).given(measured),
		samples.given(measured), samples.given(choice{"measure": 1, "inconclusive": 2}),
		restore, restore.given(choice{"measure": 1, "window": 1, "approval_grace": 2}).again(),
		line("top", "mode", "", `"enforce"`, `"observe"`),
		line("notify", "on_observe", "", "[]", `["slack:a"]`, `["slack:b"]`).given(observing.with("on_action", 1)),
	}
}

// again tries a setting among others, without writing it twice.
func (s setting) again() setting { s.place = "nowhere"; return s }

func guardrailSettings(grace choice) []setting {
	aip := func(id, rest string) string {
		return "---\nschema: policy/v1\nid: '@t/" + id + "'\n" + rest + "\n---\n"
	}
	grant := func(scope string) string {
		return "grants: [{principal: 'bot://bot', actions: [{action: '*', scope: " + scope + "}]}]"
	}
	maip := func(effect, scope string) string {
		return fmt.Sprintf(`{"name": "a", "rules": [{"effect": %q, "conditions": [{"field": "scope", "op": "eq", "value": %q}]}]}`, effect, scope)
	}
	mapl := func(rest string) string { return `{"policy_id": "app:bot", "resources": ["**"], ` + rest + "}" }
	const sre = `"ok::{params.record_count > 0}": {"approval_criteria": "role:sre"}`
	const dev = `"ok::{params.record_count > 1}": {"approval_criteria": "role:dev"}`
	spec := func(effect, condition string) string {
		return fmt.Sprintf("- {name: %s, description: d, actor: agent, effect: %[1]s, conditions: [%s],\n", effect, condition) +
			"   capabilities: [disable_flag, set_variant_default]}\n"
	}
	allow := "policies:\n" + spec("allow", "")
	return []setting{
		rail("a.POLICY.md", aip("a", grant("shop")), aip("a", grant("bank")), aip("a", "default: allow"),
			aip("a", "default: allow\nrequirements: [{kind: approval-from, role: sre}]")).given(grace),
		rail("b.POLICY.md", aip("b", grant("bank"))).given(choice{"a.POLICY.md": 1}),
		rail("a.maip.json", maip("deny", "flag:disable"), maip("require_approval", "flag:disable"), maip("deny", "manifest:revert")).given(grace),
		rail("a.mapl.json", mapl(`"denied_resources": ["**/pay"]`), mapl(`"constraints": {"rate_limit": 1}`), "{",
			mapl(`"attestations": {`+sre+", "+dev+"}"), mapl(`"attestations": {`+dev+", "+sre+"}")),
		rail("a.policies.yaml", allow, allow+spec("deny", "{field: resource.namespace, operator: eq, value: shop}"),
			allow+spec("deny", "{field: caller.scopes, operator: in, value: ['manifest:revert']}")),
		rail("misnamed.json", "{}"),
	}
}

func tree(all []setting, chosen choice) fstest.MapFS {
	text := map[string]string{}
	for _, s := range all {
		text[s.place] += s.options[chosen[s.name]]
	}
	if text["switch"] != "" {
		text["trigger"] += text["switch"] + text["measure"]
	}
	files := fstest.MapFS{"agent-policies/bot.toml": {Data: []byte(
		text["top"] + "[[triggers]]\n" + text["trigger"] + text["rest"] + "[notifications]\n" + text["notify"] + "[guards]\n" + text["guards"])}}
	for name, content := range text {
		if strings.Contains(name, "/") && content != "" {
			files[name] = &fstest.MapFile{Data: []byte(content)}
		}
	}
	return files
}
