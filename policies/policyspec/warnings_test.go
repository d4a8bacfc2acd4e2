package policyspec_test

import (
	"strings"
	"testing"
)

func TestRulesThatCannotMatchAreWarnedOf(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{policy("p", "deny", "agent", "disable_flags"), `did you mean "disable_flag"`},
		{policy("p", "deny", "agent", "'flga:disable'"), `did you mean "flag:disable"`},
		{policy("p", "deny", "agent", "kill_flag"), `the actions are`},
		{policy("p", "deny", "agent", "'storage:commit', delete_document, 'flag:disable'"), ""},
		{policy("p", "deny", "agents", "disable_flag"), `write "agent"`},
		{policy("p", "deny", "agents", "delete_document", "tag eq x"), ""},
		{policy("p", "deny", "agent", "disable_flag", "environmnt eq production"), `did you mean "environment"`},
		{policy("p", "deny", "agent", "disable_flag", "action eq flag:disabel"), `did you mean "flag:disable"`},
		{policy("p", "deny", "agent", "disable_flag", "resource eq checkout/pay"), `<action id>/<namespace>/<key>`},
		{policy("p", "deny", "agent", "disable_flag", "flag eq 'pay*'"), `no wildcards`},
		{policy("p", "deny", "agent", "disable_flag", "namespace eq Checkout"), `only a-z`},
		{policy("p", "deny", "agent", "disable_flag", "caller.id eq bot://w"), `write "w"`},
		{policy("p", "deny", "agent", "disable_flag", "resource eq flag:disable/checkout/pay"), ""},
		{policy("p", "deny", "agent", "disable_flag", "resource.namespace eq checkout"), ""},
	} {
		got := load(t, file(c.text)).Warnings()
		if c.want == "" && got != nil || c.want != "" && (len(got) != 1 || got[0].File == "" || got[0].Line != 2 || !strings.Contains(got[0].Message, c.want)) {
			t.Errorf("%s: got %+v, want %q", c.text, got, c.want)
		}
	}
}
