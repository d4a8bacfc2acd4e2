package integration

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// Every command that calls git, and the server, runs as a user with these settings. The test's own git does not.
func TestUnfriendlyGitSettings(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{
		"careful": `[safe] bareRepository = explicit
			[transfer] fsckObjects = true
			[protocol "file"] allow = user
			[user] useConfigOnly = true
			[commit] gpgSign = true
			[clone] rejectShallow = true`,
		"pushing": `[push] pushOption = ci.skip
			[push] gpgSign = true
			[push] followTags = true
			[push] recurseSubmodules = on-demand
			[push] negotiate = true
			[push] default = nothing
			[submodule] recurse = true`,
		"tastes": `[color] ui = always
			[clone] defaultRemoteName = upstream
			[init] defaultBranch = trunk
			[init] templateDir = ~/none
			[core] autocrlf = true
			[core] abbrev = 4
			[fetch] prune = true
			[protocol] version = 0`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			w.write("theirs", config+"\n")
			user := w.with("GIT_CONFIG_GLOBAL=" + w.path("theirs"))
			user.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
			s := user.serve()
			w.starter(s.checkout + "/manifest.git")
			w.as(w.person).must("work", "git", "push", "--quiet", "--push-option=ci.skip", "origin", "main")
			w.must(".", "git", "clone", "--quiet", "--bare", "work", "repo.git")
			user.must(".", "gatekeeper", "install", "repo.git", "--namespace", "checkout")
			w.finding("finding.json", 0)
			for _, remote := range []string{"origin", w.path("repo.git")} {
				said := user.as(w.agent).must("work", disabling(remote)...)
				if !strings.HasPrefix(said, "gatekeeper: accepted disable_flag") || strings.Contains(said, "verdict") {
					t.Errorf("%s: %s", remote, said)
				}
			}
			user.must("repo.git", "gatekeeper", "check", "main~", "main", "--token-id", w.agent.ID, "--namespace", "checkout")
			user.must("repo.git", "gatekeeper", "audit", "verify", "main", "--namespace", "checkout")
			user.must("repo.git", "gatekeeper", "policy", "diff", "main~", "main")
			w.replace(policyFile, `"10m"`, `"5m"`)
			user.as(w.person).must("work", "gatekeeper", "policy", "push", ".", "--url", s.checkout)
			user.as(w.person).must("work", "gatekeeper", "manifest", "push", "--url", s.checkout)
			user.must(".", "gatekeeper", "doctor")
			user.must(".", "gatekeeper", "backup", "copy")
			user.must(".", "gatekeeper", "uninstall", "repo.git")
			user.must(".", "gatekeeper", "demo")
		})
	}
}

func disabling(remote string) []string {
	return []string{"gatekeeper", "act", "disable_flag", "checkout-redesign", "--finding", "../finding.json", "--remote", remote}
}

// The finding is stale, so only a person could land the change.
func TestActIsNeverAPersonWhenItHasAToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.finding("finding.json", time.Hour)
	address, header := s.checkout+"/manifest.git", "Authorization: Bearer "+w.person.Secret
	withPassword := strings.Replace(s.url, "://", "://any:"+w.person.Secret+"@", 1)
	global, local := w.read(".gitconfig"), w.read("work/.git/config")
	for name, c := range map[string]struct {
		file, text string
		env        []string
	}{
		"header":         {file: ".gitconfig", text: global + "[http]\nextraHeader = " + header},
		"header for URL": {file: ".gitconfig", text: global + `[http "` + address + `"] extraHeader = ` + strings.ToLower(header[:1]) + header[1:]},
		"clone's header": {file: "work/.git/config", text: local + "[http]\nextraHeader = " + header},
		"helper":         {file: ".gitconfig", text: `[credential] helper = "!f() { echo username=a; echo password=` + w.person.Secret + `; }; f"`},
		"password":       {file: ".gitconfig", text: `[url "` + withPassword + `"] insteadOf = ` + s.url},
		"other way in":   {file: ".gitconfig", text: `[url "` + w.path("elsewhere") + `"] pushInsteadOf = ` + s.url},
		"netrc":          {file: ".netrc", text: "machine 127.0.0.1 login any password " + w.person.Secret},
		"environment":    {file: ".netrc", env: []string{"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0=" + header}},
	} {
		w.write(".gitconfig", global)
		w.write("work/.git/config", local)
		w.write(".netrc", "")
		w.write(c.file, c.text+"\n")
		r := w.as(w.agent).with(c.env...).run("work", disabling("origin")...)
		if r.status != 1 || !strings.Contains(r.stdout, "refused at "+decision.StepTrigger.Title()) {
			t.Errorf("%s: %s", name, r)
		}
	}
}

// A proxy in front wants a header of its own, which only the clone's config has.
func TestActUsesTheClonesOwnSettings(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.finding("finding.json", 0)
	target, err := url.Parse(s.url)
	w.check(err)
	proxy := httptest.NewServer(http.HandlerFunc(func(answer http.ResponseWriter, r *http.Request) {
		if len(r.Header.Values("X-Door")) != 1 || len(r.Header.Values("X-Gate")) != 1 {
			http.Error(answer, "closed", http.StatusForbidden)
			return
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(answer, r)
	}))
	defer proxy.Close()
	w.write(".gitconfig", "[http]\nextraHeader = X-Gate: open\n")
	w.write("work/.git/credentials", strings.Replace(proxy.URL, "://", "://any:"+w.agent.Secret+"@", 1)+"\n")
	w.must("work", "git", "config", "http.extraHeader", "X-Door: open")
	w.must("work", "git", "config", "credential.helper", "store --file=.git/credentials")
	act := disabling(proxy.URL + checkoutRoute + "/manifest.git")
	if said := w.must("work", act...); !strings.Contains(said, "accepted disable_flag") {
		t.Error(said)
	}
	if said := w.as(w.agent).must("work", act...); !strings.Contains(said, "already holds") {
		t.Error(said)
	}
}

func TestActFindsABranchThatIsNotMain(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.must(".", "git", "init", "--quiet", "--bare", "--initial-branch=release", "repo.git")
	w.starter(w.path("repo.git"))
	w.must("work", "git", "push", "--quiet", "origin", "main:release")
	w.must(".", "gatekeeper", "install", "repo.git", "--namespace", "checkout", "--branch", "release")
	w.finding("finding.json", 0)
	act := []string{"gatekeeper", "act", "disable_flag", redesign, "--env", "production", "--finding", "../finding.json"}
	w.ends(w.as(w.agent).run("work", append(act, "--branch", "main")...), false, "the remote has no branch main")
	w.as(w.agent).must("work", act...)
	if d := w.events(1)[0].Data; d.Commit != w.must("repo.git", "git", "rev-parse", "release") {
		t.Errorf("release is not at %s", d.Commit)
	}
	w.as(w.person).must("work", "git", "push", "--quiet", "origin", "main")
	w.ends(w.run(".", "gatekeeper", "install", "repo.git", "--namespace", "checkout", "--branch", "main"),
		true, "the repository's default is refs/heads/release")
}
