package remote

import (
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

func TestReadAnswer(t *testing.T) {
	held := verdict.Line{Commit: "c1", Outcome: verdict.Held, Hold: "hold_1"}
	refused := verdict.Line{Commit: "c1", Outcome: verdict.Refused, Previous: "b0"}
	for name, c := range map[string]struct {
		said []string
		want verdict.Line
	}{
		"line over words": {[]string{"gatekeeper: error[E040]", held.String()}, held},
		"GitLab":          {[]string{"GL-HOOK-ERR: " + refused.String()}, refused},
		"newer hook":      {[]string{held.String() + " more=1"}, held},
		"quoted line":     {[]string{refused.String(), "  found " + held.String()}, refused},
		"other commit":    {[]string{refused.String(), verdict.Line{Commit: "c12", Outcome: verdict.Held}.String()}, refused},
		"older refusal": {
			[]string{"gatekeeper: error[E040] refused", "  hint: restore; the previous version is at commit b0"},
			verdict.Line{Outcome: verdict.Refused, Previous: "b0"},
		},
		"older hold that quotes a refusal": {
			[]string{"gatekeeper: held for approval: x", "  gatekeeper: error[E040]", "  hint: gatekeeper approvals approve hold_1, and push"},
			verdict.Line{Outcome: verdict.Held, Hold: "hold_1"},
		},
		"quoted race": {[]string{"gatekeeper: accepted disable_flag [rejected]"}, verdict.Line{Outcome: verdict.Accepted}},
	} {
		if got := readAnswer("remote: "+strings.Join(c.said, "\nremote: "), "c1"); got.Line != c.want || got.contended {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
