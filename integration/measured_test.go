package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

const redesign = "checkout-redesign"

// TestMeasured runs each story in a world of its own, with real Prometheus behind its policy.
func TestMeasured(t *testing.T) {
	t.Parallel()
	prometheus := testenv.StartPrometheus(t)
	for name, story := range map[string]func(*world, *source){
		"every entry": everyEntryMeasures,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			story(w, w.withSource(prometheus))
		})
	}
}

// everyEntryMeasures cites an invented finding about a healthy flag, and then lands the same edit once it is not.
func everyEntryMeasures(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	w.alsoGated()
	w.finding("finding.json", 0)
	withFinding := strings.TrimSuffix(offInProduction(redesign), "}") + `, "finding": ` + w.read("finding.json") + "}"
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
