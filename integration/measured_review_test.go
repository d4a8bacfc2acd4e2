package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// TestMeasuredReview runs the commands that review and check, with real Prometheus behind the policy.
func TestMeasuredReview(t *testing.T) {
	runStories(t, map[string]func(*world, *source){
		"replay":           replayMeasures,
		"leaving observe":  replayLeavesObserveMode,
		"an approved hold": anApprovedActionIsNoViolation,
		"verify and check": verifyAndCheckMeasure,
		"doctor and drill": doctorAndDrillTryQueries,
	})
}

// prints runs gatekeeper in work, and requires an exit status and some texts.
func (w *world) prints(args string, status int, texts ...string) {
	w.t.Helper()
	r := w.run("work", append([]string{"gatekeeper"}, strings.Fields(args)...)...)
	for _, text := range append(texts, "") {
		if r.status != status || !strings.Contains(r.stdout, text) {
			w.t.Errorf("gatekeeper %s: want status %d and %q, got %s", args, status, text, r)
		}
	}
}

// edited changes a file for as long as a check takes.
func (w *world) edited(file, old, replacement string, check func()) {
	w.t.Helper()
	was := w.read(file)
	w.replace(file, old, replacement)
	check()
	w.write(file, was)
}

func replayMeasures(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	metrics.prometheus.Set(w.t, map[string]string{metrics.series("other", redesign): "0.3"})
	metrics.set("0.04", redesign)
	w.expect(s.ask(offInProduction(redesign)), http.StatusUnprocessableEntity)
	metrics.set("0.21", redesign)
	w.expect(s.ask(offInProduction(redesign)), http.StatusOK)
	metrics.prometheus.Set(w.t, map[string]string{metrics.series("other", redesign): "0"})

	replay := func(old, replacement string, texts ...string) {
		w.t.Helper()
		w.edited(policyFile, old, replacement, func() { w.prints("policy replay", 0, texts...) })
	}
	asked := metrics.queries.Load()
	replay("T007", "T008", "Replayed 2 of the agents' pushes and skipped 0; 0 verdicts")
	replay("above = 0.05", "above = 0.01", "refused -> accepted", "measured 0.04 on 1000 samples, which is above 0.01", "1 verdict would")
	replay("above = 0.05", "above = 0.5", "accepted -> refused", "measured 0.21", "1 verdict would")
	replay("[triggers.measure]", "[[triggers]]\ndiagnostic = 'T001'\n[triggers.measure]", "0 verdicts")
	measure := w.read(policyFile)[strings.Index(w.read(policyFile), "[triggers.measure]"):]
	replay(measure, "", "accepted -> refused", "the request has no finding")
	if metrics.queries.Load() != asked {
		w.t.Error("the source was asked for what the record has")
	}
	replay("'lift{", "'other{", "refused -> accepted", "measured 0.3 on 1000 samples", "skipped 0")
	replay("'lift{", "'newer{", "has no past value", "skipped 2")
	replay("prometheus:main", "prometheus:next", "is not configured here", "skipped 2")
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusBadGateway) })
	replay("'lift{", "'other{", "did not give it: it answered 502", "skipped 2")
}

func replayLeavesObserveMode(w *world, metrics *source) {
	s, flags := w.hosted(), []string{"a", "a", "b", "c", "d"}
	for _, flag := range flags {
		w.write("work/flags/"+flag+".toml", w.read(flagFile))
	}
	w.write(policyFile, "mode = 'observe'\n"+w.read(policyFile))
	metrics.measure("")
	metrics.set("0.21", flags...)
	for _, flag := range flags {
		w.expect(s.ask(offInProduction(flag)), http.StatusOK, "observed")
	}
	w.prints("drill --namespace checkout --fail-on-unready", 0, "observed   disable_flag a", "would be accepted", "would only be observed, 0 would land")
	w.prints("policy replay", 0, "skipped 0; 0 verdicts")
	w.replace(policyFile, "mode = 'observe'", "")
	w.prints("policy replay", 0, "observed (would be accepted) -> accepted  disable_flag c", "-> held  disable_flag d", "too_many_actions")
}

func anApprovedActionIsNoViolation(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("inconclusive = 'hold'")
	w.expect(s.ask(offInProduction(redesign)), http.StatusAccepted)
	w.approve(w.audit()[0].Hold.ID)
	w.eventually("the action to land", func() bool { return w.audit()[0].Outcome == decision.Accepted })
	w.as(w.person).must("work", "git", "pull", "--quiet")
	w.prints("audit verify --namespace checkout", 0, "0 failed, 1 unverifiable")
	w.prints("policy replay", 0, "Replayed 2 of the agents' pushes and skipped 0; 0 verdicts")
	w.replace(policyFile, "'hold'", "'refuse'")
	w.prints("policy replay", 0, "held -> refused", "accepted -> refused", "skipped 0")
}

func verifyAndCheckMeasure(w *world, metrics *source) {
	s := w.hosted()
	s.alerted(firing("one-click-pay", "gatekeeper_samples", "900"))
	metrics.measure("")
	metrics.set("0.21", redesign)
	w.expect(s.ask(offInProduction(redesign)), http.StatusOK)
	then := time.Now().UTC().Format(time.RFC3339Nano)
	w.as(w.person).must("work", "git", "pull", "--quiet")
	metrics.set("0.01", redesign)

	asked, away := metrics.queries.Load(), w.inHome("nowhere")
	w.prints("audit verify --namespace checkout", 0, "could not measure", "2 agent commits: 1 verified, 0 failed, 1 unverifiable")
	check := "check --namespace checkout --token-id " + w.agent.ID
	away.prints(check, 0, "accepted", `warning: could not measure flag "checkout-redesign"`)
	if metrics.queries.Load() != asked {
		w.t.Error("a source was asked")
	}
	w.write("ci/gatekeeper.toml", w.read("home/gatekeeper.toml"))
	for _, in := range []*world{w, w.inHome("ci")} {
		in.prints(check, 1, "measured 0.01")
		in.prints(check+" --at "+then, 0, "measured 0.21")
	}
}

func doctorAndDrillTryQueries(w *world, metrics *source) {
	w.hosted()
	metrics.measure("")
	const drill, config = "drill --namespace checkout --fail-on-unready", "home/gatekeeper.toml"
	both := func(status int, texts ...string) {
		w.t.Helper()
		w.prints(drill, status, texts...)
		w.prints("doctor", status, texts...)
	}
	both(1, "none can be conclusive", "matches no series")
	metrics.set("0", redesign)
	both(0, "tried 2 of 2 cases, in 4 queries to prometheus:main, and 1 can be conclusive", `for flag "one-click-pay"`)
	metrics.set("NaN", "one-click-pay")
	both(0, "and 2 can be conclusive")
	w.inHome("nowhere").prints(drill, 0, "not tried", "there is no home", "is taken to be breached")

	w.edited(config, `"30s"`, `"soon"`, func() { both(1, "its settings are wrong") })
	w.edited(config, "prometheus:main", "prometheus:old", func() {
		both(1, `add [sources."prometheus:main"]`)
		w.prints("policy lint", 0, "G123")
	})
	value := fmt.Sprintf(`lift{%s,flag="$flag"}`, metrics.label)
	for query, want := range map[string]string{
		"sum(" + value: "parse error", "lift{" + metrics.label + "}": "matches 2 series", value + "[5m]": "not one number",
	} {
		w.edited(policyFile, value, query, func() {
			w.share("Change the query")
			both(1, want)
		})
	}
	metrics.answer(func(to http.ResponseWriter, _ *http.Request) { to.WriteHeader(http.StatusUnauthorized) })
	both(1, "it answered 401")
}
