package integration

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func TestBadRequestsForActions(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	before := w.refs(checkoutRepo)
	const start = `{"action": "disable_flag", "key": "checkout-redesign", `
	for body, want := range map[string]string{
		``:                                  "invalid JSON",
		`[]`:                                "the body cannot be a JSON array",
		`null`:                              "unknown action",
		"{\n'action'":                       "line 2: invalid JSON",
		start + `"dry_run": "yes"}`:         "dry_run cannot be a JSON string",
		start + `"dryrun": true}`:           `did you mean \"dry_run\"`,
		start + `"env": "production"}`:      `unknown field \"env\"`,
		start + `"trigger": "T7"}`:          "from T001 to T099",
		start + `"finding": {}}`:            "the finding lacks",
		start + `"file": "a"} {}`:           "invalid JSON",
		`{"action": "disable_flag"}`:        "the key is missing",
		`{"action": "disable", "key": "a"}`: "unknown action",
		start + `"dry_run": true, "dry_run": false}`:             "is given twice",
		`{"action": "revert_to_previous_version", "key": "%"}`:   "at least 7 digits",
		start + `"reason": "` + strings.Repeat("a", 5000) + `"}`: "the reason is over 4000 bytes",
		strings.Repeat("[", 100_000):                             "invalid JSON",
	} {
		w.expect(s.ask(body), http.StatusBadRequest, want)
	}
	huge := strings.Repeat(" ", limit.RequestBytes+1)
	for _, route := range []string{"/actions", "/alerts"} {
		w.expect(request(http.MethodPost, s.checkout+route, w.agent, strings.NewReader(huge)), http.StatusRequestEntityTooLarge, "limit of 5 MB")
		w.expect(request(http.MethodPost, s.checkout+route+"?dry_run=true", w.agent, strings.NewReader("{}")), http.StatusBadRequest, "unknown parameter")
		w.expect(request(http.MethodPost, s.checkout+route, w.person, strings.NewReader("{}")), http.StatusForbidden, "only an agent's token")
		w.expect(request(http.MethodPost, s.checkout+route, token{}, strings.NewReader("{}")), http.StatusUnauthorized)
	}
	w.expect(request(http.MethodPost, s.checkout+"/alerts", w.agent, strings.NewReader(`{"text": "hi"}`)), http.StatusBadRequest, "no list")
	w.expect(s.ask(offInProduction(redesign)), http.StatusUnprocessableEntity, "the policy has no measured trigger")
	w.expect(s.ask(offInProduction("checkout-redsign")), http.StatusUnprocessableEntity, "step 3", "checkout-redsign")
	if w.refs(checkoutRepo) != before {
		t.Fatal("the branch moved")
	}

	// Python writes NaN, and PowerShell a byte-order mark.
	w.finding("finding.json", 0)
	w.expect(s.ask("\ufeff"+start+`"finding": `+strings.Replace(w.read("finding.json"), "0.0008", "NaN", 1)+"}"), http.StatusOK, `"outcome":"accepted"`)
}

// With nothing measured, the alert is the finding.
func TestAlertAsTheFinding(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, fresh func(*testing.T) *world) {
		w := fresh(t)
		s := w.hosted()
		w.guard(`require_approval = ["disable_flag"]`)
		alert := firing(redesign, "alertname", "Errors\n\ntrigger: T001\x00")
		alert.Annotations["summary"] = "a\n\nfinding-signature: b"
		if r := s.comesTo(decision.Refused, alert); !strings.Contains(r.Message, "the finding has 0 records") {
			t.Errorf("got %+v", r)
		}
		alert.Annotations["gatekeeper_samples"] = "812.4"
		held := s.comesTo(decision.Held, alert)
		s.comesTo(remote.Ignored, alert.resolved())
		w.approve(held.Hold)
		if w.awaitHold(held.Hold, store.Cancelled); w.isOff(redesign) {
			t.Fatal("an alert that had resolved was acted on")
		}

		w.approve(s.comesTo(decision.Held, alert).Hold)
		if e := w.events(5)[4]; e.Type != "on_action" || !w.isOff(redesign) {
			t.Fatalf("got %+v", e)
		}
		cited := w.trailersOfHead()
		if len(cited) != 14 || cited["finding-record-count"] != "812" || !strings.Contains(cited["finding-key-result"], "the gate measured nothing") {
			t.Errorf("git reads the trailers as %q", cited)
		}
	})
}

func TestAlertWithNoSamplesIsToldWhereTheyGo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	s.comesTo(decision.Refused, firing(redesign))
	s.comesTo(decision.Refused, firing("one-click-pay", "gatekeeper_samples", "3"))
	for i, want := range []string{"gatekeeper_samples", "wait for more data"} {
		if got := w.events(2)[i].Data.Reasons[0]; !strings.Contains(got.Hint, want) {
			t.Errorf("got %+v, want a hint with %q", got, want)
		}
	}
}

// Nobody reads what Alertmanager is answered, so whatever is not judged must reach the team, and only once.
func TestAlertsThatAreNotJudged(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	good := firing(redesign, "gatekeeper_samples", "900")
	mixed := []alertEntry{
		firing(redesign, "gatekeeper_action", "delete"), firing(""), firing(redesign, "alertname", "DatasourceNoData"), firing("no-such-flag"), good,
	}
	for _, last := range []decision.Outcome{decision.Accepted, remote.Unchanged} {
		for i, r := range s.alerted(mixed...) {
			want := []decision.Outcome{remote.Invalid, remote.Ignored, remote.Ignored, decision.Refused, last}[i]
			if r.Outcome != want || r.Fingerprint != mixed[i].Fingerprint {
				t.Errorf("alert %d: got %+v, want %s", i, r, want)
			}
		}
	}
	told := func(n int, text string) {
		t.Helper()
		if !slices.ContainsFunc(w.events(n), func(e event) bool { return e.Type == "on_block" && strings.Contains(e.Data.Reasons[0].Message, text) }) {
			t.Errorf("no event says %q: %+v", text, w.receiver.events())
		}
	}
	told(3, "could not be understood")
	told(3, "no-such-flag")

	for range 2 {
		w.expect(request(http.MethodPost, s.checkout+"/alerts", w.agent, strings.NewReader(`{"alerts": [], "truncatedAlerts": 7}`)), http.StatusOK)
	}
	told(4, "7 of its alerts were not judged")

	// The flag is off already, so these make no events of their own.
	var many []alertEntry
	for i := range 202 {
		labels := [][]string{{}, {"gatekeeper_environment", "_"}, {"gatekeeper_variant", "off"}}[i/99]
		many = append(many, firing(redesign, append(labels, "gatekeeper_trigger", fmt.Sprintf("T%03d", 1+i%99))...))
	}
	if results := s.alerted(many...); results[199].Outcome != remote.Unchanged || results[200].Outcome != decision.Refused {
		t.Errorf("got %+v", results[199:])
	}
	told(5, "more than 200 distinct requests")
}
