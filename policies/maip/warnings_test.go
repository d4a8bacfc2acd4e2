package maip_test

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

func TestRulesThatCannotMatchAreWarnedOf(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{`scope eq "flag:disabel"`, `did you mean "flag:disable"`},
		{`scope ne "disable-flag"`, `did you mean "disable_flag"`},
		{`scope in ["flag:disable", "revert"]`, `the actions are`},
		{`scope eq "flag:*"`, `no wildcards`},
		{`scope contains "disabel"`, `no action here`},
		{`scope in []`, `empty`},
		{`trust_score lt 0`, `never holds`},
		{`delegation_depth lt 0`, `never holds`},
		{`scope eq "disable_flag"`, ""},
		{`scope contains "flag:"`, ""},
		{`scope eq "storage:commit"`, ""},
		{`scope contains "write"`, ""},
		{`trust_score le 0`, ""},
		{`delegation_depth gt 2`, ""},
	} {
		got := load(t, policy("p", "", rule("deny", c.text))).Warnings()
		assert.Warning(t, c.text, got, 2, c.want)
	}
}
