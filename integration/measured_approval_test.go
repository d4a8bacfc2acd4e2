package integration

// These stories of TestMeasured are about actions that the server holds, and lands once a person approves.

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const needsApproval = "[guards]\nrequire_approval = [\"disable_flag\"]"

func approvalLands(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(needsApproval)
	metrics.set("0.2", redesign)
	held := s.held(offInProduction(redesign), "the server lands it")
	metrics.set("0.3", redesign)
	w.expect(s.ask(offInProduction(redesign)), http.StatusAccepted, held.Hold.ID)
	alert := firing(redesign)
	if r := s.comesTo(decision.Held, alert); r.Hold != held.Hold.ID {
		w.t.Errorf("the alert made a second hold: %+v", r)
	}
	w.events(1)

	s.kill()
	w.approve(held.Hold.ID)
	metrics.set("0.4", redesign)
	s = s.restart()
	if e := w.events(2)[1]; e.Type != "on_action" || *e.Data.Measurements[0].Value != 0.4 || e.Data.Hold.ID != held.Hold.ID || !w.isOff(redesign) {
		w.t.Errorf("got %+v", e)
	}
	w.awaitHold(held.Hold.ID, store.Used)
	s.comesTo(remote.Unchanged, alert)
}

func approvalIsMeasuredAgain(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(needsApproval)
	metrics.set("0.2", redesign)
	held := s.held(offInProduction(redesign))

	// While the source is down the approval waits.
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusServiceUnavailable) })
	w.approve(held.Hold.ID)
	w.events(2)
	w.awaitHold(held.Hold.ID, store.Approved)
	metrics.set("0.01", redesign)
	metrics.answer(nil)
	w.awaitHold(held.Hold.ID, store.Cancelled)
	if e := w.events(3)[2]; e.Type != "on_block" || !strings.Contains(strings.Join(e.Data.Lines(), "\n"), "is cancelled") || w.isOff(redesign) {
		w.t.Errorf("got %+v", e)
	}

	// The approval is spent, and one for a token that has been stopped since lands nothing.
	metrics.set("0.2", redesign)
	second := s.held(offInProduction(redesign))
	w.must(".", "gatekeeper", "token", "suspend", w.agent.ID)
	w.approve(second.Hold.ID)
	if w.awaitHold(second.Hold.ID, store.Cancelled); w.isOff(redesign) {
		w.t.Error("the flag is off")
	}
}

// approvalIsForOneValue has a person change what the approved variant stands for.
func approvalIsForOneValue(w *world, metrics *source) {
	s := w.hosted()
	w.allow("set_variant_default")
	w.replace(flagFile, `variant-b = "`, "variant-a = \"safe\"\nvariant-b = \"")
	metrics.measure("[guards]\nrequire_approval = [\"set_variant_default\"]")
	metrics.set("0.2", redesign)
	const body = `{"action": "set_variant_default", "key": "checkout-redesign", "environment": "production", "variant": "variant-a"}`
	held := s.held(body)
	w.replace(flagFile, `variant-a = "`, `variant-a = "unreviewed-`)
	w.share("Change a value")
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Cancelled)
	if d := w.audit()[0]; d.Outcome != decision.Held || !strings.Contains(strings.Join(d.Warnings, ""), held.Hold.ID+" was approved, but") {
		w.t.Errorf("got %+v, want another hold", d)
	}
}

// approvalFindsItOff has a person switch the flag off by hand, and then approve as well.
func approvalFindsItOff(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(needsApproval)
	await := w.pageOnHold()
	w.share("Page for holds")
	metrics.set("0.2", redesign)
	held := s.held(offInProduction(redesign))
	await(1, 1)
	w.switchOff()
	w.share("Switch it off by hand")
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Cancelled)
	await(1, 0)
}

func denialStands(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure(needsApproval)
	metrics.set("0.2", redesign)
	alert := firing(redesign)
	w.as(w.person).must(".", "gatekeeper", "approvals", "deny", s.comesTo(decision.Held, alert).Hold, "--note", "it is the database")
	s.comesTo(decision.Refused, alert)
	w.events(1)

	// A change to another flag, another measurement and another alert make no new request.
	w.write("work/flags/other.toml", w.read(flagFile))
	w.share("Add a flag")
	metrics.set("0.7", redesign)
	w.expect(s.ask(offInProduction(redesign)), http.StatusUnprocessableEntity, "it is the database")
	s.comesTo(decision.Refused, firing(redesign))
	w.switchOff()
	w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusUnprocessableEntity, "it is the database")

	// After an hour only the alert's own episode is still bound.
	w.onSQLite("home/gatekeeper.db",
		fmt.Sprintf("UPDATE holds SET denied_at = denied_at - %[1]d, expires_at = expires_at - %[1]d", (61*time.Minute).Microseconds()))
	s.comesTo(decision.Refused, alert)
	w.expect(s.ask(offInProduction(redesign)), http.StatusAccepted)
}

func auditKeepsTheVerdict(w *world, metrics *source) {
	s := w.hosted()
	flag := "checkout-redesign-" + strings.Repeat("long", 11)
	w.write("work/flags/"+flag+".toml", w.read(flagFile))
	metrics.measure(needsApproval)
	metrics.set("0.2", flag)
	held := s.held(offInProduction(flag))
	metrics.set("0.01", flag)
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Cancelled)
	if said := w.must(".", "gatekeeper", "audit", "--limit", "1"); !strings.Contains(said, "which is not above 0.05") {
		w.t.Error(said)
	}
}
