package integration

import (
	"os"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// These hosts cannot run here, but for the one version in TestRealGitea. Each stand-in is a local
// push with the host's documented variables, and a hook that runs scripts from the host's location.

func forgeRepo(w *world, script string, hooks ...string) {
	w.must(".", "git", "init", "--quiet", "--bare", "repo.git")
	for _, name := range hooks {
		w.write("repo.git/hooks/"+name, "#!/bin/sh\n"+script+"\n")
		w.check(os.Chmod(w.path("repo.git/hooks/"+name), 0o755))
	}
}

func runsFolder(dir string) string {
	return `input=$(cat)
for hook in "` + dir + `/${0##*/}.d"/*; do
	echo "$input" | "$hook" || exit
done`
}

func giteaHost(w *world) host {
	forgeRepo(w, runsFolder("$GIT_DIR/hooks"), "pre-receive", "post-receive")
	return host{
		identity: "gitea", repo: "repo.git", remote: w.path("repo.git"),
		as:  func(account string) *world { return w.with("GITEA_PUSHER_NAME="+account, "GITEA_DEPLOY_KEY_ID=0") },
		key: w.with("GITEA_PUSHER_NAME=alice", "GITEA_DEPLOY_KEY_ID=7"), keyName: "deploy-key:7",
	}
}

// newerGiteaHost reports a deploy key as a system user.
func newerGiteaHost(w *world) host {
	h := giteaHost(w)
	h.key = w.with("GITEA_PUSHER_NAME=(deploy-key)", "GITEA_PUSHER_ID=-3", "GITEA_PUSHER_EXT_DOER_DATA=deploy-key:7")
	return h
}

// actionsHost's key is the user that Forgejo's CI pushes as.
func actionsHost(w *world) host {
	h := giteaHost(w)
	h.key, h.keyName = w.with("GITEA_PUSHER_NAME=forgejo-actions", "GITEA_PUSHER_ID=-2"), "forgejo-actions"
	return h
}

func gitlabHost(w *world) host {
	tar := testenv.Need(w.t, "tar")
	forgeRepo(w, runsFolder("$PWD/custom_hooks"), "pre-receive", "post-receive")
	w.must(".", "git", "init", "--quiet", "--bare", "stage.git")
	h := host{
		identity: "gitlab", repo: "repo.git", remote: w.path("repo.git"), prefix: "GL-HOOK-ERR:",
		as:  func(account string) *world { return w.with("GL_USERNAME="+account, "GL_ID=user-1") },
		key: w.with("GL_USERNAME=alice", "GL_ID=key-7"), keyName: "deploy-key:7",
	}
	h.install = func(flags ...string) { // as "gitaly hooks set" does
		h.installIn(w, "stage.git", flags...)
		w.must("stage.git", tar, "-cf", "../hooks.tar", "custom_hooks")
		w.must("repo.git", tar, "-xf", "../hooks.tar")
	}
	return h
}

func githubHost(w *world) host {
	forgeRepo(w, `HOME=/nonexistent GATEKEEPER_HOME= exec "$PWD/../appliance/pre-receive"`, "pre-receive")
	h := host{
		identity: "github", repo: "repo.git", remote: w.path("repo.git"), noStore: true,
		as:  func(account string) *world { return w.with("GITHUB_USER_LOGIN=" + account) },
		key: w.with("GITHUB_USER_LOGIN=alice", "GITHUB_PUBLIC_KEY_FINGERPRINT=a1:b2"), keyName: "deploy-key:a1:b2",
	}
	var all []string // each install replaces the bindings
	h.install = func(flags ...string) {
		all = slices.Concat(all, flags)
		h.installIn(w, "out", all...)
		if strings.Contains(w.read("out/gatekeeper.toml")+w.read("out/pre-receive"), w.dir) {
			w.t.Error("the output names a path of the machine that made it")
		}
		w.check(os.RemoveAll(w.path("appliance")))
		w.check(os.Rename(w.path("out"), w.path("appliance")))
	}
	return h
}
