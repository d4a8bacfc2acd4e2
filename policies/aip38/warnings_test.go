package aip38_test

import (
	"strings"
	"testing"
)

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
		if c.want == "" && got != nil || c.want != "" && (len(got) != 1 || got[0].File == "" || got[0].Line != 4 || !strings.Contains(got[0].Message, c.want)) {
			t.Errorf("%s: got %+v, want %q", c.text, got, c.want)
		}
	}
}
