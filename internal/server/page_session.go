package server

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"
)

const (
	sessionCookie = "gatekeeper_session"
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

// createKey links a whole file into place, so that racing servers end with one key.
func createKey(file string) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(file), ".new-")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = io.CopyN(f, rand.Reader, 32)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Link(f.Name(), file)
}

func (v *visit) cookie(name string) string {
	if c, err := v.r.Cookie(name); err == nil {
		return c.Value
	}
	return ""
}

// setCookie removes the cookie if the value is empty. It is Lax, since under
// Strict a link in a notification would arrive signed out.
func (s *Server) setCookie(v *visit, name, value string) {
	c := &http.Cookie{
		Name: name, Value: value, Path: "/ui", MaxAge: int(sessionLife.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: v.r.TLS != nil || strings.HasPrefix(s.State.Config.PublicURL, "https:"),
	}
	if value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(v.w, c)
}

func (s *Server) readSession(v *visit) (session, error) {
	if v.cookie(sessionCookie) == "" {
		return session{}, nil
	}
	key, err := sessionKey(s.State.HostedDir())
	if err != nil {
		return session{}, err
	}
	return unseal(key, v.cookie(sessionCookie), time.Now()), nil
}

func (v *visit) checkFormToken(want string) error {
	if want == "" || subtle.ConstantTimeCompare([]byte(v.r.PostForm.Get("form_token")), []byte(want)) != 1 {
		return problem(http.StatusForbidden, "forbidden", "the form is out of date, so nothing was done; load its page again")
	}
	return nil
}

func isUnauthorized(err error) bool {
	return err != nil && public(err).Status == http.StatusUnauthorized
}

// signedIn lets through a session whose token is valid now, and sends anyone
// else to sign in.
func (s *Server) signedIn(handler func(*visit) error) http.HandlerFunc {
	return s.page(func(v *visit) error {
		found, err := s.readSession(v)
		if err == nil {
			err = s.authenticate(v.call, found.Secret)
		}
		if isUnauthorized(err) {
			if v.cookie(sessionCookie) != "" {
				s.setCookie(v, sessionCookie, "")
			}
			next := v.r.URL.RequestURI()
			if v.r.Method == http.MethodPost {
				next = "/ui/held" // where the push is seen to be waiting still
			}
			return seeOther(v.call, "/ui/sign-in?next="+url.QueryEscape(next))
		} else if err != nil {
			return err
		}
		if v.session = found; v.r.Method == http.MethodPost {
			if err := v.checkFormToken(found.FormToken); err != nil {
				return err
			}
		}
		return handler(v)
	})
}

// localPage returns next if it is a path below /ui, however a browser reads it, or else /ui.
func localPage(next string) string {
	name, query, _ := strings.Cut(next, "?")
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/_-"
	values, err := url.ParseQuery(query)
	if err != nil || !strings.HasPrefix(name+"/", "/ui/") || strings.Trim(name, allowed) != "" || path.Clean(name) != name {
		return "/ui"
	}
	return (&url.URL{Path: name, RawQuery: values.Encode()}).String()
}

func (s *Server) signInPage(v *visit) error {
	return s.signInForm(v, http.StatusOK, v.r.URL.Query().Get("next"), "")
}

func (s *Server) signInForm(v *visit, status int, next, fault string) error {
	// The same token again keeps the forms in other tabs good.
	if v.session.FormToken = v.cookie(signInCookie); v.session.FormToken == "" {
		v.session.FormToken = rand.Text()
		s.setCookie(v, signInCookie, v.session.FormToken)
	}
	return render(v, status, "sign-in", "Sign in", struct{ Next, Fault string }{localPage(next), fault})
}

func (s *Server) signIn(v *visit) error {
	if err := v.checkFormToken(v.cookie(signInCookie)); err != nil {
		return err
	}
	secret, next := strings.TrimSpace(v.r.PostForm.Get("secret")), v.r.PostForm.Get("next")
	if secret == "" {
		return s.signInForm(v, http.StatusBadRequest, next, "enter a token's secret")
	}
	if err := s.authenticate(v.call, secret); isUnauthorized(err) {
		return s.signInForm(v, http.StatusUnauthorized, next, public(err).Message)
	} else if err != nil {
		return err
	}
	key, err := sessionKey(s.State.HostedDir())
	if err != nil {
		return err
	}
	s.setCookie(v, sessionCookie, session{secret, rand.Text(), time.Now().Add(sessionLife)}.seal(key))
	return seeOther(v.call, localPage(next))
}

// signOut does not ask after the token, so it works over the rate limit too.
func (s *Server) signOut(v *visit) error {
	found, err := s.readSession(v)
	if err == nil && found.Secret != "" {
		err = v.checkFormToken(found.FormToken)
		if err == nil {
			s.setCookie(v, sessionCookie, "")
		}
	}
	if err != nil {
		return err
	}
	return seeOther(v.call, "/ui/sign-in")
}
