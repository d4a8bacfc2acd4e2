package integration

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/gatekeeper/gatekeeper/decision"
)

const commitPage = "https://git.example.com/acme/flags/commit/"

// says runs a command of gatekeeper's, which must end with the status and print each text.
func (w *world) says(dir, command string, status int, texts ...string) {
	w.t.Helper()
	w.exits(w.run(dir, strings.Fields("gatekeeper "+command)...), status, texts...)
}

// exits fails unless a command ended with the status, and printed each text.
func (w *world) exits(r result, status int, texts ...string) {
	w.t.Helper()
	w.expect(answer{status: r.status, body: r.stdout + r.stderr}, status, texts...)
}

func (s *running) awaitMetric(line string) {
	s.w.t.Helper()
	s.w.eventually(line, func() bool {
		return strings.Contains(request("GET", s.url+"/metrics?by=repository", s.w.person, nil).body, line)
	})
}

func TestDoctorTriesAGitHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	w.must(".", "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "signing")
	w.must(".", h.create("--signing-key-file", w.path("signing"))...)
	w.says(".", "doctor", 0, "the git host was last read at", "only a real rollback shows")
	for _, c := range []struct{ file, message, fix string }{
		{"host_keys", "not in known_hosts", "compare the key"},
		{".ssh/authorized_keys", "the credential is missing, wrong or expired", "give the server a credential"},
		{"host.git/refs/heads/main", "has no branch main", "--update --branch"},
		{"signing", "the signing key cannot be read", "--signing-key-file"},
	} {
		w.check(os.Rename(w.path(c.file), w.path("away")))
		w.says(".", "doctor", 1, "the git host cannot be used, so every rollback is blocked", c.message, c.fix)
		w.check(os.Rename(w.path("away"), w.path(c.file)))
	}
	const readOnly = "case $SSH_ORIGINAL_COMMAND in *receive-pack*) echo This key is read only. >&2; exit 1; esac; "
	w.replace(".ssh/authorized_keys", "REMOTE_USER=", readOnly+"REMOTE_USER=")
	w.says(".", "doctor", 1, "it can be read, but not pushed to", "This key is read only.", "give the server a credential")
	w.replace(".ssh/authorized_keys", "*receive-pack*", "none")
	// No server is running, so only doctor can have fetched these.
	w.replace(policyFile, `"checkout"`, `"other"`)
	w.share("Allow another namespace")
	w.says(".", "doctor", 0, `no policy on the git host has "checkout"`)
	w.write(flagFile, "[flag")
	w.share("Break a flag")
	w.says(".", "doctor", 1, "merge a repair on the git host")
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

func TestPageOfAGitHost(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	s := h.front("--commit-url", commitPage)
	b, before := s.browser(), h.tip()
	open := func(d decision.Decision, picture string, texts ...string) {
		t.Helper()
		b.open("/ui/decisions/"+d.ID, texts...)
		b.look("host-" + picture)
		b.expectAll("main form")
		if strings.Contains(b.text(), "gatekeeper manifest") || strings.Contains(b.text(), "metrics source") {
			t.Errorf("the page has words that do not fit a git host: %s", b.text())
		}
		if link := evaluate[string](b, "document.querySelector('#commit')?.href ?? ''"); link != d.CommitURL {
			t.Errorf("the page links to %q, want %q", link, d.CommitURL)
		}
	}
	w.guard(`require_approval = ["disable_flag"]`)
	w.finding("finding.json", 0)
	ask := w.citing(offInProduction(redesign))
	w.expect(s.ask(ask), http.StatusAccepted)
	b.open("/ui/decisions/" + w.events(1)[0].Data.ID)
	b.signIn(w.person, "How to undo it")
	b.expectAll("main button", "Approve", "Deny")
	b.load(chromedp.Click(chromedp.CSS(".approve")), http.StatusOK, "Approved by")
	w.expect(s.ask(ask), http.StatusOK)
	open(w.events(2)[1].Data, "landed", "Open the commit on the git host", "On the git host, revert")

	w.must("host.git", "git", "update-ref", "refs/heads/main", before)
	w.must(".", "gatekeeper", "doctor")
	rewound := w.events(3)[2].Data
	open(rewound, "rewound", "A commit on the git host needs a person G212", "a rollback may be undone")
	w.says(".", "audit show "+rewound.ID, 0, "fault[G212]", commitPage+before)

	w.write("host-token", "expired")
	w.expect(s.ask(ask), http.StatusBadGateway)
	open(w.events(4)[3].Data, "stuck", "A rollback is stuck, as the git host cannot be used G211", "This is a notice")
	b.expectAll("#steps .state")
	b.open("/ui/agents", "It fronts branch main of a git host", "No rollback can land")
	b.expectAll("main form")
	b.look("host-agents")
	b.open("/ui", "upstream change in checkout")
	b.look("host-list")
}
