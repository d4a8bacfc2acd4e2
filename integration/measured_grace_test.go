package integration

// These stories of TestMeasured are about approval_grace, where a finding meets several triggers in turn.

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

const (
	withGrace  = "[guards]\napproval_grace = \"3h\"\n"
	unmeasured = "[[triggers]]\ndiagnostic = \"T007\"\nwindow = \"1h\"\n"
	holdsDoubt = "inconclusive = \"hold\"\n"
)

// checkLater judges work's last commit as the agent's push, some time from now.
func (w *world) checkLater(after time.Duration, outcome decision.Outcome, measured bool) {
	w.t.Helper()
	at := time.Now().Add(after).UTC().Format(time.RFC3339)
	r := w.run("work", "gatekeeper", "check", "--token-id", w.agent.ID, "--namespace", "checkout", "--at", at, "--format", "json")
	if d := decode[decision.Decision](w.t, r.stdout)[0]; d.Outcome != outcome || (d.Measurements != nil) != measured {
		w.t.Errorf("after %s: want %s, measured %t: %s", after, outcome, measured, strings.Join(d.Lines(), "\n"))
	}
}

// heldOnAMeasurement cites a finding that is too old for the unmeasured trigger from the start.
func heldOnAMeasurement(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(holdsDoubt + unmeasured + withGrace)
	w.switchOff()
	message := w.message("disable_flag", "age=2h")
	held := s.stopped(message)
	w.expect(s.upload(w.agent, message), http.StatusUnprocessableEntity, held.Hold.ID)
	w.approve(held.Hold.ID)
	w.expect(s.upload(w.agent, message), http.StatusOK)

	// A clone cannot tell under which trigger it was held, and must not take it for late.
	w.as(w.person).must(".", "git", "clone", "--quiet", s.checkout+"/manifest.git", "clone")
	if said := w.must("clone", "gatekeeper", "audit", "verify", "--namespace", "checkout"); !strings.Contains(said, "it could not measure") {
		w.t.Error(said)
	}
}

// approvalSkipsNoMeasurement has a need that would also stand under the unmeasured trigger.
func approvalSkipsNoMeasurement(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(unmeasured + withGrace + `require_approval = ["disable_flag"]`)
	metrics.set("0.2", redesign)
	w.switchOff()
	message := w.message("disable_flag", "age=2h")
	w.approve(s.stopped(message).Hold.ID)
	metrics.set("0.01", redesign)
	w.expect(s.upload(w.agent, message), http.StatusUnprocessableEntity, "which is not above 0.05")
	metrics.set("0.2", redesign)
	w.expect(s.upload(w.agent, message), http.StatusOK)
}

func heldWithNoMeasurement(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(unmeasured + withGrace + `require_approval = ["disable_flag"]`)
	metrics.set("0.01", redesign)
	w.switchOff()
	message := w.message("disable_flag", "age=40m")
	w.approve(s.stopped(message).Hold.ID)
	w.commit(message)
	w.checkLater(30*time.Minute, decision.Accepted, false)
	w.checkLater(5*time.Hour, decision.Refused, true)
}

// doubtEndsInGrace has the measured trigger's window end while a person is asked, and the doubt become a breach.
// Another trigger, whose window goes on, finds nothing wrong.
func doubtEndsInGrace(w *world, metrics *source) {
	s := w.hosted()
	const other = "[[triggers]]\ndiagnostic = \"T007\"\nwindow = \"2h\"\n[triggers.measure]\nsource = \"prometheus:main\"\nvalue = '%s'\nabove = 0.9\n"
	metrics.measure(holdsDoubt + fmt.Sprintf(other, metrics.series("lift", "$flag")) + withGrace)
	w.replace(policyFile, "min_sample_size", "window = \"1h\"\nmin_sample_size")
	w.share("Give the trigger a window")
	w.switchOff()
	message := w.message("disable_flag", "age=40m")
	held := s.stopped(message)
	w.commit(message)
	metrics.set("0.2", redesign)
	w.checkLater(30*time.Minute, decision.Held, true)
	w.approve(held.Hold.ID)
	w.checkLater(30*time.Minute, decision.Accepted, true)
	w.checkLater(5*time.Hour, decision.Refused, false)
}
