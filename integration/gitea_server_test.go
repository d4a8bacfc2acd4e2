package integration

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A gitea is the real program on loopback, with the users in hostAccounts. Alice owns the repositories.
type gitea struct {
	// w is the world of Gitea's system user.
	w                 *world
	httpPort, sshPort int
}

const giteaPassword = "for-the-tests-only"

// giteaConfig turns off all that could reach another machine.
const giteaConfig = `RUN_MODE = prod
WORK_PATH = %[1]s
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %[2]d
DOMAIN = 127.0.0.1
ROOT_URL = http://127.0.0.1:%[2]d/
OFFLINE_MODE = true
START_SSH_SERVER = true
BUILTIN_SSH_SERVER_USER = git
SSH_LISTEN_HOST = 127.0.0.1
SSH_PORT = %[3]d
SSH_SERVER_HOST_KEYS = %[1]s/host.key
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 60000
[repository]
ROOT = %[1]s/repositories
DISABLE_MIGRATIONS = true
[security]
INSTALL_LOCK = true
DISABLE_WEBHOOKS = true
PASSWORD_HASH_ALGO = pbkdf2_v1
[oauth2]
ENABLED = false
[openid]
ENABLE_OPENID_SIGNIN = false
ENABLE_OPENID_SIGNUP = false
[picture]
DISABLE_GRAVATAR = true
ENABLE_FEDERATED_AVATAR = false
[cron.update_checker]
ENABLED = false
[mailer]
ENABLED = false
[mirror]
ENABLED = false
[federation]
ENABLED = false
[actions]
ENABLED = false
[packages]
ENABLED = false
[indexer]
ISSUE_INDEXER_TYPE = db
[log]
LEVEL = Warn
`

// startGitea takes over a new world, whose commands then run as Gitea's system user.
func startGitea(w *world) gitea {
	program := testenv.Need(w.t, "gitea")
	g := gitea{w, testenv.FreePort(w.t), testenv.FreePort(w.t)}
	w.write("gitea/custom/conf/app.ini", fmt.Sprintf(giteaConfig, w.path("gitea"), g.httpPort, g.sshPort))
	// That user may not reach the folder where Gitea is installed, nor write race reports beside our binary.
	w.must(".", "cp", program, "gitea/gitea")
	w.env = append(w.env, "GORACE="+raceOptions(w.dir))
	w.t.Cleanup(func() { wantSame(w.t, raceReports(w.dir), "") })
	w.user = testenv.Unprivileged(w.t, w.dir)

	g.newKey(w, "gitea/host.key")
	w.must("gitea", w.path("gitea/gitea"), "migrate")
	for _, name := range hostAccounts {
		w.must("gitea", w.path("gitea/gitea"), "admin", "user", "create", "--username", name, "--email", name+"@example.com",
			"--password", giteaPassword, "--must-change-password=false")
	}
	web := w.command(context.Background(), "gitea", w.path("gitea/gitea"), "web")
	// The hook has to find its home without the variable.
	web.Env = slices.DeleteFunc(slices.Clone(web.Env), func(v string) bool { return strings.HasPrefix(v, "GATEKEEPER_") })
	testenv.Daemon(w.t, web, g.httpPort)
	return g
}

func (g gitea) newKey(w *world, file string) (public string) {
	w.must(".", testenv.Need(w.t, "ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", w.path(file))
	return strings.TrimSpace(w.read(file + ".pub"))
}

// api calls a route below /api/v1 as an account.
func (g gitea) api(account, method, route, body string) answer {
	return request(method, fmt.Sprintf("http://127.0.0.1:%d/api/v1%s", g.httpPort, route), token{}, strings.NewReader(body),
		"Content-Type", "application/json", "Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(account+":"+giteaPassword)))
}

// A giteaRepo is a private repository that every account may write to. So may the deploy key in its world's deploy.key.
type giteaRepo struct {
	gitea
	// w is the world that uses the repository.
	w                     *world
	route, dir, http, ssh string
	keyID                 int
}

func (g gitea) newRepo(w *world, name string) giteaRepo {
	r := giteaRepo{
		gitea: g, w: w, route: "/repos/alice/" + name, dir: g.w.path("gitea/repositories/alice/" + name + ".git"),
		http: fmt.Sprintf("http://127.0.0.1:%d/alice/%s.git", g.httpPort, name), ssh: fmt.Sprintf("ssh://git@127.0.0.1:%d/alice/%s.git", g.sshPort, name),
	}
	w.expect(g.api("alice", http.MethodPost, "/user/repos", fmt.Sprintf(`{"name": %q, "private": true}`, name)), http.StatusCreated)
	for _, account := range hostAccounts[1:] {
		w.expect(r.call("alice", http.MethodPut, "/collaborators/"+account, `{"permission": "write"}`), http.StatusNoContent)
	}
	key := r.call("alice", http.MethodPost, "/keys", fmt.Sprintf(`{"title": "deploy", "key": %q, "read_only": false}`, g.newKey(w, "deploy.key")))
	r.keyID = decode[struct{ ID int }](w.t, w.expect(key, http.StatusCreated).body)[0].ID
	w.write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s", g.sshPort, g.w.read("gitea/host.key.pub")))
	return r
}

func (r giteaRepo) call(account, method, route, body string) answer {
	return r.api(account, method, r.route+route, body)
}

// as returns the world in which git signs in as the account.
func (r giteaRepo) as(account string) *world {
	return r.through(strings.Replace(r.http, "://", "://"+account+":"+giteaPassword+"@", 1))
}

// withKey returns the world in which git uses the deploy key.
func (r giteaRepo) withKey() *world {
	return r.through(r.ssh).with(fmt.Sprintf("GIT_SSH_COMMAND=%s -F none -o IdentitiesOnly=yes -i '%s' -o 'UserKnownHostsFile=%s'",
		testenv.Need(r.w.t, "ssh"), r.w.path("deploy.key"), r.w.path("known_hosts")))
}

func (r giteaRepo) through(url string) *world {
	return r.w.with("GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url."+url+".insteadOf", "GIT_CONFIG_VALUE_0="+r.http)
}

func (r giteaRepo) tip() string {
	return r.as("alice").must("work", "git", "ls-remote", "origin", "refs/heads/main")[:40]
}

// awaitBranch waits for the API to know of a push, which Gitea records in the background.
func (r giteaRepo) awaitBranch(name string) {
	r.w.eventually("Gitea to record "+name, func() bool {
		return strings.Contains(r.call("alice", http.MethodGet, "", "").body, `"empty":false`) &&
			r.call("alice", http.MethodGet, "/branches/"+name, "").status == http.StatusOK
	})
}

// propose has alice open the repository's first pull request, for work's last commit.
func (r giteaRepo) propose() {
	r.as("alice").must("work", "git", "push", "origin", "HEAD:refs/heads/proposed")
	r.awaitBranch("proposed")
	r.w.expect(r.call("alice", http.MethodPost, "/pulls", `{"title": "A change", "head": "proposed", "base": "main"}`), http.StatusCreated)
}

// merge waits until Gitea has looked for conflicts, and merges that pull request.
func (r giteaRepo) merge(account string) (a answer) {
	r.w.eventually("Gitea to check the pull request", func() bool {
		a = r.call(account, http.MethodPost, "/pulls/1/merge", `{"Do": "merge"}`)
		return !strings.Contains(a.body, "try again later")
	})
	return a
}
