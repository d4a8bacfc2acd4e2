package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A host is one way to serve a gated repository. Its accounts are alice (bound
// to the person), bot (bound to the agent) and carol (unbound).
type host struct {
	identity string
	repo     string // in the world's folder
	remote   string
	// as returns the world in which git pushes as the account.
	as func(account string) *world

	// The rest is optional.
	install func(flags ...string) // if "gatekeeper install REPO" is not enough
	prefix  string                // of each line of a refusal
	key     *world                // pushes with a deploy key that alice added
	keyName string                // that key's account
	noStore bool
}

var hostAccounts = []string{"alice", "bot", "carol"}

func TestHosts(t *testing.T) {
	t.Parallel()
	for name, serve := range map[string]func(*world) host{
		"git-http-backend": httpBackendHost, "OpenSSH": openSSHHost, "gitolite": gitoliteHost,
		"Forgejo variables": giteaHost, "GitLab variables": gitlabHost, "GitHub variables": githubHost,
		"newer Gitea variables": newerGiteaHost, "Forgejo Actions variables": actionsHost,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := serve(w).gate(w)
			h.checkAgent(w)
			h.checkStrangers(w)
			if h.key != nil {
				h.checkDeployKey(w)
			}
		})
	}
}

// gate installs the hook, binds the accounts and has alice push the starter files.
func (h host) gate(w *world) host {
	if h.install == nil {
		h.install = func(flags ...string) { h.installIn(w, h.repo, flags...) }
	}
	w.starter(h.remote)
	h.install()
	h.bind(w, w.person, "write", "alice")
	h.bind(w, w.agent, "agent", "bot")
	h.lands(w, h.as("alice"))
	return h
}

func (h host) installIn(w *world, repo string, flags ...string) {
	w.t.Helper()
	w.must(".", append([]string{"gatekeeper", "install", repo, "--namespace", "checkout", "--identity", h.identity}, flags...)...)
}

func (h host) bind(w *world, t token, kind, account string) {
	w.t.Helper()
	if h.noStore {
		h.install("--bind", account+"="+kind+":"+t.ID)
	} else {
		w.must(".", "gatekeeper", "token", "bind", t.ID, account)
	}
}

func (h host) checkAgent(w *world) {
	w.switchOff()
	w.commit(w.message("disable_flag", "age=3h"))
	h.refuses(w, h.as("bot"), "refused at step 5")
	h.refuses(w, h.as("bot").as(w.person), "refused at step 5") // GATEKEEPER_TOKEN is ignored

	w.must("work", "git", "reset", "--quiet", "--soft", "HEAD~")
	w.commit(w.message("disable_flag"))
	h.lands(w, h.as("bot"))
	if h.noStore {
		return
	}
	if d := w.audit()[0]; d.Outcome != decision.Accepted || d.TokenID != w.agent.ID {
		w.t.Errorf("the last decision is not the agent's landed push: %+v", d)
	}
	w.events(3)
	if r := w.run(".", "gatekeeper", "doctor", h.repo); r.status != 0 {
		w.t.Errorf("doctor: %s", r)
	}
}

func (h host) checkStrangers(w *world) {
	h.personsChange(w)
	h.refuses(w, h.as("carol"), `"carol" is not bound`)
	h.refuses(w, h.as("carol").as(w.person), `"carol" is not bound`)

	h.install("--unbound-are-people")
	h.refuses(w, h.as("bot"), "refused at step 3")
	h.lands(w, h.as("carol"))
}

// checkDeployKey runs with unbound accounts as people, and alice a person.
func (h host) checkDeployKey(w *world) {
	h.personsChange(w)
	h.refuses(w, h.key, fmt.Sprintf("%q is not bound", h.keyName))
	h.bind(w, w.agent, "agent", h.keyName)
	h.refuses(w, h.key, "refused at step 3")
	h.lands(w, h.as("alice"))
}

// personsChange commits something that no agent may push.
func (h host) personsChange(w *world) {
	w.write("work/NOTES", w.refs(h.repo))
	w.commit("Add notes")
}

func (h host) lands(w, pusher *world) {
	w.t.Helper()
	pusher.must("work", "git", "push", "origin", "main")
	if got, want := w.must(h.repo, "git", "rev-parse", "main"), w.must("work", "git", "rev-parse", "HEAD"); got != want {
		w.t.Fatalf("main is at %s, want %s", got, want)
	}
}

func (h host) refuses(w, pusher *world, why string) {
	w.t.Helper()
	before := w.refs(h.repo)
	r := pusher.run("work", "git", "push", "origin", "main")
	if r.status == 0 || !strings.Contains(r.stderr, why) || w.refs(h.repo) != before {
		w.t.Fatalf("want a refusal with %q and no ref moved, got %s", why, r)
	}
	for line := range strings.Lines(r.stderr) {
		if said, ok := strings.CutPrefix(line, "remote: "); ok && !strings.HasPrefix(said, h.prefix) {
			w.t.Errorf("%q does not start with %q", said, h.prefix)
		}
	}
}
