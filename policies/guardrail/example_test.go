package guardrail_test

import (
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A language says which rates and needs apply, and Settle judges them alike for all.
func ExampleVerdict_Settle() {
	allowed := guardrail.Verdict{
		Decision: guardrail.Allow, Reason: "the grant fits",
		Rates: []guardrail.Rate{{Count: 1, Per: time.Hour}},
		Needs: []guardrail.Need{{Role: "sre"}},
	}
	now := time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC)
	approved := []guardrail.Approval{{By: "ada", Roles: []string{"sre"}, Time: now}}
	for _, r := range []guardrail.Request{
		{Time: now},
		{Time: now, Approvals: approved},
		{Time: now, Approvals: approved, Uses: []guardrail.Use{{Time: now.Add(-20 * time.Minute)}}},
	} {
		v := allowed.Settle(r)
		fmt.Printf("%s: %s\n", v.Decision, v.Reason)
	}
	// Output:
	// hold: the push needs approval by a person with the role "sre"
	// allow: the grant fits
	// deny: the limit is 1 in 1h, and 1 landed in that time; there is room again at 2026-05-08T14:40:00Z
}
