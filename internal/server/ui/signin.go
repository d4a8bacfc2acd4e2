package ui

import (
	"crypto/rand"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

func isUnauthorized(err error) bool {
	return err != nil && call.Public(err).Status == http.StatusUnauthorized
}

// signedIn lets through a session whose token is valid now, and sends anyone
// else to sign in.
func signedIn(handler func(*visit) error) http.HandlerFunc {
	return page(func(v *visit) error {
		found, err := readSession(v)
		if err == nil {
			err = v.Authenticate(found.Secret)
		}
		if isUnauthorized(err) {
			if v.cookie(call.SessionCookie) != "" {
				setCookie(v, call.SessionCookie, "")
			}
			next := v.R.URL.RequestURI()
			if v.R.Method == http.MethodPost {
				next = "/ui/held" // where the push is seen to be waiting still
			}
			return seeOther(v.Call, "/ui/sign-in?next="+url.QueryEscape(next))
		} else if err != nil {
			return err
		}
		if v.session = found; v.R.Method == http.MethodPost {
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

func signInPage(v *visit) error {
	return signInForm(v, http.StatusOK, v.Param("next"), "")
}

func signInForm(v *visit, status int, next, fault string) error {
	// The same token again keeps the forms in other tabs good.
	if v.session.FormToken = v.cookie(signInCookie); v.session.FormToken == "" {
		v.session.FormToken = rand.Text()
		setCookie(v, signInCookie, v.session.FormToken)
	}
	return render(v, status, "sign-in", "Sign in", struct{ Next, Fault string }{localPage(next), fault})
}

func signIn(v *visit) error {
	if err := v.checkFormToken(v.cookie(signInCookie)); err != nil {
		return err
	}
	secret, next := strings.TrimSpace(v.R.PostForm.Get("secret")), v.R.PostForm.Get("next")
	if secret == "" {
		return signInForm(v, http.StatusBadRequest, next, "enter a token's secret")
	}
	if err := v.Authenticate(secret); isUnauthorized(err) {
		return signInForm(v, http.StatusUnauthorized, next, call.Public(err).Message)
	} else if err != nil {
		return err
	}
	key, err := sessionKey(v.State.HostedDir())
	if err != nil {
		return err
	}
	setCookie(v, call.SessionCookie, session{secret, rand.Text(), time.Now().Add(sessionLife)}.seal(key))
	return seeOther(v.Call, localPage(next))
}

// signOut does not ask after the token, so it works over the rate limit too.
func signOut(v *visit) error {
	found, err := readSession(v)
	if err != nil {
		return err
	}
	if found.Secret != "" {
		if err := v.checkFormToken(found.FormToken); err != nil {
			return err
		}
		setCookie(v, call.SessionCookie, "")
	}
	return seeOther(v.Call, "/ui/sign-in")
}
