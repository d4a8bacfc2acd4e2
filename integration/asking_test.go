package integration

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
)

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

// citing adds the finding in finding.json to the body of a request for an action.
func (w *world) citing(body string) string {
	w.t.Helper()
	return strings.TrimSuffix(body, "}") + `, "finding": ` + w.read("finding.json") + "}"
}

// askOff posts to /actions for the starter's flag to be switched off, citing a fresh finding.
func (s *running) askOff() answer {
	s.w.t.Helper()
	s.w.finding("finding.json", 0)
	return s.ask(s.w.citing(offInProduction(redesign)))
}

// pushOff has the agent switch the starter's flag off in a commit of its own, and push that with git.
func (s *running) pushOff(message string) result {
	s.w.t.Helper()
	s.w.switchOff()
	s.w.commit(message)
	r := s.w.as(s.w.agent).run("work", "git", "push", s.checkout+"/manifest.git", "HEAD:main")
	s.w.must("work", "git", "reset", "--quiet", "--hard", "HEAD^")
	return r
}

// revert has the agent undo the version that a commit made.
func (s *running) revert(commit string) answer {
	s.w.t.Helper()
	s.w.finding("finding.json", 0)
	return s.ask(s.w.citing(fmt.Sprintf(`{"action": "revert_to_previous_version", "key": %q}`, commit)))
}

// rollBack has the agent ask a server to switch the starter's flag off, citing a fresh finding.
func (s *running) rollBack() result {
	s.w.t.Helper()
	s.w.finding("finding.json", 0)
	return s.w.as(s.w.agent).run(".", "gatekeeper", "act", "disable_flag", redesign, "--env", "production", "--finding", "finding.json", "--url", s.checkout)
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

func (a alertEntry) resolved() alertEntry {
	a.Status = "resolved"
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
