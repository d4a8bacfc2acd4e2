package formats

import (
	"strings"
	"testing"
	"testing/fstest"
)

// Rolling a split back must list only off, or a guardrail that allows nothing else would refuse it.
func TestSplitsListOnlyWhatIsNewlyServed(t *testing.T) {
	const (
		flagd = `{metadata: {flagSetId: web}, flags: {f: {state: ENABLED, variants: {a: 1, "off": 0}, defaultVariant: a,
  targeting: {fractional: [[a, 50], ["off", 50]]}}}}`
		goff  = `f: {disable: false, variations: {a: 1, "off": 0}, defaultRule: {percentage: {a: 50, "off": 50}}}`
		flipt = `flags: [{key: f, enabled: true, variants: [{key: a}, {key: "off", default: true}],
  rules: [{segment: s, distributions: [{variant: a, rollout: 50}, {variant: "off", rollout: 50}]}]},
  {key: g, type: BOOLEAN_FLAG_TYPE, rollouts: [{threshold: {percentage: 30, value: true}}]}]`
	)
	for _, tt := range []struct{ format, before, edits, want string }{
		{"flagd", flagd, "50>10|50>90", "off"},
		{"flagd", flagd, "50>90|50>10", "a"},
		{"flagd", flagd, "ENABLED>DISABLED", ""},
		{"flagd", flagd, "web>mobile", "a off"},
		{"goff", goff, "50>10|50>90", "off"},
		{"goff", goff, "50>90|50>10", "a"},
		{"goff", goff, "false>true", ""},
		{"goff", goff, "false>true|50>90|50>10", "a"},
		{"flipt", flipt, "50>10|50>90", "off"},
		{"flipt", flipt, "50>90|50>10", "a"},
		{"flipt", flipt, "true>false", "off"},
		{"flipt", flipt, "30>10", "false"},
		{"flipt", flipt, "30>60", "true"},
	} {
		format, name := open(t, tt.format), fileOf[tt.format]
		edited := tree(map[string]string{name: swap(tt.before, tt.edits)})
		targets, err := format.Reach(tree(map[string]string{name: tt.before}), edited, []string{name})
		if err != nil || len(targets) != 1 || strings.Join(targets[0].NewlyServed, " ") != tt.want {
			t.Errorf("%s %s: got %+v, %v; want %q", tt.format, tt.edits, targets, err, tt.want)
		}
		targets, err = format.Reach(fstest.MapFS{}, edited, []string{name})
		if err != nil || len(targets) == 0 || strings.Join(targets[0].NewlyServed, " ") != "a off" {
			t.Errorf("%s %s as a new file: got %+v, %v; want both variants", tt.format, tt.edits, targets, err)
		}
	}
}
