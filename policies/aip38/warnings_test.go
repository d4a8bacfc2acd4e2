package aip38_test

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestWarnings(t *testing.T) {
	for body, want := range map[string]string{
		"default: allow": "default: allow",
		"grants: [" + mine("ttl_seconds: 1") + "]":             "no granted_at",
		"grants: [" + when("{kind: ip-rang}") + "]":            `did you mean "ip-range"`,
		"grants: [" + to("@o/bots/w", "*", "") + "]":           "matches no agent",
		"requirements: [{kind: mfa-recent}]":                   "cannot be checked",
		"requirements: [{kind: approval-from, rol: a}]":        `did you mean "role"`,
		"limits: [{kind: max-concurrent-sandboxes, value: 1}]": "sandbox:*",
	} {
		assert.Warning(t, body, load(t, files(body)).Warnings(), 4, want)
	}
}

func TestRulesThatCannotMatchAreWarnedOf(t *testing.T) {
	required := func(action string) string {
		return "requirements: [{kind: approval-from, applies_to: ['" + action + "']}]"
	}
	revoked := func(scope string) string { return "grants: [" + scoped(scope, "revoked: true") + "]" }
	for _, c := range []struct{ text, want string }{
		{required("flag:disabel"), `did you mean "flag:disable"`},
		{required("flags:*"), `did you mean "flag:*"`},
		{required("flag:switch-off-now"), `the actions are`},
		{required("storage:commit"), ""},
		{required("file:*"), ""},
		{required("disable_flag"), ""},
		{revoked("*.secret"), `write "**.secret"`},
		{revoked("one_click_pay"), `write "**/one_click_pay"`},
		{revoked("flag:disabel/checkout/*"), `write "flag:disable/checkout/*"`},
		{revoked("checkout"), ""},
		{revoked("checkout/pay"), ""},
		{revoked("flag:disable/checkout"), ""},
	} {
		got := load(t, files(c.text)).Warnings()
		assert.Warning(t, c.text, got, 4, c.want)
	}
}
