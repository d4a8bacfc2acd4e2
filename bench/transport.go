package main

import (
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
)

// A transport reaches the lab's repositories as a git host's.
type transport struct {
	name string
	url  func(dir string) string
	// flags are for namespace create, and env gives plain git the same.
	flags, env []string
	close      func()
}

func (l *lab) httpBackend() http.Handler {
	git, err := exec.LookPath("git")
	check(err)
	env := append(l.command(git).Env, "GIT_PROJECT_ROOT=/", "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=bot")
	return &cgi.Handler{Path: git, Args: []string{"http-backend"}, Env: env}
}

func (l *lab) overHTTPS(handler http.Handler) transport {
	server, ca := httptest.NewTLSServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.URL.Path = l.dir + filepath.Clean(r.URL.Path); r.Header.Get("Authorization") == "" {
			http.Error(out, "no token", http.StatusForbidden)
			return
		}
		handler.ServeHTTP(out, r)
	})), filepath.Join(l.dir, "ca.pem")
	l.write(ca, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})), 0o600)
	l.write("host-token", "secret", 0o600)
	return transport{
		name: "git-http-backend", url: func(dir string) string { return server.URL + "/" + filepath.Base(dir) },
		flags: []string{"--upstream-ca-file", ca, "--upstream-token-file", filepath.Join(l.dir, "host-token")},
		// With the header given at once, plain git is spared a round trip too.
		env:   []string{"GIT_SSL_CAINFO=" + ca, "GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0=Authorization: Basic eDp4"},
		close: func() { server.CloseClientConnections(); server.Close() },
	}
}

const sshd = "/usr/sbin/sshd"

// overSSH starts an sshd for each connection, as inetd does.
func (l *lab) overSSH() transport {
	key, known, config := filepath.Join(l.dir, "key"), filepath.Join(l.dir, "known_hosts"), filepath.Join(l.dir, "sshd_config")
	if _, err := os.Stat(key); err != nil {
		l.run(nil, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
	}
	public, err := os.ReadFile(key + ".pub")
	check(err)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(err)
	me, err := user.Current()
	check(err)
	if os.Geteuid() == 0 {
		_ = os.Mkdir("/run/sshd", 0o755) // its service unit would make this
	}
	l.write(known, fmt.Sprintf("[127.0.0.1]:%d %s", listener.Addr().(*net.TCPAddr).Port, public), 0o600)
	l.write(config, fmt.Sprintf("HostKey %q\nAuthorizedKeysFile %q %q\nAuthenticationMethods publickey\nStrictModes no\nPermitUserRC no\n"+
		"AcceptEnv GIT_PROTOCOL\nSetEnv %q\n", key, key+".pub", filepath.Join(l.dir, "forced_keys"), "HOME="+l.dir), 0o600)
	go func() {
		for conn, err := listener.AcceptTCP(); err == nil; conn, err = listener.AcceptTCP() {
			socket, err := conn.File()
			check(err)
			conn.Close()
			cmd := l.command(sshd, "-i", "-f", config, "-E", config+".log")
			cmd.Stdin, cmd.Stdout = socket, socket
			go func() { _ = cmd.Run(); socket.Close() }()
		}
	}()
	return transport{
		name: "sshd", url: func(dir string) string { return fmt.Sprintf("ssh://%s@%s%s", me.Username, listener.Addr(), dir) },
		flags: []string{"--upstream-key-file", key, "--upstream-known-hosts", known},
		env:   []string{l.sshCommand(key)},
		close: func() { listener.Close() },
	}
}

func (l *lab) sshCommand(key string) string {
	return fmt.Sprintf("GIT_SSH_COMMAND=ssh -F /dev/null -i '%s' -o IdentitiesOnly=yes -o UserKnownHostsFile='%s/known_hosts'", key, l.dir)
}
