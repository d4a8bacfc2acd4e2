package integration

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A source is real Prometheus as one world sees it, through a relay that counts queries and can fail.
// Worlds share a Prometheus, and their series differ by the label world.
type source struct {
	w          *world
	prometheus *testenv.Prometheus
	label      string
	queries    atomic.Int64
	override
}

// withSource configures prometheus:main. A server reads its config as it starts, so this comes first.
func (w *world) withSource(p *testenv.Prometheus) *source {
	s := &source{w: w, prometheus: p, label: fmt.Sprintf("world=%q", filepath.Base(w.dir))}
	target, err := url.Parse(p.URL)
	w.check(err)
	proxy := s.before(httputil.NewSingleHostReverseProxy(target))
	relay := httptest.NewServer(http.HandlerFunc(func(to http.ResponseWriter, r *http.Request) {
		s.queries.Add(1)
		proxy(to, r)
	}))
	w.t.Cleanup(relay.Close)
	w.write("home/gatekeeper.toml", w.read("home/gatekeeper.toml")+fmt.Sprintf("[sources.\"prometheus:main\"]\nurl = %q\ntimeout = \"30s\"\n", relay.URL))
	return s
}

// set gives flags an error lift, on 1,000 samples each. The policy's bound is 0.05.
func (s *source) set(lift string, flags ...string) {
	s.w.t.Helper()
	values := map[string]string{}
	for _, flag := range flags {
		values[s.series("lift", flag)], values[s.series("samples", flag)] = lift, "1000"
	}
	s.prometheus.Set(s.w.t, values)
}

func (s *source) series(name, flag string) string {
	return fmt.Sprintf("%s{%s,flag=%q}", name, s.label, flag)
}

// measure gives the policy in work a measured trigger, and then more, which may go on with the measure's keys.
func (s *source) measure(more string) {
	s.w.t.Helper()
	policy, _, _ := strings.Cut(s.w.read(policyFile), "[[triggers]]")
	s.w.write(policyFile, policy+fmt.Sprintf(`[notifications]
on_action = ["webhook:ops"]
on_block = ["webhook:ops"]

[[triggers]]
diagnostic = "T007"
min_sample_size = 500

[triggers.measure]
source = "prometheus:main"
value = 'lift{%[1]s,flag="$flag"}'
samples = 'samples{%[1]s,flag="$flag"}'
above = 0.05
%s
`, s.label, more))
	s.w.share("Measure the trigger")
}

// share commits work and pushes it as a person, on top of whatever agents have landed.
func (w *world) share(message string) {
	w.t.Helper()
	w.commit(message)
	w.as(w.person).must("work", "git", "pull", "--quiet", "--rebase")
	w.as(w.person).must("work", "git", "push", "--quiet")
}

// ask posts a body to /actions as the agent.
func (s *running) ask(body string) answer {
	return request(http.MethodPost, s.checkout+"/actions", s.w.agent, strings.NewReader(body))
}

// held posts a body to /actions that must be held, with each text in the answer.
func (s *running) held(body string, texts ...string) api.Acted {
	s.w.t.Helper()
	return decode[api.Acted](s.w.t, s.w.expect(s.ask(body), http.StatusAccepted, texts...).body)[0]
}

// offInProduction is the body that switches a flag off in production.
func offInProduction(flag string) string {
	return fmt.Sprintf(`{"action": "disable_flag", "key": %q, "environment": "production"}`, flag)
}

// An alertEntry is one alert of a delivery.
type alertEntry struct {
	Status      string            `json:"status"`
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	Fingerprint string            `json:"fingerprint"`
}

// firing starts an episode of an alert about a flag in production. The labels are names and values in turn.
func firing(flag string, labels ...string) alertEntry {
	a := alertEntry{Status: "firing", StartsAt: time.Now(), Annotations: map[string]string{}, Labels: map[string]string{
		"alertname": "FlagErrors", "gatekeeper_flag": flag, "gatekeeper_environment": "production",
	}}
	for i := 0; i < len(labels); i += 2 {
		a.Labels[labels[i]] = labels[i+1]
	}
	a.Fingerprint = fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, a.Labels)))
	return a
}

// alert posts alerts as the agent. It is safe in any goroutine.
func (s *running) alert(alerts ...alertEntry) answer {
	body, _ := json.Marshal(map[string][]alertEntry{"alerts": alerts}) // plain data cannot fail
	return request(http.MethodPost, s.checkout+"/alerts", s.w.agent, bytes.NewReader(body))
}

// alerted posts alerts, and returns their results.
func (s *running) alerted(alerts ...alertEntry) []api.AlertResult {
	s.w.t.Helper()
	return decode[api.AlertResults](s.w.t, s.w.expect(s.alert(alerts...), http.StatusOK).body)[0].Results
}

// comesTo posts one alert, which must have an outcome.
func (s *running) comesTo(outcome decision.Outcome, a alertEntry) api.AlertResult {
	s.w.t.Helper()
	r := s.alerted(a)[0]
	if r.Outcome != outcome {
		s.w.t.Fatalf("got %+v, want %s", r, outcome)
	}
	return r
}

func (a alertEntry) resolved() alertEntry {
	a.Status = "resolved"
	return a
}

func (w *world) approve(hold string) {
	w.t.Helper()
	w.as(w.person).must(".", "gatekeeper", "approvals", "approve", hold)
}

func (w *world) awaitHold(hold, state string) {
	w.t.Helper()
	w.eventually(hold+" to be "+state, func() bool {
		return decode[api.HeldPush](w.t, w.as(w.person).must(".", "gatekeeper", "approvals", "show", hold, "--format", "json"))[0].State == state
	})
}

// isOff reports whether a flag that began as a copy of the starter's is off in production, on the hosted branch.
func (w *world) isOff(flag string) bool {
	w.t.Helper()
	return !strings.Contains(w.must(checkoutRepo, "git", "show", "main:flags/"+flag+".toml"), "\nvariant = \"variant-b\"")
}

// runStories runs each story in a world of its own, with real Prometheus behind its policy.
func runStories(t *testing.T, stories map[string]func(*world, *source)) {
	t.Parallel()
	prometheus := testenv.StartPrometheus(t)
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			story(w, w.withSource(prometheus))
		})
	}
}
