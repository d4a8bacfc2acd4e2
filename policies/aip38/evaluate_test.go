package aip38_test

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func TestEvaluate(t *testing.T) {
	const (
		first, second = "allow matched-grant grants[0]", "allow matched-grant grants[1]"
		none          = "deny no-grant default"
		expired       = "deny ttl-expired grants[0]"
		failed        = "deny condition-failed grants[0].conditions[0]"
		unmet         = "deny requirement-failed requirements[0]"
		spent         = "deny limit-exceeded limits[0]"
		open, revoked = "default: allow\n", "revoked: true"
		office, lan   = "{kind: during-business-hours, timezone: Asia/Tokyo}", "{kind: ip-range, cidr: 10.0.0.0/8}"
		lead, signed  = "{kind: approval-from, role: lead}", "{kind: signed-by, role: admin}"
		mfa           = "{kind: mfa-recent, within_seconds: 60}"
		day           = "granted_at: 2026-06-10T00:00:00Z, ttl_seconds: 86400"
		ann, bo       = `{"by":"ann","roles":["lead"],"time":"2026-06-10T11:59:00Z"}`, `{"by":"bo","roles":["lead"],"time":"2026-06-10T11:59:00Z"}`
		noTime        = `"time":"0001-01-01T00:00:00Z"`
	)
	all := grants(to("*", "*", ""))
	rate := func(more string) string {
		return all + "limits: [{kind: rate-tool-calls, value: 1, per: hour, " + more + "}]"
	}
	used := func(action, more string) string {
		return `"uses":[{"action":"` + action + `","time":"2026-06-10T11:30:00Z"` + more + `}]`
	}
	two := all + "requirements: [{kind: approval-from, role: lead, count: 2}]"
	// A | separates files.
	for _, c := range []struct{ name, policies, request, want string }{
		{"rule 1: no default means deny", "", "", none},
		{"rule 1: default allow", open, "", "allow no-grant default"},
		{"rule 2: grants are a union", grants(to("bot://x", "*", "")) + "|" + grants(mine("")), "", first},
		{"rule 2: one deny beats allow", open + "|default: deny|" + open, "", none},
		{"rule 2: an unstated default beats allow", open + "|", "", none},
		{"rule 2: all allow", open + "|" + open, "", "allow no-grant default"},
		{"rule 2: requirements add up", all + "requirements: [" + lan + "]|requirements: [" + signed + "]", `"ip":"10.1.1.1"`, unmet},
		{"rule 3: wildcard covers a new action", grants(to("*", "flag:*", "")), `"action":"flag:archive"`, first},
		{"rule 3: wildcard keeps to its kind", grants(to("*", "flag:*", "")), `"action":"flags:archive"`, none},
		{"rule 3: deep wildcard", all + "requirements: [{kind: x, applies_to: ['keys:turn:*']}]", `"action":"keys:turn:db"`, unmet},
		{"rule 4: last second", grants(mine(day)), `"time":"2026-06-10T23:59:59Z"`, first},
		{"rule 4: expiry", grants(mine(day)), `"time":"2026-06-11T00:00:00Z"`, expired},
		{"rule 4: before the start", grants(mine(day)), `"time":"2026-06-09T00:00:00Z"`, expired},
		{"rule 4: no granted_at", grants(mine("ttl_seconds: 1e12")), "", expired},
		{"rule 4: zero", grants(mine("granted_at: 2026-06-10T12:00:00Z, ttl_seconds: 0")), "", expired},
		{"rule 4: huge", grants(mine("granted_at: '2026-06-10', ttl_seconds: 1e30")), "", first},
		{"rule 4: no time", grants(mine(day)), noTime, expired},
		{"rule 4: expired under default allow", open + grants(mine("ttl_seconds: 5")), "", expired},
		{"rule 5: one condition is not enough", grants(when(lan + "," + signed)), `"signer_roles":["admin"]`, failed},
		{"rule 5: both", grants(when(lan + "," + signed)), `"ip":"10.0.0.1","signer_roles":["admin"]`, first},
		{"rule 5: two grants are or", grants(when(lan), when(signed)), `"signer_roles":["admin"]`, second},
		{"rule 6: unknown condition", grants(when(mfa)), "", failed},
		{"rule 6: only that grant is skipped", grants(when(mfa), mine("")), "", second},
		{"rule 6: unknown requirement", all + "requirements: [" + mfa + "]", "", unmet},
		{"rule 6: unknown limit", all + "limits: [{kind: max-cost, value: 9}]", "", spent},
		{"rule 6: unknown limit elsewhere", all + "limits: [{kind: max-cost, value: 9, applies_to: ['manifest:*']}]", "", first},
		{"rule 6: unknown rate scope", rate("scope: planet"), "", spent},
		{"rule 7: names are not looked up", grants(to("@far/groups/away", "@far/actions/ship-it", "")),
			`"action":"ship:it","agent":{"groups":["away"]}`, first},

		{"another bot", grants(mine("")), `"principal":"bot://ww"`, none},
		{"another scheme", grants(mine("")), `"principal":"user://w"`, none},
		{"role", grants(to("role://ops", "*", "")), `"agent":{"roles":["ops"]}`, first},
		{"group", grants(to("group://ops", "*", "")), `"agent":{"groups":["ops"]}`, first},
		{"a role is not a group", grants(to("group://ops", "*", "")), `"agent":{"roles":["ops"]}`, none},
		{"a bot is not the current user", grants(to("user://current", "*", "")), "", none},
		{"action by key", grants(to("*", "disable_flag", "")), "", first},
		{"action by address", grants(to("*", "@o/actions/standard/segment-zero-rollout", "")), `"action":"segment:zero-rollout"`, first},
		{"request by key", grants(mine("")), `"action":"","action_key":"disable_flag"`, first},

		{"scope: namespace", grants(scoped("check*", "")), "", first},
		{"scope: key", grants(scoped("checkout/{pay,cart}", "")), "", first},
		{"scope: resource", grants(scoped("flag:disable/**", "")), "", first},
		{"scope: another key", grants(scoped("checkout/cart", "")), "", none},
		{"scope: a key is no namespace", grants(scoped("pay", "")), "", none},
		{"scope: nested namespace", grants(scoped("checkout", "")), `"parameters":{"namespace":"checkout/eu","flag":"pay"}`, none},
		{"scope: segment", grants(scoped("checkout/beta", "")), `"parameters":{"namespace":"checkout","segment":"beta"}`, first},
		{"scope: key with a slash", grants(scoped("checkout/*", "")), `"parameters":{"namespace":"checkout","flag":"a/b"}`, first},
		{"scope: resource alone", grants(scoped("checkout", "")), `"resource":"flag:disable/checkout/pay"`, first},
		{"scope: foreign resource", grants(scoped("docs/*", "")), `"resource":"docs/a"`, first},
		{"scope: nothing to match", open + grants(scoped("checkout", "")), `"parameters":{}`, "deny no-grant grants[0]"},

		{"revoked", open + grants(mine(revoked)), "", "deny explicit-revoke grants[0]"},
		{"revoked, then granted again", grants(mine(revoked), mine("")), "", second},
		{"granted, then revoked", grants(mine(""), mine(revoked)), "", "deny explicit-revoke grants[1]"},
		{"revoking is no negative grant", grants(to("*", "*", ""), mine(revoked)), "", first},
		{"a later policy revokes", all + "|" + grants(mine(revoked)), "", "deny explicit-revoke grants[0]"},
		{"a later policy cannot undo it", grants(mine(revoked)) + "|" + all, "", "deny explicit-revoke grants[0]"},
		{"revoked for another key", all + "|" + grants(scoped("checkout/cart", revoked)), "", first},
		{"revoked, key unknown", all + "|" + grants(scoped("checkout/cart", revoked)),
			`"parameters":{"namespace":"checkout"}`, "deny explicit-revoke grants[0]"},
		{"revoked elsewhere, key unknown", all + "|" + grants(scoped("auth/cart", revoked)), `"parameters":{"namespace":"checkout"}`, first},

		{"hours: opening", grants(when(office)), `"time":"2026-06-10T00:00:00Z"`, first},
		{"hours: early", grants(when(office)), `"time":"2026-06-09T23:59:59Z"`, failed},
		{"hours: closing", grants(when(office)), `"time":"2026-06-10T08:00:00Z"`, failed},
		{"hours: Saturday", grants(when(office)), `"time":"2026-06-13T02:00:00Z"`, failed},
		{"hours: no time", grants(when(office)), noTime, failed},
		{"hours: UTC", grants(when("{kind: during-business-hours}")), "", first},
		{"ip: mapped", grants(when(lan)), `"ip":"::ffff:10.2.3.4"`, first},
		{"ip: outside", grants(when(lan)), `"ip":"192.0.2.1"`, failed},
		{"ip: malformed", grants(when(lan)), `"ip":"ten"`, failed},
		{"signer with another role", grants(when(signed)), `"signer_roles":["dev"]`, failed},
		{"approval: lacking", grants(when(lead)), "", "hold condition-failed grants[0].conditions[0]"},
		{"approval: given", grants(when(lead)), `"approvals":[` + ann + `]`, first},
		{"approval: no time", grants(when(lead)), noTime + `,"approvals":[` + ann + `]`, failed},
		{"allowing beats holding", grants(when(lead), mine("")), "", second},
		{"no approval is spent in vain", grants(when(lead), mine("")), `"approvals":[` + ann + `]`, second},
		{"holding beats refusing", grants(when(lan), when(lead)), "", "hold condition-failed grants[1].conditions[0]"},
		{"no hold for what approval cannot fix", grants(when(lead)) + "requirements: [" + lan + "]", "", unmet},
		{"two approvers: one twice", two, `"approvals":[` + ann + `,` + ann + `]`, "hold requirement-failed requirements[0]"},
		{"two approvers", two, `"approvals":[` + ann + `,` + bo + `]`, first},
		{"requirement under default allow", open + "requirements: [{kind: signed-by, role: a, applies_to: []}]", "", unmet},

		{"rate: room", rate(""), "", first},
		{"rate: spent", rate(""), used("manifest:revert", ""), spent},
		{"rate: window passed", rate(""), used("flag:disable", "") + `,"time":"2026-06-10T12:30:00Z"`, first},
		{"rate: wildcard shares", rate("applies_to: ['flag:*']"), used("flag:archive", ""), spent},
		{"rate: keys share", rate("applies_to: [disable_flag, set_variant_default]"), used("flag:set-default", ""), spent},
		{"rate: other action", rate("applies_to: ['flag:*']"), used("manifest:revert", ""), first},
		{"rate: user", rate("scope: user"), used("flag:disable", `,"other_agent":true`), first},
		{"rate: workspace", rate("scope: workspace"), used("flag:disable", `,"other_agent":true`), spent},
		{"rate: other workspace", rate("scope: workspace"), used("flag:disable", `,"other_namespace":true`), first},
		{"rate: org", rate("scope: org"), used("flag:disable", `,"other_agent":true,"other_namespace":true`), spent},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := load(t, files(strings.Split(c.policies, "|")...)).Evaluate(request(t, c.request))
			if got := outcome(t, v); got != c.want {
				t.Errorf("got %q (%s), want %q", got, v.Reason, c.want)
			}
			if logged := strings.HasPrefix(c.name, "rule 6") && c.want != first; logged && len(v.Warnings) != 1 {
				t.Errorf("warnings: %q", v.Warnings)
			}
		})
	}
}

func TestVerdictListsEveryRateAndNeed(t *testing.T) {
	got := load(t, files(grants(when("{kind: approval-from, role: lead}"))+"requirements: [{kind: approval-from, count: 2}]\n"+
		"limits: [{kind: rate-tool-calls, value: 2.5, per: second, applies_to: ['flag:*']}]")).Evaluate(request(t, ""))
	at := func(line int) guardrail.Place { return guardrail.Place{File: "a.POLICY.md", Line: line} }
	want := guardrail.Verdict{
		Language: "AIP-38", Decision: guardrail.Hold, Rule: "grants[0].conditions[0]", Place: at(5),
		Reason: `the push needs approval by a person with the role "lead"`,
		Needs:  []guardrail.Need{{Rule: "grants[0].conditions[0]", Place: at(5), Role: "lead"}, {Rule: "requirements[0]", Place: at(6), Count: 2}},
		Rates:  []guardrail.Rate{{Rule: "limits[0]", Place: at(7), Count: 2, Per: 1e9, Actions: []string{"flag:disable", "flag:set-default"}}},
		Record: got.Record,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// A policy for another host, with each feature of the spec's worked example.
const studio = `version: 2.1.0
grants:
  - principal: {ref: "@studio/groups/editors"}
    actions: [{action: "@std/actions/standard/storage-write"}]
  - principal: operator://kim
    actions: [{action: "@std/actions/standard/storage-swap-branch"}, {action: "sandbox:start"}]
  - principal: user://current
    actions: [{action: "storage:read"}]
  - principal: operator://lou
    actions: [{action: "storage:swap-provider"}]
    ttl_seconds: 604800
    granted_at: "2026-06-08T00:00:00Z"
    granted_by: user://boss
defaults: {sandbox: {network_egress: []}}
limits:
  - {kind: rate-tool-calls, value: 30, per: minute}
  - {kind: max-concurrent-sandboxes, value: 2, scope: user}
  - {kind: max-egress-bytes-per-day, value: 4096}
requirements:
  - {kind: mfa-recent, within_seconds: 300, applies_to: ["storage:swap-provider", "@std/actions/standard/secrets-rotate"]}`

func TestAnotherHostsPolicy(t *testing.T) {
	s := load(t, files(studio))
	for fields, want := range map[string]string{
		`"action":"storage:write","agent":{"groups":["editors"]}`:                                     "allow matched-grant grants[0]",
		`"action":"storage:swap-branch","agent":{"groups":["editors"]}`:                               "deny no-grant default",
		`"principal":"operator://kim","action":"@std/actions/standard/storage-swap-branch"`:           "allow matched-grant grants[1]",
		`"principal":"operator://kim","action":"sandbox:start"`:                                       "deny limit-exceeded limits[1]",
		`"principal":"user://pat","action":"storage:read"`:                                            "allow matched-grant grants[2]",
		`"principal":"operator://lou","action":"storage:swap-provider"`:                               "deny requirement-failed requirements[0]",
		`"principal":"operator://lou","action":"storage:swap-provider","time":"2026-06-15T00:00:00Z"`: "deny ttl-expired grants[3]",
	} {
		if got := outcome(t, s.Evaluate(request(t, fields))); got != want {
			t.Errorf("%s: got %q, want %q", fields, got, want)
		}
	}
}

func TestShippedExampleAndManual(t *testing.T) {
	for _, name := range []string{"../../examples/guardrails/checkout.POLICY.md", "../../docs/reference/guardrails/aip38.md"} {
		data, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		s := load(t, []guardrail.File{{Name: "POLICY.md", Data: data[strings.Index(string(data), "---\n"):]}})
		for target, want := range map[string]string{
			"checkout/checkout-redesign": "allow matched-grant grants[0]",
			"checkout/one-click-pay":     "deny explicit-revoke grants[1]",
			"billing/invoices":           "deny no-grant default",
		} {
			v := s.Evaluate(request(t, `"principal":"bot://regression-watcher","resource":"flag:disable/`+target+`"`))
			if got := outcome(t, v); got != want || s.Warnings() != nil {
				t.Errorf("%s, %s: got %q and %v, want %q", name, target, got, s.Warnings(), want)
			}
		}
	}
}

func BenchmarkEvaluate(b *testing.B) {
	s, r := load(b, files(studio, grants(scoped("check*", ""), scoped("checkout/one-*", "revoked: true")))), request(b, "")
	for b.Loop() {
		s.Evaluate(r)
	}
}
