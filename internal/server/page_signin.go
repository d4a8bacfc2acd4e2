package server

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"
)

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
