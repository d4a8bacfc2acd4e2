package policyspec_test

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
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
		assert.Warning(t, c.text, got, 2, c.want)
	}
}
