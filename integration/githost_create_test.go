package integration

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestGitHostCreateFailsCleanly(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	w.write("wrong-token", "wrong-secret")
	w.must(".", "git", "init", "--quiet", "--bare", "empty.git")
	w.share("A second commit")
	w.must(".", "git", "clone", "--quiet", "--bare", "--depth=1", "file://"+w.path("host.git"), "shallow.git")
	fails := func(cause string, command []string) {
		t.Helper()
		w.ends(w.run(".", command...), false, cause)
		if left, _ := os.ReadDir(w.path("home/repositories")); len(left) > 0 || len(w.audit()) > 0 {
			t.Fatalf("%s left %v behind", command, left)
		}
	}
	for cause, flags := range map[string][]string{
		"wrong or expired": {"--upstream-token-file", "wrong-token"},
		"no such file":     {"--upstream-token-file", "missing"},
		"gatekeeper: the git host cannot be read": {"--upstream-token-file", "wrong-token"},
		"certificate":               {"--upstream-ca-file", ""},
		"not found":                 {"--upstream-git", strings.Replace(h.flags[1], "host.git", "missing.git", 1)},
		`no branch "live", only`:    {"--branch", "live"},
		"not a valid branch":        {"--branch", "a..b"},
		"no folder teams/checkout":  {"--namespaces-dir", "teams"},
		"no flagd flags":            {"--manifest-format", "flagd"},
		"go with an SSH URL":        {"--upstream-key-file", "wrong-token"},
		"must be a private SSH key": {"--signing-key-file", "wrong-token"},
		"plain address":             {"--committer-email", "Bot <bot@example.com>"},
		"--upstream-poll":           {"--upstream-poll", "often"},
	} {
		fails(cause, h.create(flags...))
	}
	for cause, path := range map[string]string{"is empty": "empty.git", "does not appear to be a git repository": "missing.git", "shallow": "shallow.git"} {
		fails(cause, []string{"gatekeeper", "namespace", "create", "acme/checkout", "--upstream-git", path})
	}

	// The host goes away after its first answers, however many those are.
	for answers := int64(0); ; answers++ {
		var asked atomic.Int64
		h.answer(func(out http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodGet && asked.Add(1) > answers {
				out.WriteHeader(http.StatusServiceUnavailable)
			} else {
				h.ServeHTTP(out, r)
			}
		})
		r := w.run(".", h.create()...)
		if r.status == 0 {
			w.ends(r, true, "warning: no rollback can land")
			break
		} else if left, _ := os.ReadDir(w.path("home/repositories")); len(left) > 0 || answers > 5 || !strings.Contains(r.stderr, "503") {
			t.Fatalf("after %d answers it left %v behind: %s", answers, left, r)
		}
	}
	w.ends(w.run(".", h.create()...), false, "exists")
}

func TestGitHostUpdateKeepsSettings(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	w.must("work", "git", "push", "--quiet", "origin", "main:live")
	s := h.front("--branch", "live", "--serve-git", "--upstream-poll", "7s", "--signing-key-file", "keys/"+hostAccounts[1],
		"--committer-email", "bot@example.com", "--commit-url", "https://git.example.com/c/", "--strict-schema")
	update := func(flags ...string) result {
		return w.run("work", append([]string{"gatekeeper", "namespace", "create", "acme/checkout", "--update"}, flags...)...)
	}
	const file = checkoutRepo + "/hosted.toml"
	want := strings.Replace(w.read(file), "'7s'", "'9s'", 1)
	w.ends(update("--upstream-poll", "9s"), true)
	w.ends(update("--branch", "missing"), false, "no branch")
	w.ends(update("--manifest-format", "goff"), false, "no goff flags")
	if got := w.read(file); got != want {
		t.Errorf("the settings are\n%s\nwant\n%s", got, want)
	}
	w.ends(update("--branch", "main"), true)
	if w.expect(s.askOff(), http.StatusOK); !h.isOff(redesign) {
		t.Error("the rollback is not on the new branch")
	}
}

// The files that an update chooses may have changed since the last version of the old ones.
func TestGitHostUpdateServesTheNewFiles(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.front()
	w.must(".", "gatekeeper", "init", "flagd", "--manifest-format", "flagd")
	w.write("work/flags.flagd.json", w.read("flagd/flags.flagd.json"))
	w.share("Move to flagd")
	s.looks()
	for range 2 {
		w.must(".", h.create("--update", "--manifest-format", "flagd")...)
		if served := s.servedFiles(); string(served["flags.flagd.json"]) != w.read("work/flags.flagd.json") || s.looks() != 2 {
			t.Errorf("version %d has %q", s.looks(), served)
		}
	}
}

func TestGitHostFlagsHaveOneNamespace(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	w.write("work/flags.flagd.json", `{"flags": {}}`)
	w.share("Add flags of another format")
	w.must("work", "git", "push", "--quiet", "origin", "main:staging")
	w.must(".", h.create()...)
	second := []string{"gatekeeper", "namespace", "create", "other/checkout", "--upstream-git", "file://" + w.path("host.git") + "/"}
	w.ends(w.run(".", second...), false, "namespace acme/checkout already fronts flags/")
	w.must(".", append(second, "--manifest-format", "flagd")...)
	w.must(".", "gatekeeper", "namespace", "create", "staging/checkout", "--upstream-git", "host.git", "--branch", "staging")

	w.must("host.git", "git", "symbolic-ref", "HEAD", "refs/heads/staging")
	w.says(".", "doctor", 0, "acme/checkout: the git host's default branch is staging, but rollbacks go to main")
}

func TestGitHostFlagsHaveOneNamespaceAfterARace(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.gitHost("path")
	statuses := make([]int, 4)
	var wg sync.WaitGroup
	for i := range statuses {
		wg.Go(func() {
			statuses[i] = w.run(".", "gatekeeper", "namespace", "create", fmt.Sprintf("team%d/checkout", i), "--upstream-git", "host.git").status
		})
	}
	wg.Wait()
	if slices.Sort(statuses); !slices.Equal(statuses, []int{0, 2, 2, 2}) {
		t.Errorf("the commands ended with %v", statuses)
	}
}

func TestGitHostNamesWhatIsWrongWithAKeysFile(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	name := "keys/" + hostAccounts[0]
	key, public := w.read(name), w.read(name+".pub")
	w.write("marked", "\ufeff"+w.read("host_keys"))
	w.ends(w.run(".", h.create("--upstream-known-hosts", "marked")...), false, "with no byte-order mark")
	w.ends(w.run(".", h.create("--upstream-key-file", name+".pub")...), false, "it is a public key")
	w.write("signing", public)
	w.ends(w.run(".", h.create("--signing-key-file", "signing")...), false, "it is a public key")
	for _, saved := range []string{strings.ReplaceAll(key, "\n", "\r\n"), strings.TrimSpace(key), "\ufeff" + key, strings.ReplaceAll("\n"+key, "\n", "\n  ")} {
		w.check(os.WriteFile(w.path("saved"), []byte(saved), 0o600))
		if r := w.run(".", h.create("--upstream-key-file", "saved", "--update")...); r.status != 0 { // a newer ssh reads some of them
			w.ends(r, false, "save it with LF line ends and a final newline")
		}
		w.must(".", h.create("--signing-key-file", "saved", "--update")...)
	}
}
