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
