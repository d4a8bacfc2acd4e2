package integration

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// guideSection returns the commands and the snippets below one heading of docs/guides/git-host.md.
func guideSection(w *world, heading string) (commands, snippets []string) {
	page, err := os.ReadFile("../docs/guides/git-host.md")
	w.check(err)
	_, text, _ := strings.Cut(string(page), "\n## "+heading+"\n")
	text, _, _ = strings.Cut(strings.ReplaceAll(text, "\n   ", "\n"), "\n## ")
	for _, block := range regexp.MustCompile("(?s)```(\\w*)\n(.*?)```").FindAllStringSubmatch(text, -1) {
		if block[1] == "sh" { // an indented line goes on with the command before it
			commands = append(commands, regexp.MustCompile(`(?m)^\S.*(\n .*)*`).FindAllString(block[2], -1)...)
		} else {
			snippets = append(snippets, block[2])
		}
	}
	return commands, snippets
}

// An inbox stands in for Slack's incoming webhook.
type inbox struct {
	url  string
	mu   sync.Mutex
	text string
}

func newInbox(w *world) *inbox {
	in := &inbox{}
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		in.mu.Lock()
		defer in.mu.Unlock()
		in.text += string(body)
		_, _ = io.WriteString(out, "ok")
	}))
	w.t.Cleanup(server.Close)
	in.url = server.URL
	return in
}

func (in *inbox) await(w *world, text string) {
	w.t.Helper()
	w.eventually("a message with "+text, func() bool {
		in.mu.Lock()
		defer in.mu.Unlock()
		return strings.Contains(in.text, text)
	})
}

func TestGitHostGuide(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "curl")
	testenv.Need(t, "ssh-keyscan")
	const policy, config = "work/agent-policies/alerts.toml", ".local/share/gatekeeper/gatekeeper.toml"
	w, prometheus := newWorld(t), testenv.StartPrometheus(t)
	commands, snippets := guideSection(w, "A first observed rollback")
	if len(commands) != 6 || len(snippets) != 2 || commands[4] != "gatekeeper serve" || slices.ContainsFunc(commands, regexp.MustCompile(`[;|&]`).MatchString) {
		t.Fatalf("want six commands and two snippets, got %q and %q", commands, snippets)
	}

	// The host has flags and nothing else, and knows no key of ours. The reader has no home yet.
	h, slack := w.gitHost("ssh", "--manifest-format=flagd"), newInbox(w)
	w.must("work", "git", "rm", "--quiet", "-r", "agent-policies", "queries")
	w.share("Keep only the flags")
	w.check(os.Remove(w.path("host.git/bypass")))
	w = w.with("GATEKEEPER_HOME=")
	remote, err := url.Parse(h.flags[1])
	w.check(err)
	yours := []string{
		"git@github.com:acme/flags.git", remote.String(), "ssh-keyscan github.com", "ssh-keyscan -T 60 -p " + remote.Port() + " 127.0.0.1",
		"https://hooks.slack.com", slack.url, "http://127.0.0.1:9090", prometheus.URL,
	}
	fill := func(text string, more ...string) string {
		if text = strings.NewReplacer(slices.Concat(yours, more)...).Replace(text); regexp.MustCompile(`\.com\b|:(8080|9090)/`).MatchString(text) {
			t.Fatalf("this would reach something that is not the test's: %s", text)
		}
		return text
	}
	run := func(dir, command string, more ...string) string {
		return w.must(dir, "sh", "-ec", fill(command, more...))
	}

	made := strings.Fields(run(".", commands[0]))
	yours = append(yours, "tok_ID", made[1], "gks_SECRET", made[3])
	w.write(policy, fill(snippets[0]))
	w.share("Add the policy")
	w.write(config, fill(snippets[1]))
	run(".", commands[1])
	run(".", commands[2])
	forced, _, _ := strings.Cut(w.read(".ssh/authorized_keys"), "ssh-ed25519")
	w.write(".ssh/authorized_keys", forced+w.read(".local/share/gatekeeper/deploy.key.pub"))
	run(".", commands[3])
	s, before := w.serve(), h.tip()
	alert := func(flag, want string) {
		t.Helper()
		if said := run(".", commands[5], "http://127.0.0.1:8080", s.url, redesign, flag); !strings.Contains(said, want) {
			t.Fatalf("want %s, got %s", want, said)
		}
	}
	alert(redesign, `"outcome":"observed"`)
	slack.await(w, "Nothing changed: alerts only observes")
	if h.tip() != before {
		t.Fatal("observing moved the branch")
	}

	checks, more := guideSection(w, "From observing to enforcing")
	w.write(policy, w.read(policy)+more[0])
	w.share("Measure")
	w.write(config, w.read(config)+fill(more[1]))
	s = s.restart()
	for _, labels := range []string{`{flag="checkout-redesign"}`, `{flag="one-click-pay"}`} {
		prometheus.Set(t, map[string]string{"flag:error_lift:5m" + labels: "0.2", "flag:samples:5m" + labels: "5000"})
	}
	alert("one-click-pay", `"outcome":"observed"`)
	for i, want := range []string{"0 problems", "measured 0.2", "would only be observed"} {
		if said := run("work", checks[i]); !strings.Contains(said, want) {
			t.Errorf("%s: no %q in %s", checks[i], want, said)
		}
	}
	w.replace(policy, "version = 1\nmode = \"observe\"", "version = 2")
	w.share("Enforce")
	alert(redesign, "GH006")
	slack.await(w, "passed the gate, but the upstream of acme/shop refused it")
	w.write("host.git/bypass", "")
	alert(redesign, `"outcome":"accepted"`)
	slack.await(w, "alerts performed disable_flag checkout-redesign")
	if flags := w.must("host.git", "git", "show", "main:flags.flagd.json"); strings.Contains(flags, `"defaultVariant": "on"`) {
		t.Errorf("the host still has the flag on: %s", flags)
	}
}
