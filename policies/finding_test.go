package policies_test

import (
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func TestAFindingAboutOldDataIsWarnedOf(t *testing.T) {
	run := time.Date(2026, 6, 10, 23, 0, 0, 0, time.UTC)
	for hours, warned := range map[time.Duration]bool{-1: false, 0: false, 47: false, 49: true, 2000: true} {
		lag := hours * time.Hour
		got := policies.FindingWarnings(trailers.Finding{To: run.Add(-lag), ExecutedAt: run})
		if strings.Contains(strings.Join(got, ""), "time range ended") != warned {
			t.Errorf("%s: got %q", lag, got)
		}
	}
}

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
