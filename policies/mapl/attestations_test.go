package mapl

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func TestAttestations(t *testing.T) {
	const asks, lead = `"attestations": ["ok"]`, `"approval_criteria": "role:lead"`
	sets := func(s string) string { return `"constraints": {"attestations": {"ok": {` + s + `}}}` }
	both := func(s string) string { return asks + ", " + sets(s) }
	// Pat is a lead in the group sre, who took 2 minutes to approve.
	for _, tc := range []struct {
		name   string
		levels []string
		age    time.Duration
		used   bool
		want   guardrail.Decision
	}{
		{"no settings", []string{asks}, time.Hour, false, allowed},
		{"no settings last an hour", []string{asks}, time.Hour + 1, false, held},
		{"settings alone ask for nothing", []string{sets(`"approval_criteria": "role:cto"`)}, 0, false, allowed},
		{"the role", []string{both(lead)}, 0, false, allowed},
		{"another role", []string{both(`"approval_criteria": "role:sre"`)}, 0, false, held},
		{"the team", []string{both(`"approval_criteria": "team:sre"`)}, 0, false, allowed},
		{"another team", []string{both(`"approval_criteria": "team:lead"`)}, 0, false, held},
		{"the user", []string{both(`"approval_criteria": "user:pat"`)}, 0, false, allowed},
		{"another user", []string{both(`"approval_criteria": "user:sam"`)}, 0, false, held},
		{"answered in time", []string{both(`"timeout": 120`)}, 0, false, allowed},
		{"answered late", []string{both(`"timeout": 119`)}, 0, false, held},
		{"still alive", []string{both(`"time_to_live": 7200`)}, 2 * time.Hour, false, allowed},
		{"expired", []string{both(`"time_to_live": 60`)}, time.Minute + 1, false, held},
		{"one time and fresh", []string{both(`"one_time": true`)}, 0, false, allowed},
		{"one time and used", []string{both(`"one_time": true`)}, 0, true, held},
		{"reusable and used", []string{both(`"one_time": false, "time_to_live": null`)}, 0, true, allowed},
		{"as an object", []string{`"attestations": {"ok": {` + lead + `}}`}, 0, false, allowed},
		{"as an object with another role", []string{`"attestations": {"ok::{true}": {"approval_criteria": "role:cto"}}`}, 0, false, held},
		{"a parent's settings apply", []string{sets(`"approval_criteria": "role:cto"`), asks}, 0, false, held},
		{"a child's settings apply", []string{asks, sets(`"approval_criteria": "role:cto"`)}, 0, false, held},
		{"a child inherits what it leaves out", []string{both(`"time_to_live": 7200`), sets(lead)}, 2 * time.Hour, false, allowed},
		{"a child cannot swap the role", []string{both(`"approval_criteria": "role:cto"`), both(lead)}, 0, false, held},
		{"a child cannot lengthen the life", []string{sets(`"time_to_live": 60`), both(`"time_to_live": 600`)}, 2 * time.Minute, false, held},
		{"a child cannot lengthen the default life", []string{asks, sets(`"time_to_live": 7200`)}, 2 * time.Hour, false, held},
		{"a child cannot lengthen the timeout", []string{both(`"timeout": 60`), sets(`"timeout": 600`)}, 0, false, held},
		{"a child cannot allow reuse", []string{both(`"one_time": true`), sets(`"one_time": false`)}, 0, true, held},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r, at := request(t, "x", ""), now.Add(-tc.age)
			r.Approvals = []guardrail.Approval{
				{By: "pat", Roles: []string{"lead"}, Groups: []string{"sre"}, Time: at, AskedAt: at.Add(-2 * time.Minute), Used: tc.used},
			}
			expect(t, load(t, chain(tc.levels...)...).Evaluate(r), tc.want, "")
		})
	}
}

func TestNeedsAreListedMetOrNot(t *testing.T) {
	r := request(t, "tool:maths/add", `"sum": 900`)
	r.Principal, r.Approvals = "user://ines", []guardrail.Approval{{By: "pat", Time: now}}
	want := []guardrail.Need{
		{Rule: "user:ines attestations.known", Place: guardrail.Place{File: "b.mapl.json", Line: 6}, Reusable: true},
		{Rule: "user:ines attestations.signed_off", Place: guardrail.Place{File: "b.mapl.json", Line: 7},
			Role: "lead", Timeout: 2 * time.Minute, TTL: 15 * time.Minute},
	}
	if diff := cmp.Diff(want, load(t, desk, analyst).Evaluate(r).Needs); diff != "" {
		t.Error(diff)
	}
}
