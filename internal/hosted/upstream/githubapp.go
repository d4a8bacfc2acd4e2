package upstream

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// renewEarly keeps a token from expiring during a call.
const renewEarly = 5 * time.Minute

// appTokens has the installation token of each app and repository. They are kept in memory alone.
var appTokens sync.Map

type appToken struct {
	Token     string
	ExpiresAt time.Time `json:"expires_at"`
}

// appToken returns a token that may only read and write this one repository's contents.
func (h host) appToken(ctx context.Context) (token string, forget func(), err error) {
	key := [4]string{h.URL, h.AppAPI, h.AppID, h.AppKeyFile}
	forget = func() { appTokens.Delete(key) }
	stored, _ := appTokens.Load(key)
	kept, _ := stored.(appToken)
	if time.Until(kept.ExpiresAt) > renewEarly {
		return kept.Token, forget, nil
	}
	fresh, err := h.exchange(ctx)
	if err != nil && time.Until(kept.ExpiresAt) > 0 { // GitHub's API can be down while git is not
		return kept.Token, forget, nil
	} else if err != nil {
		return "", nil, fmt.Errorf("the GitHub App got no token: %w", err)
	}
	appTokens.Store(key, fresh)
	return fresh.Token, nil, nil
}

func (h host) exchange(ctx context.Context) (token appToken, err error) {
	ctx, cancel := context.WithTimeout(ctx, h.silence)
	defer cancel()
	jwt, err := h.jwt(time.Now())
	if err != nil {
		return token, err
	}
	repository := h.address.repository()
	installation, err := askGitHub[struct{ ID int64 }](ctx, h, jwt, "/repos/"+repository+"/installation", nil)
	if err != nil {
		return token, err
	}
	narrowed := fmt.Appendf(nil, `{"repositories": [%q], "permissions": {"contents": "write"}}`, path.Base(repository))
	token, err = askGitHub[appToken](ctx, h, jwt, fmt.Sprintf("/app/installations/%d/access_tokens", installation.ID), narrowed)
	if err == nil && token.Token == "" {
		err = errors.New("the answer has no token")
	}
	return token, err
}

// jwt proves for some minutes that we hold the app's key. It is dated back, as GitHub's clock may be behind ours.
func (h host) jwt(now time.Time) (string, error) {
	pem, err := os.ReadFile(h.AppKeyFile)
	if err != nil {
		return "", err
	}
	if pem, err = secret.KeyText(pem); err != nil {
		return "", fmt.Errorf("its key's file is not the RSA key that GitHub gives: %w", err)
	}
	parsed, _ := ssh.ParseRawPrivateKey(pem)
	key, ok := parsed.(*rsa.PrivateKey)
	if !ok {
		return "", errors.New("its key's file is not the RSA key in PEM form that GitHub gives")
	}
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"iss":%q,"iat":%d,"exp":%d}`, h.AppID, now.Add(-time.Minute).Unix(), now.Add(8*time.Minute).Unix())
	signed := encode([]byte(`{"alg":"RS256","typ":"JWT"}`)) + "." + encode(claims)
	digest := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
	return signed + "." + encode(signature), err
}

func (h host) api() string {
	switch name := h.address.host; {
	case h.AppAPI != "":
		return strings.TrimRight(h.AppAPI, "/")
	case name == "github.com" || strings.HasSuffix(name, ".ghe.com"):
		return "https://api." + name
	}
	return h.address.scheme + "://" + h.address.host + "/api/v3"
}

// askGitHub posts a body, or with none gets.
func askGitHub[T any](ctx context.Context, h host, jwt, route string, body []byte) (answer T, err error) {
	r := &endpoint.Reader{Settings: map[string]string{"ca_file": h.CAFile}}
	client, method := r.Client(), map[bool]string{true: http.MethodGet, false: http.MethodPost}[body == nil]
	req, err := http.NewRequestWithContext(ctx, method, h.api()+route, bytes.NewReader(body))
	if err = cmp.Or(r.Err, err); err != nil {
		return answer, err
	}
	req.Header = http.Header{"Authorization": {"Bearer " + jwt}, "Accept": {"application/vnd.github+json"}, "Content-Type": {"application/json"}}
	hide := access{secrets: []string{jwt}}.redact
	resp, err := client.Do(req)
	if err != nil {
		return answer, errors.New(hide(err.Error()))
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(io.LimitReader(resp.Body, 1<<20))
	if err == nil && resp.StatusCode/100 == 2 && json.Unmarshal(data, &answer) == nil {
		return answer, nil
	}
	var failure struct{ Message string }
	_ = json.Unmarshal(data, &failure) // the status will do
	hint := map[int]string{
		http.StatusUnauthorized: "; check the app's id and key, and this machine's clock", http.StatusNotFound: "; install the app on the repository",
		http.StatusUnprocessableEntity: "; give the app the permission to write Contents",
	}[resp.StatusCode]
	return answer, fmt.Errorf("GitHub answered %d %.200q%s", resp.StatusCode, hide(failure.Message), hint)
}
