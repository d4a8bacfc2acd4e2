package decision

import (
	"fmt"
	"testing"
)

func TestWhatCountsTheFlagsThatItLeavesOut(t *testing.T) {
	d := Decision{Action: "revert_to_previous_version", Namespace: "checkout"}
	for i := range 9 {
		d.Targets = append(d.Targets, Target{Flag: fmt.Sprint("f", i), Environment: "staging"})
	}
	if got, want := d.What(), "revert_to_previous_version of f0, f1, f2, f3, f4, f5 and 3 more in checkout (staging)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// A receiver decodes whatever an event has, and an event may leave fields out.
func TestLinesNeedOnlyAnOutcome(t *testing.T) {
	for _, outcome := range Outcomes() {
		d := Decision{Outcome: outcome}
		if got := d.Lines(); len(got) != 1 || got[0] != "gatekeeper: "+d.Headline() {
			t.Errorf("%s: got %q", outcome, got)
		}
	}
}
