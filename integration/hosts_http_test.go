package integration

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// httpBackendHost believes any Basic user name: checking the password is the
// web server's job.
func httpBackendHost(w *world) host {
	w.must(".", "git", "init", "--quiet", "--bare", "repo.git")
	w.must("repo.git", "git", "config", "http.receivePack", "true")
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		w.as(w.person).httpBackend(out, r)
	}))
	w.t.Cleanup(server.Close)
	return host{identity: "remote-user", repo: "repo.git", remote: server.URL + "/repo.git", as: func(account string) *world {
		return withHeader(w, "Authorization: Basic "+base64.StdEncoding.EncodeToString([]byte(account+":password")))
	}}
}

// httpBackend has git's own CGI program answer for the world's repositories.
func (w *world) httpBackend(out http.ResponseWriter, r *http.Request) {
	// The cgi package refuses the chunked bodies that git sends above 1 MiB.
	body, err := io.ReadAll(r.Body)
	if err != nil {
		http.Error(out, err.Error(), http.StatusBadRequest)
		return
	}
	r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
	env := []string{"GIT_PROJECT_ROOT=" + w.dir, "GIT_HTTP_EXPORT_ALL=1"}
	if user, _, ok := r.BasicAuth(); ok {
		env = append(env, "REMOTE_USER="+user)
	}
	(&cgi.Handler{Path: testenv.Need(w.t, "git"), Args: []string{"http-backend"}, Env: w.with(env...).env}).ServeHTTP(out, r)
}

func withHeader(w *world, header string) *world {
	return w.with("GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0="+header)
}

func TestHTTPBackendLargeAndAnonymousPushes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := httpBackendHost(w).gate(w)
	w.write("work/noise", string(noise(2<<20)))
	w.commit("Add enough for a chunked body")
	h.refuses(w, withHeader(w, "Remote-User: alice"), "REMOTE_USER is not set")
	h.refuses(w, h.as("bot"), "refused at step 3")
	h.lands(w, h.as("alice"))
}
