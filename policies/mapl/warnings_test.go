package mapl

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestRulesThatCannotMatchAreWarnedOf(t *testing.T) {
	denied := func(pattern string) string { return `"denied_resources": ["` + pattern + `"]` }
	on := func(field, pattern, name string) string {
		return `"constraints": {"` + field + `": {"` + pattern + `": {"` + name + `": ["x"]}}}`
	}
	for _, c := range []struct{ text, want string }{
		{denied("*pay"), `write "**pay"`},
		{denied("*.secret"), `write "**.secret"`},
		{denied("checkout/pay"), `write "*/checkout/pay"`},
		{denied("pay"), `write "**/pay" or "*/pay/**"`},
		{denied("flag:disable/*"), `write "flag:disable/**"`},
		{denied("flag:disable/checkout"), `write "flag:disable/checkout/**" or "flag:disable/**/checkout"`},
		{denied("flag:disabel/checkout/*"), `write "flag:disable/checkout/*"`},
		{denied("flag:disable/Checkout/*"), `write "flag:disable/checkout/*"`},
		{denied("flag:archive"), `the actions are flag:disable`},
		{denied("*/pay"), `"*/**/pay"`},
		{denied("**pay"), ""},
		{denied("**.secret"), ""},
		{denied("*/checkout/pay"), ""},
		{denied("flag:*"), ""},
		{denied("disable_flag"), ""},
		{denied("disable_flag/checkout/*"), ""},
		{denied("admin:**"), ""},
		{denied("storage:commit"), ""},
		{denied("file:*"), ""},
		{denied("llm:acme/*"), ""},
		{on("denied_parameters", "**", "environmnt"), `did you mean "environment"`},
		{on("parameters", "**", "env"), `did you mean "environment"`},
		{on("parameters", "flag:**", "region"), `the parameters are`},
		{on("denied_parameters", "checkout/*", "flag"), `write "*/checkout/*"`},
		{on("parameters", "**", "max_tokens"), ""},
		{on("parameters", "llm:**", "tag"), ""},
		{on("parameters", "**", "flag"), ""},
	} {
		got := load(t, chain(c.text)...).Warnings()
		assert.Warning(t, c.text, got, 1, c.want)
	}
}
