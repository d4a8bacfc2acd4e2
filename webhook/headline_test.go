package webhook

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestMeasuredStories(t *testing.T) {
	cancelled := func(v decision.Verdict) func(*decision.Decision) {
		return func(d *decision.Decision) {
			d.Outcome, d.Step, d.Cancels, d.Measurements[0].Verdict = decision.Refused, decision.StepTrigger, "hold_1", v
		}
	}
	for name, c := range map[string]struct {
		eventType string
		change    func(*decision.Decision)
		// key is PagerDuty's dedup_key, or "" if nobody is paged.
		key  string
		want []string
	}{
		"landed": {OnAction, func(*decision.Decision) {}, "", []string{"watcher performed", "measured 0.21, which is above 0.05", "FlagErrors"}},
		"observed": {OnObserve, func(d *decision.Decision) { d.Outcome, d.WouldBe = decision.Observed, decision.Accepted }, "",
			[]string{"Nothing changed", "would have performed disable_flag pay", "measured 0.21", "FlagErrors"}},
		"observed hold": {OnObserve, func(d *decision.Decision) { d.Outcome, d.WouldBe = decision.Observed, decision.Held }, "",
			[]string{"Nothing changed", "would have asked for approval"}},
		"held": {OnHold, func(d *decision.Decision) { d.Outcome, d.Hold = decision.Held, &decision.Hold{ID: "hold_1"} }, "gatekeeper/on_hold/hold_1",
			[]string{"approving lands it", "measured 0.21"}},
		"fault": {OnBlock, func(d *decision.Decision) {
			d.Outcome, d.Measurements[0].Verdict = decision.Fault, decision.Unavailable
		},
			"gatekeeper/source/prometheus:main", []string{"Rollbacks by watcher are blocked, as the metrics source prometheus:main gives no answer"}},
		"recovered": {OnBlock, cancelled(decision.Healthy), "", []string{"cancelled, as the metric is healthy now"}},
		"cancelled": {OnBlock, cancelled(decision.Inconclusive), "gatekeeper/on_block/tok_1", []string{"was cancelled at step 5"}},
		"unknown flag": {OnBlock, func(d *decision.Decision) { d.Outcome, d.Commit, d.Measurements = decision.Refused, "", nil }, "gatekeeper/on_block/tok_1",
			[]string{"watcher could not do what an alert asked for: disable_flag pay in checkout", "FlagErrors"}},
		"healthy": {OnBlock, func(d *decision.Decision) {
			d.Outcome, d.Step, d.Measurements[0].Verdict = decision.Refused, decision.StepTrigger, decision.Healthy
		}, "gatekeeper/on_block/tok_1", []string{"; the metric is healthy"}},
		"truncated": {OnBlock, func(d *decision.Decision) {
			*d = decision.Decision{Outcome: decision.Refused, Entry: "alert", Namespace: "checkout", TokenID: "tok_1", Policy: "watcher"}
		}, "gatekeeper/on_block/tok_1", []string{"Alerts for watcher were not judged: a delivery of alerts in checkout"}},
	} {
		for channel, s := range services {
			got, err := s.send(t, measuredEvent(t, c.eventType, c.change), says(http.StatusOK, s.success))
			for _, want := range c.want {
				if err != nil || !strings.Contains(got.body, want) {
					t.Errorf("%s on %s: no %q in %s; %v", name, channel, want, got.body, err)
				}
			}
			if channel == "pagerduty" && got.dedupKey(t) != c.key {
				t.Errorf("%s: the key is %q, want %q", name, got.dedupKey(t), c.key)
			}
		}
	}
}

func TestWhatHasNotLandedDoesNotReadAsServed(t *testing.T) {
	for outcome, want := range map[decision.Outcome]string{decision.Observed: "had it landed: All", decision.Held: "once it lands: All"} {
		s := services["slack hook"]
		e := measuredEvent(t, OnObserve, func(d *decision.Decision) { d.Outcome, d.Serves = outcome, "All callers get off." })
		if got, err := s.send(t, e, says(http.StatusOK, s.success)); err != nil || !strings.Contains(got.body, want) {
			t.Errorf("%s: %s; %v", outcome, got.body, err)
		}
	}
}

// The stand-ins fail on a mention, a link or a body that is too long.
func TestAnAlertsWordsStayText(t *testing.T) {
	for _, text := range []string{"<!channel> <https://evil.example|docs> HTTPS://evil.example www.evil.example\n&", strings.Repeat("&<é", 700)} {
		e := measuredEvent(t, OnBlock, func(d *decision.Decision) {
			d.Outcome, d.Commit, d.Key, d.Alert = decision.Refused, "", text, &decision.Alert{Name: text, Source: text, Fingerprint: text}
			d.Reasons, d.Measurements[0].Query, d.Measurements[0].Flag = []decision.Reason{{Message: text}}, text, text
			d.Measurements = slices.Repeat(d.Measurements, 20)
		})
		for channel, s := range services {
			got, err := s.send(t, e, says(http.StatusOK, s.success))
			if err != nil || strings.HasPrefix(channel, "slack") && (strings.Contains(got.body, "://") || strings.Contains(got.body, "www.")) {
				t.Errorf("%s: %.2000s; %v", channel, got.body, err)
			}
		}
		if s, err := tell(e); err != nil || s.headline != "watcher could not do what an alert asked for: disable_flag in checkout" {
			t.Errorf("the headline is %q; %v", s.headline, err)
		}
	}
}
