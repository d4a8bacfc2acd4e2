package integration

// These stories of TestMeasured are about the finding that the server writes itself.

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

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
