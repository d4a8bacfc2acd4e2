package policies_test

import (
	"io/fs"
	"testing"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func TestBuiltInThresholdsMustBeCurrent(t *testing.T) {
	values := func(text string) func() (policies.Thresholds, error) {
		return func() (policies.Thresholds, error) {
			if text == "" {
				return policies.Thresholds{}, fs.ErrNotExist
			}
			return policies.ParseThresholds([]byte(text))
		}
	}
	p := policies.Policy{Guards: policies.Guards{CurrentThresholds: true}}
	for today, refusals := range map[string]int{"": 0, "drop = 0.50": 0, "drop = 0.9": 1} {
		cited := policies.Evidence{Finding: trailers.Finding{ThresholdsSource: "built-in"}, Thresholds: values("drop = 0.5")}
		if got, err := p.CheckGuards(policies.Act{Evidence: cited, Today: values(today)}); len(got) != refusals || err != nil {
			t.Errorf("with %q today: got %v, %v", today, got, err)
		}
	}
}

func TestWhichAllowedEnvironmentsCoverTheUnnamed(t *testing.T) {
	for pattern, refusals := range map[string]int{"_": 0, "{dev,_}": 0, "*": 0, "**": 0, "dev": 1, "[!p]*": 1, "?": 1} {
		p := policies.Policy{Guards: policies.Guards{AllowedEnvironments: []string{pattern}}}
		got, err := p.CheckGuards(policies.Act{Targets: []actions.Target{{Flag: "pay", Environment: "_"}}})
		if len(got) != refusals || err != nil {
			t.Errorf("allowed_environments %q: got %v, %v", pattern, got, err)
		}
	}
}
