package ui

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

const (
	// signInCookie has the form token of someone who has no session yet.
	signInCookie = "gatekeeper_sign_in"
	sessionLife  = 12 * time.Hour
	// keyFile lies with the hosted repositories, which all servers share. No tenant can have its name.
	keyFile = ".session-key"
)

// A session lives in its cookie, encrypted so that the cookie is of no use as
// a token. Each request looks the secret up again, so it ends with its token.
type session struct {
	Secret, FormToken string
	Expires           time.Time
}

func (s session) seal(key cipher.AEAD) string {
	data, _ := json.Marshal(s) // a session always has JSON
	return base64.RawURLEncoding.EncodeToString(key.Seal(nil, nil, data, nil))
}

// unseal returns the zero session for a cookie that is forged or too old.
func unseal(key cipher.AEAD, cookie string, now time.Time) (s session) {
	data, err := base64.RawURLEncoding.DecodeString(cookie)
	if err == nil {
		data, err = key.Open(nil, nil, data, nil)
	}
	if err != nil || json.Unmarshal(data, &s) != nil || !now.Before(s.Expires) {
		return session{}
	}
	return s
}

// sessionKey reads the key each time, so that deleting it signs everyone out.
func sessionKey(dir string) (cipher.AEAD, error) {
	file := filepath.Join(dir, keyFile)
	key, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		if err = createKey(file); err == nil || errors.Is(err, fs.ErrExist) {
			key, err = os.ReadFile(file)
		}
	}
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; delete the file", file, err)
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// createKey fails if the file exists, so that racing servers end with one key.
func createKey(file string) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	key := make([]byte, 32)
	rand.Read(key)
	return disk.Create(file, key, 0o600)
}

func (v *visit) cookie(name string) string {
	if c, err := v.R.Cookie(name); err == nil {
		return c.Value
	}
	return ""
}

// setCookie removes the cookie if the value is empty. It is Lax, since under
// Strict a link in a notification would arrive signed out.
func setCookie(v *visit, name, value string) {
	c := &http.Cookie{
		Name: name, Value: value, Path: v.Prefix + "/ui", MaxAge: int(sessionLife.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: v.R.TLS != nil || strings.HasPrefix(v.State.Config.PublicURL, "https:"),
	}
	if value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(v, c)
}

func readSession(v *visit) (session, error) {
	if v.cookie(call.SessionCookie) == "" {
		return session{}, nil
	}
	key, err := sessionKey(v.State.HostedDir())
	if err != nil {
		return session{}, err
	}
	return unseal(key, v.cookie(call.SessionCookie), time.Now()), nil
}

func (v *visit) checkFormToken(want string) error {
	if want == "" || subtle.ConstantTimeCompare([]byte(v.R.PostForm.Get("form_token")), []byte(want)) != 1 {
		return call.Forbidden("the form is out of date, so nothing was done; load its page again")
	}
	return nil
}
