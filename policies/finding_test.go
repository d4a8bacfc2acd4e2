package policies_test

import (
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
