package webhook

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestGitHostStories(t *testing.T) {
	const rewritten = "the branch was rewritten on the git host"
	for name, c := range map[string]struct {
		eventType     string
		change        func(*decision.Decision)
		headline, key string
		links         bool
	}{
		"landed": {OnAction, func(*decision.Decision) {}, "watcher performed disable_flag pay in checkout", "", true},
		"stuck": {OnBlock, func(d *decision.Decision) { d.Outcome, d.Code, d.Commit = decision.Fault, decision.CodeNoHost, "" },
			"A rollback by watcher is stuck, as Gatekeeper cannot use the git host of acme/checkout: disable_flag pay in checkout may not have landed",
			"gatekeeper/host/acme/checkout", false},
		"needs a person": {OnBlock, func(d *decision.Decision) {
			d.Outcome, d.Code, d.Reasons = decision.Fault, decision.CodeHostCommit, []decision.Reason{{Message: rewritten}, {Message: "dropped", Hint: "look"}}
		}, "A person must look at acme/checkout: " + rewritten, "gatekeeper/host-commit/acme/checkout/abc", true},
		"refused": {OnBlock, func(d *decision.Decision) { d.Outcome, d.Code = decision.Refused, decision.CodeUpstream },
			"A rollback by watcher passed the gate, but the upstream of acme/checkout refused it: disable_flag pay in checkout did not land",
			"gatekeeper/on_block/tok_1", false},
		"no web address": {OnAction, func(d *decision.Decision) { d.CommitURL = "!channel" }, "watcher performed disable_flag pay in checkout", "", false},
	} {
		e := measuredEvent(t, c.eventType, func(d *decision.Decision) {
			d.Repository, d.CommitURL, d.Measurements = "acme/checkout", commitURL, nil
			c.change(d)
		})
		for channel, s := range services {
			got, err := s.send(t, e, says(http.StatusOK, s.success))
			if err != nil || !strings.Contains(got.body, `"`+c.headline+`"`) {
				t.Errorf("%s on %s: no headline %q in %s; %v", name, channel, c.headline, got.body, err)
			}
			if links := strings.Contains(got.body, commitURL); links != c.links && (c.links || channel != "webhook") {
				t.Errorf("%s on %s: the link is there: %t, in %s", name, channel, links, got.body)
			}
			if name == "needs a person" && channel != "webhook" && !strings.Contains(got.body, "hint: look") {
				t.Errorf("%s: no hint in %s", channel, got.body)
			}
			if channel == "pagerduty" && got.dedupKey(t) != c.key {
				t.Errorf("%s: the key is %q, want %q", name, got.dedupKey(t), c.key)
			}
		}
	}
}
