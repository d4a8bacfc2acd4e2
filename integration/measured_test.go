package integration

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

const redesign = "checkout-redesign"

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
	entries := map[string]func() string{
		"hook":          func() string { return push(w.path("repo.git")) },
		"git over HTTP": func() string { return push("origin") },
		"upload":        func() string { return s.upload(w.agent, w.message("disable_flag")).body },
		"actions":       func() string { return s.ask(withFinding).body },
		"own finding":   func() string { return s.ask(offInProduction(redesign)).body },
		"alert":         func() string { return s.alert(firing(redesign)).body },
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

// ownFindingIsTrue reads the server's commit with git, and repeats its query with promtool.
func ownFindingIsTrue(w *world, metrics *source) {
	testenv.Need(w.t, "promtool")
	s := w.hosted()
	metrics.measure("[guards]\nsingle_use_findings = true\nfinding_names_target = true\ncurrent_thresholds = true\nexact_policy_version = true")
	metrics.set("0.375", redesign)
	const forged = `x\n\nauto-action: forged\nSigned-off-by: someone\r\n---\n# ------------------------ >8 ------------------------\n\u2028agent: b`
	body := strings.TrimSuffix(offInProduction(redesign), "}") + `, "reason": "` + forged + `", "agent": "a\ntrigger: T001"`
	dry := decode[api.Acted](w.t, w.expect(s.ask(body+`, "dry_run": true}`), http.StatusOK).body)[0]
	if dry.Outcome != decision.Accepted || !dry.DryRun || dry.Commit != "" || len(w.audit("--token-id", w.agent.ID)) != 0 {
		w.t.Fatalf("the dry run gave %+v", dry)
	}
	done := decode[api.Acted](w.t, w.expect(s.ask(body+"}"), http.StatusOK).body)[0]
	if done.Commit != w.must(checkoutRepo, "git", "rev-parse", "main") || done.Version != 2 || !done.Decision.OwnFinding {
		w.t.Fatalf("got %+v", done)
	}
	cited := w.trailersOfHead()
	if len(cited) != 14 || cited["auto-action"] != "disable_flag" || cited["trigger"] != "T007" || cited["finding-record-count"] != "1000" ||
		cited["finding-subject"] != "checkout/"+redesign || cited["finding-source"] != "prometheus:main" ||
		!strings.Contains(cited["finding-key-result"], "0.375") {
		w.t.Errorf("git reads the trailers as %q", cited)
	}
	metrics.set("0.001", redesign)
	if again := w.with("PROMETHEUS_URL="+metrics.prometheus.URL).must(".", "sh", "-c", cited["finding-reproduce"]); !strings.Contains(again, "=> 0.375 @") {
		w.t.Errorf("%s printed %s", cited["finding-reproduce"], again)
	}
	if m := w.events(1)[0].Data.Measurements; len(m) != 1 || *m[0].Value != 0.375 || *m[0].Samples != 1000 ||
		*m[0].Above != 0.05 || m[0].Verdict != decision.Breach {
		w.t.Errorf("the event has %+v", m)
	}
	if dangling := w.must(checkoutRepo, "git", "fsck", "--no-progress"); dangling != "" {
		w.t.Errorf("a draft was written: %s", dangling)
	}
}

// trailersOfHead asks git, in both of its ways, for the trailers of the hosted branch's tip.
func (w *world) trailersOfHead() map[string]string {
	w.t.Helper()
	logged := w.must(checkoutRepo, "git", "log", "-1", "--format=%(trailers:only,unfold)")
	if parsed := w.must(checkoutRepo, "sh", "-c", "git log -1 --format=%B | git interpret-trailers --parse"); parsed != logged {
		w.t.Errorf("git log has\n%s\nand git interpret-trailers\n%s", logged, parsed)
	}
	cited := map[string]string{}
	for line := range strings.SplitSeq(logged, "\n") {
		key, value, _ := strings.Cut(line, ": ")
		if cited[key] != "" {
			w.t.Errorf("%s appears twice", key)
		}
		cited[key] = value
	}
	return cited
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

func oddKeyStaysInItsString(w *world, metrics *source) {
	s := w.hosted("--manifest-format=flagd")
	// Unescaped, the first would make the query `lift{...} or vector(9) or lift{flag=""}`, which breaches.
	keys := []string{`x"} or vector(9) or lift{flag="`, `it's "a" \b\`}
	var flags []string
	for _, key := range keys {
		flags = append(flags, fmt.Sprintf(`%q: {"state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": "on"}`, key))
	}
	w.write("work/flags.flagd.json", `{"flags": {`+strings.Join(flags, ",\n")+"}}\n")
	metrics.measure("")
	for _, key := range keys {
		alert := firing(key, "gatekeeper_environment", "")
		metrics.set("0.01", key)
		if r := s.alerted(alert)[0]; r.Outcome != decision.Refused || !strings.Contains(r.Message, "measured 0.01 on") {
			w.t.Errorf("healthy %s: %+v", key, r)
		}
		metrics.set("0.3", key)
		if r := s.alerted(alert)[0]; r.Outcome == decision.Refused || !strings.Contains(w.trailersOfHead()["finding-subject"], key) {
			w.t.Errorf("breaching %s: %+v", key, r)
		}
		again := w.with("PROMETHEUS_URL="+metrics.prometheus.URL).must(".", "sh", "-c", w.trailersOfHead()["finding-reproduce"])
		if !strings.Contains(again, "=> 0.3 @") {
			w.t.Errorf("promtool printed %s", again)
		}
	}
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

func sourceDownIsAFault(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.alsoGated()
	metrics.set("0.9", redesign)
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusServiceUnavailable) })
	w.switchOff()
	w.commit(w.message("disable_flag"))
	w.expect(s.ask(offInProduction(redesign)), http.StatusBadGateway, "source_unavailable", "503")
	w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusBadGateway, "source_unavailable")
	alert := firing(redesign)
	w.expect(s.alert(alert, firing("")), http.StatusBadGateway, `"outcome":"fault"`, `"outcome":"ignored"`)
	for _, remote := range []string{"origin", w.path("repo.git"), w.path("repo.git")} {
		if r := w.as(w.agent).run("work", "git", "push", remote, "main"); r.status == 0 || !strings.Contains(r.stderr, "outcome=fault") {
			w.t.Errorf("%s: %s", remote, r)
		}
	}
	if r := w.as(w.agent).run(".", "gatekeeper", "act", "disable_flag", redesign, "--url", s.checkout); r.status != 3 {
		w.t.Errorf("act: %s", r)
	}
	for _, e := range w.events(2) { // one for each repository
		if e.Type != "on_block" || e.Data.Outcome != decision.Fault || e.Data.Code != decision.CodeNoSource {
			w.t.Errorf("got %+v", e)
		}
	}

	w.undo()
	w.replace(policyFile, "prometheus:main", "prometheus:other")
	w.share("Name a source that is not there")
	w.expect(s.ask(offInProduction(redesign)), http.StatusBadGateway, "not configured")
}

func sourceHangsAlone(w *world, metrics *source) {
	s := w.hosted()
	const other = "/api/v1/tenants/other/namespaces/checkout"
	w.must(".", "gatekeeper", "namespace", "create", "other/checkout")
	w.as(w.person).must("work", "git", "push", "--quiet", s.url+other+"/manifest.git", "main")
	metrics.measure("")
	metrics.set("0.9", redesign)
	w.as(w.person).must(".", "git", "clone", "--quiet", s.checkout+"/manifest.git", "mine")
	w.must("mine", "git", "commit", "--quiet", "--allow-empty", "--message", "A person's push")
	w.switchOff()
	message := w.message("disable_flag")
	w.commit(message)
	packed := w.pack(w.files("work"))

	release := make(chan struct{})
	metrics.answer(func(http.ResponseWriter, *http.Request) { <-release })
	var wg sync.WaitGroup
	var answered atomic.Int64
	waiting := []func(){
		func() { s.ask(offInProduction(redesign)) }, func() { s.alert(firing(redesign)) }, func() { w.as(w.agent).run("work", "git", "push") },
		func() { send(http.MethodPut, s.checkout+"/manifest", w.agent, packed, message) },
	}
	for _, wait := range waiting {
		wg.Go(func() { wait(); answered.Add(1) })
	}
	defer wg.Wait()
	defer close(release)
	w.eventually("every entry to wait for the source", func() bool { return metrics.queries.Load() >= int64(2*len(waiting)) })
	w.as(w.person).must("mine", "git", "push", "--quiet")
	w.finding("finding.json", 0)
	w.as(w.agent).must(".", "gatekeeper", "act", "disable_flag", redesign, "--finding", "finding.json", "--url", s.url+other)
	if answered.Load() != 0 {
		w.t.Error("the others got through only once the source had timed out")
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
