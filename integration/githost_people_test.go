package integration

import (
	"net/http"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/server"
)

func TestGitHostTakesNoWriteFromAPerson(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	s := h.front("--serve-git")
	before := w.refs("host.git") + w.refs(checkoutRepo)
	w.finding("finding.json", 0)
	w.switchOff()
	w.replace(policyFile, "version = 1", "version = 2")
	w.commit("Switch it off by hand")
	action, packed := w.citing(offInProduction(redesign)), w.pack(w.files("work"))

	for _, person := range []token{w.person, w.token("admin", "admin")} {
		forbidden := func(method, url string) {
			w.expect(request(method, url, person, strings.NewReader(action)), http.StatusForbidden, "by pull request")
		}
		tries := map[string]func(method, url string){
			"/actions": forbidden, "/alerts": forbidden, "/manifest.git/git-receive-pack": forbidden,
			"/manifest": func(method, url string) {
				w.expect(send(method, url, person, packed, ""), http.StatusForbidden, "by pull request")
			},
			"/mcp": func(_, _ string) {
				w.expect(callMCP(s.checkout, person, toolCall("act", action)), http.StatusOK, "only an agent")
			},
			// These two only read.
			"/manifest/lint": func(method, url string) { w.expect(send(method, url, person, packed, ""), http.StatusOK) },
			"/manifest.git/git-upload-pack": func(_, url string) {
				w.as(person).must(".", "git", "ls-remote", strings.TrimSuffix(url, "/git-upload-pack"))
			},
		}
		w.check(chi.Walk(server.New(server.Options{}), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
			if rest, ours := strings.CutPrefix(route, namespacePattern); ours && method != http.MethodGet {
				if tries[rest] == nil {
					t.Fatalf("%s %s is not tried", method, route)
				}
				tries[rest](method, s.checkout+rest)
			}
			return nil
		}))
		for _, command := range [][]string{
			{"git", "push", s.checkout + "/manifest.git", "main"}, {"git", "push", s.checkout + "/manifest.git", "main:other"},
			{"gatekeeper", "manifest", "push", ".", "--url", s.checkout}, {"gatekeeper", "policy", "push", ".", "--url", s.checkout},
		} {
			w.ends(w.as(person).run("work", command...), false, "by pull request")
		}
	}
	if now := w.refs("host.git") + w.refs(checkoutRepo); now != before {
		t.Errorf("the refs are now\n%s", now)
	}
}

func TestGitHostIsNotServedUnasked(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("path")
	w.write("work/src/settings.toml", "code = 'private'\n")
	w.share("Add code")
	s := h.front()
	for _, as := range []token{w.agent, w.token("admin", "admin")} {
		w.ends(w.as(as).run(".", "git", "clone", s.checkout+"/manifest.git", "clone"), false, "--serve-git")
		for _, service := range []string{"git-upload-pack", "git-receive-pack"} {
			w.expect(request(http.MethodPost, s.checkout+"/manifest.git/"+service, as, strings.NewReader("0000")), http.StatusForbidden, "--serve-git")
		}
		w.expect(request(http.MethodGet, s.checkout+"/manifest/files/src/settings.toml", as, nil), http.StatusNotFound)
	}
	if s.servedFiles()["src/settings.toml"] != nil {
		t.Error("the manifest has the code")
	}
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--update", "--serve-git")
	w.ends(s.pushOff(w.message("disable_flag")), true)
}
