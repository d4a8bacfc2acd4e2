package policies

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/trailers"
)

const thresholdsText = `
floor = 7
[srm]
significance_level = 0.001
min_sample_size = 100
[lift]
significance_level = 0.05
min_per_variant_n = 1000
[evaluation_rate_anomaly]
drop_fraction = 0.5
window = "1h"
big = 9007199254740993
`

func withTriggers(t *testing.T, triggers string) *Policy {
	t.Helper()
	head, _, _ := strings.Cut(sample, "[[triggers]]")
	return mustParse(t, head+"triggers = ["+triggers+"]")
}

func TestCheckFinding(t *testing.T) {
	now := time.Date(2026, 5, 8, 14, 0, 0, 0, time.UTC)
	required := func(code, values string) string {
		return fmt.Sprintf(`{diagnostic = %q, required_thresholds = {%s}}`, code, values)
	}
	const window = `{diagnostic = "T007", window = "10m"}`
	for _, c := range []struct {
		triggers, code string
		age            time.Duration
		want           string
	}{
		{window, "T007", 10 * time.Minute, ""},
		{window, "T007", 10*time.Minute + time.Millisecond, "is 10m1ms old"},
		{window, "T007", -time.Minute, ""},
		{window, "T007", -61 * time.Second, "in the future"},
		{`{diagnostic = "T007"}`, "T007", 1000 * time.Hour, ""},
		{window, "T001", 0, "no trigger"},
		{window + `, {diagnostic = "T007", min_sample_size = 500}`, "T007", time.Hour, ""},
		{window + `, {diagnostic = "T007", min_sample_size = 501}`, "T007", time.Hour, "allows 10m|at least 501"},
		{required("T007", `drop_fraction = 5e-1, window = "1h"`), "T007", 0, ""},
		{required("T007", `drop_fraction = "0.5"`), "T007", 0, `is 0.5 in .; the policy needs "0.5"`},
		{required("T007", `big = 9007199254740992`), "T007", 0, "is 9007199254740993"},
		{required("T001", `min_sample_size = 100.0, significance_level = 0.001`), "T001", 0, ""},
		{required("T001", `floor = 7`), "T001", 0, ""},
		{required("T001", `min_per_variant_n = 1000`), "T001", 0, "is not set in [srm] or at the top level"},
		{required("T001", `lift.significance_level = 0.05, "lift.min_per_variant_n" = 1000`), "T001", 0, ""},
		{required("T050", `min_per_variant_n = 1000`), "T050", 0, ""},
		{required("T050", `significance_level = 0.05`), "T050", 0, "is set in srm and lift"},
	} {
		problems, err := withTriggers(t, c.triggers).CheckFinding(Evidence{
			Finding: trailers.Finding{Trigger: c.code, ExecutedAt: now.Add(-c.age), RecordCount: 500, ThresholdsSource: "."}, Now: now,
			Thresholds: func() (Thresholds, error) {
				if !strings.Contains(c.triggers, "required_thresholds") {
					t.Errorf("%s read the thresholds", c.triggers)
				}
				return ParseThresholds([]byte(thresholdsText))
			},
		})
		for want := range strings.SplitSeq(c.want, "|") {
			if err != nil || (want == "") != (problems == nil) || !strings.Contains(fmt.Sprint(problems), want) {
				t.Errorf("%s: got %v, %v; want %q", c.triggers, problems, err, want)
			}
		}
	}
}

func TestUnreadableThresholdsAreAFault(t *testing.T) {
	broken := errors.New("disk")
	_, err := withTriggers(t, `{diagnostic = "T007", required_thresholds = {a = 1}}`).CheckFinding(Evidence{
		Finding: trailers.Finding{Trigger: "T007"}, Now: time.Now(), Thresholds: func() (Thresholds, error) { return Thresholds{}, broken },
	})
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
