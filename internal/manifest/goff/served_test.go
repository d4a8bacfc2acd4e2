package goff

import (
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestEditsBeneathADisabledRule(t *testing.T) {
	const (
		holdout = "    - {name: staff, query: staff eq true, variation: old}\n"
		dormant = fixed + "  targeting:\n" + holdout + "    - {name: beta, query: beta eq true, variation: new, disable: true}\n"
		// The step enables the rule, and takes the share of x away.
		stepped = `pay:
  variations: {a: 1, x: 2, "off": 0}
  defaultRule: {variation: "off"}
  targeting: [{name: r, query: beta eq true, disable: true, percentage: {x: 25, "off": 25, a: 50}}]
  scheduledRollout: [{date: 2030-01-01T00:00:00Z, targeting: [{name: r, disable: false, percentage: {x: 0}}]}]
`
	)
	flipped := strings.Replace(dormant, "variation: new", "variation: old", 1)
	for _, tt := range []struct {
		name          string
		action        decision.Action
		before, after string
		refused       bool
	}{
		{"the holdout stays", disable, dormant, flipped, false},
		{"the holdout goes", disable, dormant, strings.Replace(flipped, holdout, "", 1), true},
		{"off takes the share", zero, stepped, strings.Replace(stepped, "25, a: 50", "75, a: 0", 1), false},
		{"x grows while the rule is disabled", zero, stepped, strings.Replace(stepped, "a: 50", "a: 0", 1), true},
	} {
		_, err := judge(t, tt.action, tt.before, tt.after)
		if (err != nil) != tt.refused || tt.refused && !strings.Contains(err.Error(), "enabled again") {
			t.Errorf("%s: got %v, want refused to be %t", tt.name, err, tt.refused)
		}
	}
}
