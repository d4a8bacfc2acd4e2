package integration

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/user"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// serveSSH runs sshd on a loopback port, for the keys in the world's
// .ssh/authorized_keys. It makes keys/ACCOUNT for each account, and returns
// the server's URL. AcceptEnv is lax on purpose.
func serveSSH(w *world) string {
	sshd := testenv.Need(w.t, "sshd", "/usr/sbin/sshd")
	testenv.Need(w.t, "ssh")
	w.check(os.MkdirAll(w.path("keys"), 0o700))
	for _, name := range append([]string{"host"}, hostAccounts...) {
		w.must("keys", testenv.Need(w.t, "ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", name)
	}
	if os.Geteuid() == 0 {
		// As root sshd needs this folder, which its service unit would make.
		_ = os.Mkdir("/run/sshd", 0o755)
	}
	w.write("sshd_config", fmt.Sprintf(`HostKey "%[1]s/keys/host"
AuthorizedKeysFile "%[1]s/.ssh/authorized_keys"
AuthenticationMethods publickey
StrictModes no
PermitUserRC no
AcceptEnv GIT_* GATEKEEPER_*
SetEnv "HOME=%[1]s" "PATH=%[2]s" "GORACE=%[3]s"
`, w.dir, os.Getenv("PATH"), raceOptions(binDir)))
	w.must(".", sshd, "-t", "-f", w.path("sshd_config"))
	w.write("ssh_config", fmt.Sprintf(`UserKnownHostsFile "%s/known_hosts"
HostKeyAlias test
BatchMode yes
IdentitiesOnly yes
KexAlgorithms curve25519-sha256
SendEnv GIT_CONFIG_* GATEKEEPER_*
`, w.dir))
	w.write("known_hosts", "test "+w.read("keys/host.pub"))

	// One sshd for each connection, as under inetd: no race for a free port.
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	w.check(err)
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	w.t.Cleanup(func() { listener.Close(); stop(); running.Wait() })
	running.Go(func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			socket, err := conn.File()
			conn.Close()
			if err != nil {
				w.t.Error(err)
				return
			}
			running.Go(func() {
				defer socket.Close()
				cmd := w.command(ctx, ".", sshd, "-i", "-f", w.path("sshd_config"), "-E", w.path("sshd.log"))
				cmd.Stdin, cmd.Stdout = socket, socket
				_ = cmd.Run() // it exits with 255 when a client hangs up
			})
		}
	})
	me, err := user.Current()
	w.check(err)
	return fmt.Sprintf("ssh://%s@%s", me.Username, listener.Addr())
}

func withKey(w *world) func(string) *world {
	return func(account string) *world {
		return w.with(fmt.Sprintf("GIT_SSH_COMMAND=ssh -F '%s' -i '%s'", w.path("ssh_config"), w.path("keys/"+account)))
	}
}

func openSSHHost(w *world) host {
	url := serveSSH(w)
	w.must(".", "git", "init", "--quiet", "--bare", "served/repo.git")
	var keys string
	for _, account := range hostAccounts {
		keys += fmt.Sprintf(`restrict,command="'%s' ssh %s --root '%s'" %s`, binary(w.t), account, w.path("served"), w.read("keys/"+account+".pub"))
	}
	w.write(".ssh/authorized_keys", keys)
	return host{identity: "ssh", repo: "served/repo.git", remote: url + "/repo.git", as: withKey(w)}
}

func TestOpenSSHKeyDoesOnlyGit(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := openSSHHost(w).gate(w)
	bot, url := h.as("bot"), strings.TrimSuffix(h.remote, "/repo.git")
	bot.must(".", "git", "clone", "--quiet", h.remote, "clone")
	if w.read("clone/flags/checkout-redesign.toml") != w.read(flagFile) {
		t.Error("the clone differs from what was pushed")
	}

	h.personsChange(w)
	h.refuses(w, bot.with("GATEKEEPER_SSH_ACCOUNT=alice"), "refused at step 3")
	h.refuses(w, bot.with("GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=core.hooksPath", "GIT_CONFIG_VALUE_0=none"), "refused at step 3")

	w.must(".", "git", "init", "--quiet", "--bare", "served/ungated.git")
	w.check(os.Symlink("../work", w.path("served/link")))
	ssh := []string{"ssh", "-T", "-F", w.path("ssh_config"), "-i", w.path("keys/bot"), url}
	for why, args := range map[string][]string{
		"has no shell":     ssh,
		"is not allowed":   append(ssh, "true"),
		"takes no pushes":  {"git", "push", url + "/ungated.git", "main"},
		"is no repository": {"git", "ls-remote", url + "/link"},
		`has ".." in it`:   {"git", "ls-remote", url + "/../work"},
	} {
		if r := bot.run("work", args...); r.status == 0 || !strings.Contains(r.stderr, why) {
			t.Errorf("%v: want a refusal with %q, got %s", args, why, r)
		}
	}
}

func TestOpenSSHKeyForOtherRepositoriesToo(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := openSSHHost(w).gate(w)
	w.must(".", "git", "init", "--quiet", "--bare", "served/website.git")
	w.replace(".ssh/authorized_keys", " ssh alice ", " ssh alice --ungated ")
	website := strings.Replace(h.remote, "repo.git", "website.git", 1)
	w.ends(h.as("bot").run("work", "git", "push", website, "main"), false, "not installed there\n  hint: ")
	h.as("alice").must("work", "git", "push", website, "main")

	// The gate still judges that key.
	w.write(flagFile, "[")
	w.commit("Break a flag")
	h.refuses(w, h.as("alice"), "refused at step 6")
}

// The way out that uninstall prints must work, as it is for an emergency.
func TestOpenSSHAfterAnUninstall(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := openSSHHost(w).gate(w)
	_, said, _ := strings.Cut(w.must(".", "gatekeeper", "uninstall", h.repo), "in authorized_keys with: ")
	options, _, _ := strings.Cut(said, "; ")
	w.commit("Mend it")
	w.ends(h.as("alice").run("work", "git", "push", h.remote, "main"), false, "takes no pushes")
	w.write(".ssh/authorized_keys", options+" "+w.read("keys/alice.pub"))
	h.as("alice").must("work", "git", "push", strings.TrimSuffix(h.remote, "/repo.git")+w.path(h.repo), "main")
}

func gitoliteHost(w *world) host {
	gitolite := testenv.Need(w.t, "gitolite")
	url := serveSSH(w)
	w.must(".", gitolite, "setup", "-pk", "keys/alice.pub")
	w.replace(".gitolite.rc", "%RC = (", `%RC = ( LOCAL_CODE => "$ENV{HOME}/local",`)
	w.write(".gitolite/conf/gitolite.conf", "repo repo ungated\n  RW+ = @all\n")
	for _, account := range hostAccounts {
		w.write(".gitolite/keydir/"+account+".pub", w.read("keys/"+account+".pub"))
	}
	w.must(".", gitolite, "compile")
	w.must(".", gitolite, "trigger", "POST_COMPILE")
	h := host{identity: "gitolite", repo: "repositories/repo.git", remote: url + "/repo", as: withKey(w)}
	h.install = func(flags ...string) {
		h.installIn(w, h.repo, append(flags, "--hooks-dir", "local/hooks/common")...)
		w.must(".", gitolite, "setup", "--hooks-only")
	}
	return h
}

func TestGitoliteLeavesOtherRepositoriesAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := gitoliteHost(w).gate(w)
	if w.read("repositories/ungated.git/hooks/pre-receive") != w.read("local/hooks/common/pre-receive") {
		t.Fatal("gitolite did not link the common hook")
	}
	h.as("carol").must("work", "git", "push", strings.TrimSuffix(h.remote, "repo")+"ungated", "main")

	h.personsChange(w)
	h.refuses(w, h.as("carol"), "is not bound")
	w.must(".", "gatekeeper", "uninstall", h.repo)
	h.lands(w, h.as("carol"))
}
