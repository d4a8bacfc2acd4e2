package integration

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
)

// A gitHost stands in for github.com: host.git is a plain repository with a protected branch.
// People reach it from work by its path, which stands for merging a pull request.
type gitHost struct {
	w *world
	// flags make namespace create front it.
	flags []string
	// These are for HTTPS, where secret is the password that it takes.
	secret atomic.Pointer[string]
	override
}

// protection refuses every remote pusher in GitHub's words, unless the file bypass exists.
const protection = `#!/bin/sh
[ -z "$REMOTE_USER" ] || [ -e bypass ] || {
	echo "error: GH006: Protected branch update failed for refs/heads/main."
	echo "error: Changes must be made through a pull request."
	exit 1
}
`

// gitHost makes the host, with work's starter files in it. The server reaches it by "ssh", "https" or "path".
func (w *world) gitHost(transport string, initFlags ...string) *gitHost {
	w.t.Helper()
	w.must(".", "git", "init", "--quiet", "--bare", "host.git")
	w.check(os.WriteFile(w.path("host.git/hooks/pre-receive"), []byte(protection), 0o755))
	w.write("host.git/bypass", "")
	w.starter(w.path("host.git"), initFlags...)
	w.must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
	h := &gitHost{w: w, flags: []string{"--upstream-git", w.path("host.git")}}
	switch transport {
	case "ssh":
		h.overSSH()
	case "https":
		h.overHTTPS()
	}
	return h
}

func (h *gitHost) overSSH() {
	w, url, key := h.w, serveSSH(h.w), "keys/"+hostAccounts[0]
	_, port, _ := strings.Cut(url, "127.0.0.1:")
	w.write(".ssh/authorized_keys", `restrict,command="REMOTE_USER=bot git shell -c \"$SSH_ORIGINAL_COMMAND\"" `+w.read(key+".pub"))
	w.write("host_keys", fmt.Sprintf("[127.0.0.1]:%s %s", port, w.read("keys/host.pub")))
	h.flags = []string{"--upstream-git", url + w.path("host.git"), "--upstream-key-file", w.path(key), "--upstream-known-hosts", w.path("host_keys")}
}

func (h *gitHost) overHTTPS() {
	w := h.w
	h.secret.Store(new("host-secret-1"))
	w.write("host-token", *h.secret.Load()+"\n")
	server := httptest.NewTLSServer(h.before(h))
	w.t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	w.write("host-ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	h.flags = []string{"--upstream-git", server.URL + "/host.git", "--upstream-ca-file", w.path("host-ca.pem"), "--upstream-token-file", w.path("host-token")}
}

// ServeHTTP is the host when all is well with it.
func (h *gitHost) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	if _, password, _ := r.BasicAuth(); password != *h.secret.Load() {
		out.Header().Set("WWW-Authenticate", `Basic realm="host"`)
		http.Error(out, "Invalid username or token.", http.StatusUnauthorized)
		return
	}
	h.w.httpBackend(out, r)
}

// create is the command that fronts the host as acme/checkout.
func (h *gitHost) create(flags ...string) []string {
	return slices.Concat([]string{"gatekeeper", "namespace", "create", "acme/checkout"}, h.flags, flags)
}

// front runs that command, and starts a server.
func (h *gitHost) front(flags ...string) *running {
	h.w.t.Helper()
	h.w.must(".", h.create(flags...)...)
	return h.w.serve()
}

func (h *gitHost) tip() string {
	h.w.t.Helper()
	return h.w.must("host.git", "git", "rev-parse", "main")
}

// isOff is [world.isOff] on the host.
func (h *gitHost) isOff(flag string) bool {
	h.w.t.Helper()
	return !strings.Contains(h.w.must("host.git", "git", "show", "main:flags/"+flag+".toml"), "\nvariant = \"variant-b\"")
}

const commitPage = "https://git.example.com/acme/flags/commit/"

func isPush(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/git-receive-pack") }

func opensPush(r *http.Request) bool { return r.URL.Query().Get("service") == "git-receive-pack" }
