package integration

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

// A gitHubApp stands in for the API of GitHub Enterprise Server, beside a gitHost.
type gitHubApp struct {
	h      *gitHost
	public *rsa.PublicKey

	mu sync.Mutex
	// valid has each token that was given out, and whether git still takes it.
	valid map[string]bool
	jwts  []string
	life  time.Duration
	down  bool
}

func (w *world) appKey(file string) *rsa.PublicKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	w.check(err)
	w.write(file, string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))
	return &key.PublicKey
}

func (w *world) gitHubApp(life time.Duration) *gitHubApp {
	h := w.gitHost("https")
	app := &gitHubApp{h: h, public: w.appKey("app.pem"), valid: map[string]bool{}, life: life}
	h.flags = append(h.flags[:4], "--github-app-id", "4711", "--github-app-key-file", w.path("app.pem"))
	h.flags[1] = strings.Replace(h.flags[1], "/host.git", "/acme/host.git", 1)
	h.answer(app.ServeHTTP)
	return app
}

// with runs a function that reads or changes the stand-in.
func (a *gitHubApp) with(use func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	use()
}

func (a *gitHubApp) issued() (n int) {
	a.with(func() { n = len(a.valid) })
	return n
}

// checkJWT applies GitHub's documented rules.
func (a *gitHubApp) checkJWT(jwt string) error {
	var parts [3][]byte
	for i, part := range strings.SplitN(jwt, ".", 3) {
		parts[i], _ = base64.RawURLEncoding.DecodeString(part) // what does not decode does not verify
	}
	var header struct{ Alg string }
	var claims struct {
		Iss      string
		Iat, Exp int64
	}
	digest := sha256.Sum256([]byte(jwt[:max(0, strings.LastIndexByte(jwt, '.'))]))
	err := errors.Join(rsa.VerifyPKCS1v15(a.public, crypto.SHA256, digest[:], parts[2]), json.Unmarshal(parts[0], &header), json.Unmarshal(parts[1], &claims))
	now := time.Now().Unix()
	if err == nil && (header.Alg != "RS256" || claims.Iss != "4711" || claims.Iat > now || claims.Exp <= now || claims.Exp > now+600) {
		err = fmt.Errorf("bad claims %v %v", header, claims)
	}
	return err
}

func (a *gitHubApp) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	route, isAPI := strings.CutPrefix(r.URL.Path, "/api/v3")
	if user, password, _ := r.BasicAuth(); !isAPI && (user != "x-access-token" || !a.valid[password]) {
		http.Error(out, "Invalid username or token: "+password, http.StatusUnauthorized)
		return
	} else if !isAPI {
		r.URL.Path = strings.TrimPrefix(r.URL.Path, "/acme")
		a.h.w.httpBackend(out, r)
		return
	}
	jwt := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	a.jwts = append(a.jwts, jwt)
	body, _ := io.ReadAll(r.Body)
	switch err := a.checkJWT(jwt); {
	case a.down:
		out.WriteHeader(http.StatusServiceUnavailable)
	case err != nil:
		http.Error(out, fmt.Sprintf(`{"message": %q}`, "cannot decode "+jwt), http.StatusUnauthorized)
	case r.Method+route == "GET/repos/acme/host/installation":
		fmt.Fprint(out, `{"id": 99}`)
	case r.Method+route == "POST/app/installations/99/access_tokens":
		if asked := strings.ReplaceAll(string(body), " ", ""); asked != `{"repositories":["host"],"permissions":{"contents":"write"}}` {
			a.h.w.t.Errorf("the token is not narrowed: %s", asked)
		}
		token := "ghs_" + rand.Text()
		a.valid[token] = true
		out.WriteHeader(http.StatusCreated)
		fmt.Fprintf(out, `{"token": %q, "expires_at": %q}`, token, time.Now().Add(a.life).UTC().Format(time.RFC3339))
	default:
		http.Error(out, `{"message": "Not Found"}`, http.StatusNotFound)
	}
}

func TestGitHubApp(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app := w.gitHubApp(time.Hour)
	w.ends(w.run(".", app.h.create("--github-app-id", "4712")...), false, "401", "the app's id and key")
	w.appKey("other.pem")
	wrongKey := w.run(".", app.h.create("--github-app-key-file", "other.pem")...)
	w.ends(wrongKey, false, "401")
	w.ends(w.run(".", app.h.create("--github-app-key-file", "host-token")...), false, "not the RSA key")
	w.ends(w.run(".", app.h.create("--upstream-git", strings.Replace(app.h.flags[1], "acme", "other", 1))...), false, "install the app")

	s := app.h.front("--serve-git", "--upstream-poll", "1h")
	s.looks()
	issued := app.issued()
	if s.looks(); app.issued() != issued {
		t.Error("a token that is good for an hour was not kept")
	}

	// A token that the host has revoked costs no rollback.
	app.with(func() {
		for token := range app.valid {
			app.valid[token] = false
		}
	})
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
	w.hears(1, "on_action")
	w.must("work", "git", "push", "--quiet", "--force")
	w.ends(s.pushOff(w.message("disable_flag")), true)

	app.with(func() {
		secrets := app.jwts
		for token := range app.valid {
			secrets = append(secrets, token)
		}
		w.hasNone(secrets, "", wrongKey.String())
	})
}

func TestGitHubAppRenews(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app := w.gitHubApp(4 * time.Minute)
	s := app.h.front("--upstream-poll", "1h")
	s.looks()
	issued := app.issued()
	if s.looks(); app.issued() == issued {
		t.Error("a token that is about to expire was not renewed")
	}

	// While the API is down the old token serves, for as long as git takes it.
	app.with(func() { app.down = true })
	s.looks()
	app.with(func() { clear(app.valid) })
	w.expect(s.askOff(), http.StatusBadGateway, "the GitHub App got no token", "503")
	w.hears(1, "on_block", decision.CodeNoHost)
	app.with(func() { app.down = false })
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
}
