package ui

import (
	"testing"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
)

func TestSteps(t *testing.T) {
	for i, c := range []struct {
		want string // each state's first letter
		d    decision.Decision
	}{
		{"ppppppp", decision.Decision{Kind: decision.Agent, Outcome: decision.Accepted}},
		{"ppppppp", decision.Decision{Kind: decision.Agent, Outcome: decision.Aborted}},
		{"pfnnnnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepNamespace}},
		{"pfpnnnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepNamespace, Targets: []actions.Target{{}}}},
		{"pppppfnn", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepGuard, Hold: &decision.Hold{}}},
		{"ppppppph", decision.Decision{Kind: decision.Agent, Outcome: decision.Held, Step: decision.StepGuard, Hold: &decision.Hold{}}},
		{"pppppppf", decision.Decision{Kind: decision.Agent, Outcome: decision.Refused, Step: decision.StepUpstream}},
		{"fnnnn", decision.Decision{Outcome: decision.Refused, Step: decision.StepPolicy}},
		{"pfnnn", decision.Decision{Kind: decision.Write, Outcome: decision.Refused, Step: decision.StepAction, Code: decision.CodeBadInput}},
		{"pppfn", decision.Decision{Kind: decision.Write, Outcome: decision.Refused, Step: decision.StepAction, Code: decision.CodeBranch}},
		{"pppppppo", decision.Decision{Kind: decision.Agent, Outcome: decision.Observed, WouldBe: decision.Accepted}},
		{"pppppppwo", decision.Decision{Kind: decision.Agent, Outcome: decision.Observed, WouldBe: decision.Held, Step: decision.StepGuard}},
		{"ppppipph", decision.Decision{
			Kind: decision.Agent, Outcome: decision.Held, Hold: &decision.Hold{}, Measurements: []decision.Measurement{{Verdict: decision.Inconclusive}},
		}},
		{"", decision.Decision{Outcome: decision.Accepted, Entry: "import"}},
	} {
		got := ""
		for _, s := range stepsOf(c.d) {
			got += s.State[:1]
		}
		if got != c.want {
			t.Errorf("case %d: got %s, want %s", i, got, c.want)
		}
	}
}
