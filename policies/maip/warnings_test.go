package maip_test

import (
	"strings"
	"testing"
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
		if c.want == "" && got != nil || c.want != "" && (len(got) != 1 || got[0].File == "" || got[0].Line != 2 || !strings.Contains(got[0].Message, c.want)) {
			t.Errorf("%s: got %+v, want %q", c.text, got, c.want)
		}
	}
}
