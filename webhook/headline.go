package webhook

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/gatekeeper/gatekeeper/decision"
)

// headline is all that a locked phone shows, so it says whether anything changed, and gives the measured number.
func headline(eventType string, d decision.Decision) string {
	who, number := cmp.Or(d.Policy, d.Pusher, d.TokenID), ""
	if m := d.Decisive(); m != nil && m.Verdict == decision.Breach {
		number = "; " + m.Words()
	}
	switch {
	case eventType == OnAction:
		return fmt.Sprintf("%s performed %s%s", who, d.What(), number)
	case eventType == OnObserve && d.WouldBe == decision.Held:
		return fmt.Sprintf("Nothing changed: %s only observes, and would have asked for approval of %s%s", who, d.What(), number)
	case eventType == OnObserve:
		return fmt.Sprintf("Nothing changed: %s only observes, and would have performed %s%s", who, d.What(), number)
	case eventType == OnHold && d.OwnFinding:
		return fmt.Sprintf("%s is waiting for approval, and approving lands it: %s%s", who, d.What(), number)
	case eventType == OnHold:
		return fmt.Sprintf("%s is waiting for approval: %s%s", who, d.What(), number)
	case eventType == OnBlock:
		return blocked(who, d)
	}
	return "A test event from Gatekeeper"
}

func blocked(who string, d decision.Decision) string {
	if d.Commit == "" && d.Entry != Test && !isPlainKey(d.Key) {
		d.Key = "" // no flag was found for it, so it is only the sender's word
	}
	switch {
	case d.Code == decision.CodeNoHost:
		// The host may have taken the commit without saying so.
		return fmt.Sprintf("A rollback by %s is stuck, as Gatekeeper cannot use the git host of %s: %s may not have landed", who, d.Repository, d.What())
	case d.Code == decision.CodeHostCommit && len(d.Reasons) > 0:
		return fmt.Sprintf("A person must look at %s: %s", d.Repository, d.Reasons[0].Message) // the first reason is the server's own summary
	case d.Code == decision.CodeUpstream:
		return fmt.Sprintf("A rollback by %s passed the gate, but the upstream of %s refused it: %s did not land", who, d.Repository, d.What())
	case sourceDown(d) != "":
		return fmt.Sprintf("Rollbacks by %s are blocked, as the metrics source %s gives no answer: %s did not land", who, sourceDown(d), d.What())
	case recovered(d):
		return fmt.Sprintf("An approved action by %s was cancelled, as the metric is healthy now: %s did not land", who, d.What())
	case d.Cancels != "":
		return fmt.Sprintf("An approved action by %s was cancelled at %s: %s did not land", who, d.Step.Title(), d.What())
	case d.Commit == "" && d.Entry == "alert" && d.Action == "":
		return fmt.Sprintf("Alerts for %s were not judged: a %s was refused, whole or in part", who, d.What())
	case d.Commit == "" && d.Alert != nil:
		return fmt.Sprintf("%s could not do what an alert asked for: %s", who, d.What())
	}
	why := ""
	if m := d.Decisive(); m != nil && d.Step == decision.StepTrigger && m.Verdict != decision.Breach {
		why = "; the metric is " + string(m.Verdict)
	}
	return fmt.Sprintf("%s was blocked at %s: %s%s", who, d.Step.Title(), d.What(), why)
}

// isPlainKey reports whether a key is too plain to pass for a link or a sentence.
func isPlainKey(key string) bool {
	return len(key) <= 64 && !strings.ContainsFunc(key, func(r rune) bool { return r != '-' && r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// sourceDown names the source whose silence made the decision a fault, if there is one.
func sourceDown(d decision.Decision) string {
	if m := d.Decisive(); d.Outcome == decision.Fault && m != nil && m.Verdict == decision.Unavailable {
		return m.Source
	}
	return ""
}

// recovered reports whether an approved action was cancelled as all that was measured is healthy.
func recovered(d decision.Decision) bool {
	return d.Cancels != "" && len(d.Measurements) > 0 &&
		!slices.ContainsFunc(d.Measurements, func(m decision.Measurement) bool { return m.Verdict != decision.Healthy })
}
