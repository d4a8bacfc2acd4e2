package integration

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestRealGitea(t *testing.T) {
	t.Parallel()
	g := startGitea(newWorld(t))
	t.Run("hook", func(t *testing.T) {
		t.Parallel()
		checkHookInGitea(g.newRepo(g.w.forTest(t), "gated"))
	})
	t.Run("fronted", func(t *testing.T) {
		t.Parallel()
		checkFrontedGitea(g.newRepo(newWorld(t), "fronted"))
	})
}

func checkHookInGitea(r giteaRepo) {
	w := r.w
	h := host{identity: "gitea", repo: r.dir, remote: r.http, as: r.as, key: r.withKey(), keyName: fmt.Sprint("deploy-key:", r.keyID)}.gate(w)
	// The gate has to outlast this.
	w.must("gitea", w.path("gitea/gitea"), "admin", "regenerate", "hooks")
	w.switchOff()
	w.commit("Switch it off")
	h.refuses(w, h.as("bot"), "E040")
	w.hears(1, "on_block")
	h.refuses(w, h.as("carol"), `"carol" is not bound`)

	// Gitea makes these commits itself, and pushes them in the account's name.
	r.awaitBranch("main")
	before := r.tip()
	edit := fmt.Sprintf(`{"message": "Switch it off", "sha": %q, "content": %q}`,
		w.must("work", "git", "rev-parse", "HEAD^:flags/"+redesign+".toml"), base64.StdEncoding.EncodeToString([]byte(w.read(flagFile))))
	if a := r.call("bot", http.MethodPut, "/contents/flags/"+redesign+".toml", edit); a.status < http.StatusBadRequest {
		w.t.Errorf("the agent's edit got %d %s", a.status, a.body)
	}
	w.hears(2, "on_block", "E040")
	r.propose()
	w.expect(r.merge("bot"), http.StatusConflict, "E040", "2 parents")
	w.hears(3, "on_block", "E040")
	// Gitea runs no hook for these two, so it has to refuse them itself.
	w.expect(r.call("bot", http.MethodPatch, "/branches/main", `{"name": "old"}`), http.StatusForbidden)
	w.expect(r.call("bot", http.MethodDelete, "/branches/main", ""), http.StatusForbidden)
	wantSame(w.t, r.tip(), before)

	w.must("work", "git", "reset", "--quiet", "--soft", "HEAD^")
	w.commit(w.message("disable_flag"))
	h.lands(w, h.as("bot"))
	if d := w.hears(4, "on_action"); d.Outcome != decision.Accepted || d.TokenID != w.agent.ID || d.Commit != r.tip() {
		w.t.Errorf("the event is not about the agent's landed push: %+v", d)
	}
	w.expect(r.merge("alice"), http.StatusOK)
	h.as("alice").must("work", "git", "pull", "--quiet", "origin", "main")
	w.must(".", "gatekeeper", "doctor", r.dir)

	// Gitea gives a deploy key the name of alice, the repository's owner.
	h.checkDeployKey(w)
}

// checkFrontedGitea has the settings that the guide gives for Gitea.
func checkFrontedGitea(r giteaRepo) {
	w := r.w
	w.starter(r.http)
	r.as("alice").must("work", "git", "push", "origin", "main")
	before := r.tip()
	w.expect(r.call("alice", http.MethodPost, "/branch_protections", `{"rule_name": "main", "enable_push": true, "enable_push_whitelist": true,
		"required_approvals": 1, "block_on_official_review_requests": true}`), http.StatusCreated)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout",
		"--upstream-git", r.ssh, "--upstream-key-file", w.path("deploy.key"), "--upstream-known-hosts", w.path("known_hosts"))
	s := w.serve()

	w.expect(s.askOff(), http.StatusUnprocessableEntity, `"code":"upstream_refused"`, "the commit: error: Not allowed to push to protected branch main")
	w.hears(1, "on_block", decision.CodeUpstream, "let the server's credential push")
	wantSame(w.t, r.tip(), before)

	w.expect(r.call("alice", http.MethodPatch, "/branch_protections/main",
		`{"enable_push": true, "enable_push_whitelist": true, "push_whitelist_deploy_keys": true}`), http.StatusOK)
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	wantSame(w.t, w.hears(2, "on_action").Commit, r.tip())
	released := w.read(flagFile)
	r.as("alice").must("work", "git", "pull", "--quiet", "origin", "main")
	if w.read(flagFile) == released {
		w.t.Fatal("the flag is still on at Gitea")
	}

	// A person undoes the rollback, which takes a review.
	w.must("work", "git", "revert", "--no-edit", "HEAD")
	w.ends(r.as("alice").run("work", "git", "push", "origin", "main"), false, "protected branch")
	r.propose()
	w.expect(r.call("carol", http.MethodPost, "/pulls/1/reviews", `{"event": "APPROVED"}`), http.StatusOK)
	w.expect(r.merge("alice"), http.StatusOK)
	w.eventually("the server to follow the merge", func() bool { return s.looks() == 3 })
	wantSame(w.t, string(s.servedFiles()["flags/"+redesign+".toml"]), released)
}
