package gate

import (
	"slices"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestWithNoRecordAGuardThatNeedsOneRefuses(t *testing.T) {
	for guard, want := range map[string]decision.Outcome{
		"single_use_findings = true": decision.Refused, `max_actions = {count = 9, per = "1h"}`: decision.Refused,
		`require_approval = ["disable_flag"]`: decision.Refused, "no_revert_of_agent = true": decision.Accepted,
	} {
		push, after := validPush(t, requests[0])
		policy := map[string][]byte{policyFile: slices.Concat(after[policyFile].Data, []byte("[guards]\n"+guard))}
		push.Before, push.Commit.Files = overlay(push.Before.(fstest.MapFS), policy), overlay(after, policy)
		if d, err := Decide(push); err != nil || d.Outcome != want {
			t.Errorf("%s: %v, %v", guard, d.Lines(), err)
		}
	}
}
