package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func TestMeasured(t *testing.T) {
	runStories(t, map[string]func(*world, *source){
		"every entry": everyEntryMeasures, "own finding": ownFindingIsTrue, "inconclusive": inconclusiveIsNoBreach, "odd key": oddKeyStaysInItsString,
		"source down": sourceDownIsAFault, "source hangs": sourceHangsAlone, "observe": observingLandsNothing, "several flags": oneOfSeveralMustBreach,
		"approval": approvalLands, "cancelled": approvalIsMeasuredAgain, "denial": denialStands, "brake": fourthActionWaits, "switches on": switchingOnWaits,
		"restored": personIsNotOverruled, "judged again": alertIsJudgedAgain, "fifty at once": fiftyAlertsMakeOneCommit,
		"grace when measured": heldOnAMeasurement, "grace measures again": approvalSkipsNoMeasurement, "grace when unmeasured": heldWithNoMeasurement,
		"grace after a doubt": doubtEndsInGrace, "already off": approvalFindsItOff, "long why": auditKeepsTheVerdict,
		"another value": approvalIsForOneValue,
	})
}

// everyEntryMeasures cites an invented finding about a healthy flag, and then lands the same edit once it is not.
func everyEntryMeasures(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.alsoGated()
	w.finding("finding.json", 0)
	withFinding := w.citing(offInProduction(redesign))
	w.switchOff()
	w.commit(w.message("disable_flag"))
	push := func(remote string) string { return w.as(w.agent).run("work", "git", "push", remote, "main").String() }
	act := func(flags ...string) string {
		return w.as(w.agent).run(".", append([]string{"gatekeeper", "act", "disable_flag", redesign, "--env", "production"}, flags...)...).String()
	}
	alert := func() string {
		a := firing(redesign)
		defer s.alert(a.resolved()) // or the server would judge it again beside the later checks
		return s.alert(a).body
	}
	entries := map[string]func() string{
		"hook":          func() string { return push(w.path("repo.git")) },
		"git over HTTP": func() string { return push("origin") },
		"upload":        func() string { return s.upload(w.agent, w.message("disable_flag")).body },
		"actions":       func() string { return s.ask(withFinding).body },
		"own finding":   func() string { return s.ask(offInProduction(redesign)).body },
		"alert":         alert,
		"act":           func() string { return act("--url", s.checkout, "--finding", "finding.json") },
		"act alone":     func() string { return act("--url", s.checkout) },
	}
	metrics.set("0.05", redesign)
	before := w.refs("repo.git") + w.refs(checkoutRepo)
	for name, entry := range entries {
		asked := metrics.queries.Load()
		if said := entry(); !strings.Contains(said, "refused at step 5") || !strings.Contains(said, "measured 0.05 on 1000 samples, which is not above 0.05") {
			w.t.Errorf("%s: %s", name, said)
		}
		if asked = metrics.queries.Load() - asked; asked != 2 {
			w.t.Errorf("%s ran %d queries, want one for the value and one for the samples", name, asked)
		}
	}
	if w.refs("repo.git")+w.refs(checkoutRepo) != before {
		w.t.Fatal("a branch moved")
	}
	w.events(len(entries))

	asked := metrics.queries.Load()
	w.expect(s.upload(w.agent, w.message("disable_flag", "trigger=-")), http.StatusUnprocessableEntity, "step 4")
	w.expect(s.ask(`{"action": "set_variant_default", "key": "checkout-redesign", "variant": "variant-b"}`), http.StatusUnprocessableEntity, "step 3")
	if metrics.queries.Load() != asked {
		w.t.Error("a push that failed an earlier step ran a query")
	}

	metrics.set("0.21", redesign)
	for _, name := range []string{"hook", "git over HTTP"} {
		if said := entries[name](); !strings.Contains(said, "exit status 0") || !strings.Contains(said, "measured 0.21 on 1000 samples, which is above") {
			w.t.Errorf("%s: %s", name, said)
		}
	}
	w.expect(s.ask(offInProduction(redesign)), http.StatusOK, `"outcome":"unchanged"`, fmt.Sprintf(`"commit":%q`, w.must("work", "git", "rev-parse", "HEAD")))
}

func inconclusiveIsNoBreach(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	refused := func(body, why string) {
		w.t.Helper()
		_, d := w.expect(s.ask(body), http.StatusUnprocessableEntity, "is inconclusive: ", why).failure()
		if d.Step != decision.StepTrigger || d.Measurements[len(d.Measurements)-1].Verdict != decision.Inconclusive {
			w.t.Errorf("got %+v", d)
		}
	}
	ask, lift, samples := offInProduction(redesign), metrics.series("lift", redesign), metrics.series("samples", redesign)
	metrics.set("0.9", "another-flag")
	refused(ask, "matches no series")
	for _, c := range []struct{ lift, samples, why string }{
		{"NaN", "1000", "NaN"}, {"+Inf", "1000", "infinite"}, {"-Inf", "1000", "infinite"},
		{"0.9", "499.9", "too few samples: 499, where the policy needs at least 500"}, {"0.9", "NaN", "in counting samples"},
	} {
		metrics.prometheus.Set(w.t, map[string]string{lift: c.lift, samples: c.samples})
		refused(ask, c.why)
	}

	// These are how Thanos and a VictoriaMetrics cluster answer with a store missing.
	for _, partial := range []string{`"warnings": ["a store is down"]`, `"isPartial": true`} {
		metrics.answer(func(to http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(to, `{"status": "success", %s, "data": {"resultType": "vector", "result": [{"metric": {}, "value": [1, "900"]}]}}`, partial)
		})
		refused(ask, "partial")
	}
	metrics.answer(nil)

	metrics.prometheus.Set(w.t, map[string]string{samples: "500", strings.Replace(lift, "{", `{pod="b",`, 1): "0.9"})
	refused(ask, "matches 2 series")

	w.replace(policyFile, `value = 'lift{`, `value = 'lift{pod="",environment!="$environment",`)
	w.replace(flagFile, "[flag.environments._]\nvariant = \"off\"", "[flag.environments._]\nvariant = \"variant-b\"")
	w.share("Measure each environment")
	refused(`{"action": "disable_flag", "key": "checkout-redesign"}`, "$environment")

	w.replace(policyFile, "above = 0.05", "above = 0.05\ninconclusive = \"hold\"")
	w.share("Ask a person when in doubt")
	w.expect(s.ask(`{"action": "disable_flag", "key": "checkout-redesign"}`), http.StatusAccepted, `"outcome":"held"`, "$environment")
	w.expect(s.ask(ask), http.StatusOK, `"outcome":"accepted"`, "on 500 samples")
}

// oneOfSeveralMustBreach zeroes a segment and reverts a version, which reach flags that the request does not name.
func oneOfSeveralMustBreach(w *world, metrics *source) {
	s := w.hosted()
	w.allow("revert_to_previous_version")
	metrics.measure("")
	for _, name := range []string{"a", "b"} {
		w.write("work/flags/"+name+".toml", w.read(flagFile))
	}
	w.share("Release two flags")
	revert := fmt.Sprintf(`{"action": "revert_to_previous_version", "key": %q}`, w.must("work", "git", "rev-parse", "--short", "HEAD"))
	metrics.set("0", "a", "b")
	metrics.set("0.9", "one-click-pay")
	w.expect(s.ask(revert), http.StatusUnprocessableEntity, "which is not above")
	metrics.set("0.2", "b")
	// Removing the flags leaves the callers who got off to the default in their code.
	held := s.held(revert, "switches_on")
	w.approve(held.Hold.ID)
	w.awaitHold(held.Hold.ID, store.Used)
	w.expect(s.ask(revert), http.StatusOK, `"outcome":"unchanged"`)

	metrics.set("0.2", redesign)
	if r := s.alerted(firing("", "gatekeeper_segment", "early-access", "gatekeeper_environment", ""))[0]; r.Outcome != decision.Accepted {
		w.t.Errorf("got %+v", r)
	}
}

func observingLandsNothing(w *world, metrics *source) {
	s := w.hosted()
	w.write(policyFile, "mode = \"observe\"\n"+w.read(policyFile))
	metrics.measure("[guards]\nsingle_use_findings = true\nmax_actions = { count = 1, per = \"1h\" }")
	metrics.set("0.9", redesign)
	w.alsoGated()
	w.switchOff()
	message := w.message("disable_flag")
	w.commit(message)
	before := w.refs("repo.git") + w.refs(checkoutRepo)

	for _, remote := range []string{"origin", w.path("repo.git")} {
		if r := w.as(w.agent).run("work", "git", "push", remote, "main"); r.status == 0 || !strings.Contains(r.stderr, "would have accepted") {
			w.t.Errorf("%s: %s", remote, r)
		}
	}
	w.expect(s.upload(w.agent, message), http.StatusUnprocessableEntity, `"code":"observed"`)
	answer := w.expect(s.ask(offInProduction(redesign)), http.StatusOK)
	if done := decode[api.Acted](w.t, answer.body)[0]; done.Outcome != decision.Observed || done.Commit != "" {
		w.t.Errorf("got %+v", done)
	}
	if r := w.as(w.agent).run(".", "gatekeeper", "act", "disable_flag", redesign, "--url", s.checkout); r.status != 1 {
		w.t.Errorf("act: %s", r)
	}
	alert := firing(redesign)
	for range 3 {
		s.comesTo(decision.Observed, alert)
	}
	for _, e := range w.events(6) {
		if e.Type != "on_observe" || e.Data.WouldBe != decision.Accepted {
			w.t.Errorf("got %+v", e)
		}
	}
	if w.refs("repo.git")+w.refs(checkoutRepo) != before {
		w.t.Fatal("a branch moved")
	}

	// Neither the finding nor the rate has been used up.
	w.undo()
	w.replace(policyFile, "mode = \"observe\"\n", "")
	w.share("Trust the agent")
	w.switchOff()
	w.expect(s.upload(w.agent, message), http.StatusOK)
}
