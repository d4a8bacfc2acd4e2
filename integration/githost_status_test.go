package integration

import (
	"net/http"
	"strings"
	"testing"
)

func (s *running) awaitMetric(line string) {
	s.w.t.Helper()
	s.w.eventually(line, func() bool {
		return strings.Contains(request("GET", s.url+"/metrics?by=repository", s.w.person, nil).body, line)
	})
}

func TestUpstreamStatus(t *testing.T) {
	t.Parallel()
	for kind, front := range map[string]func(*world) *running{
		"the git host": func(w *world) *running { return w.gitHost("https").front("--upstream-poll", "1s") },
		"the upstream server": func(w *world) *running {
			other := newWorld(w.t)
			url := other.hosted().checkout
			w.write("host-token", other.person.Secret)
			w.person = w.token("write", "release-team")
			w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--upstream", url, "--upstream-token-file", "host-token", "--upstream-poll", "1s")
			return w.serve()
		},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			s := front(w)
			const read = `gatekeeper_upstream_last_read_timestamp_seconds{repository="acme/checkout"} 1`
			s.awaitMetric(read)
			v, good := s.signIn(w.person), w.read("host-token")
			w.expect(v.get(s.url+"/ui/agents"), http.StatusOK, "That was last read")

			w.write("host-token", "gks_EXPIRED")
			s.awaitMetric(`gatekeeper_upstream_failing{cause="credential",repository="acme/checkout"} 1`)
			text := w.expect(request("GET", s.url+"/metrics?by=repository", w.person, nil), http.StatusOK, read).body
			w.expect(v.get(s.url+"/ui/agents"), http.StatusOK, "That was last read", "No rollback can land", kind+" cannot be read")
			w.says(".", "namespace list", 0, "LAST-READ", "Z  ", kind+" cannot be read")
			w.says(".", "doctor", 1, "was last read at", "every rollback is blocked")
			w.expect(request("GET", s.url+"/metrics?by=repository", token{}, nil), http.StatusUnauthorized)
			w.expect(request("GET", s.url+"/metrics?by=token", w.person, nil), http.StatusBadRequest)
			for query, as := range map[string]token{"": {}, "?by=repository": w.token("read", "outsider", "--namespace", "other")} {
				a := w.expect(request("GET", s.url+"/metrics"+query, as, nil), http.StatusOK,
					`gatekeeper_upstreams_failing{cause="credential"} 1`, "gatekeeper_upstreams_oldest_read_timestamp_seconds 1")
				if strings.Contains(a.body, "checkout") {
					t.Errorf("an outsider learns the namespace from %s", a.body)
				}
			}
			w.write("host-token", good)
			s.awaitMetric(`gatekeeper_upstreams_failing{cause="credential"} 0`)
			w.lintMetrics(text)
		})
	}
}

func TestAnswersLinkToTheCommit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.front("--commit-url", commitPage)
	w.guard(`restore_grace = "0s"` + "\nmax_actions = { count = 10, per = \"1h\" }")
	w.replace(policyFile, "min_sample_size", "# min_sample_size")
	w.share("Believe an alert")
	body := func(more string) string {
		w.finding("finding.json", 0)
		return w.citing(strings.TrimSuffix(offInProduction(redesign), "}") + more + "}")
	}
	if dry := w.expect(s.ask(body(`, "dry_run": true`)), http.StatusOK).body; strings.Contains(dry, commitPage) {
		t.Errorf("a dry run links to a commit: %s", dry)
	}
	for name, c := range map[string]struct {
		ask    func() string
		before string
	}{
		"act":     {func() string { return s.rollBack().stdout }, "commit: "},
		"actions": {func() string { return s.ask(body("")).body }, `"commit_url":"`},
		"alerts":  {func() string { return s.alert(firing(redesign)).body }, `"commit_url":"`},
		"mcp":     {func() string { return callMCP(s.checkout, w.agent, toolCall("act", body(""))).body }, "People can see it at "},
	} {
		if said := c.ask(); !h.isOff(redesign) || !strings.Contains(said, c.before+commitPage+h.tip()) {
			t.Fatalf("%s: %s", name, said)
		}
		w.says(".", "audit show "+w.audit("--token-id", w.agent.ID)[0].ID, 0, "accepted disable_flag", "commit: "+commitPage+h.tip())
		w.must("work", "git", "pull", "--quiet")
		w.must("work", "git", "revert", "--no-edit", "HEAD")
		w.must("work", "git", "push", "--quiet")
	}
	w.says(".", "audit show dec_none", 2, "not found")
}
