package call

import (
	"errors"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"
	"golang.org/x/time/rate"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// SessionCookie is the web page's credential.
const SessionCookie = "gatekeeper_session"

// IsGit goes by the route, since a namespace's name can put anything in the path.
func (c *Call) IsGit() bool {
	return strings.Contains(chi.RouteContext(c.R.Context()).RoutePattern(), "/manifest.git/")
}

// Secret takes Basic only from git. A browser repeats Basic unasked, which
// would let another site call the API.
func (c *Call) Secret() string {
	if _, password, ok := c.R.BasicAuth(); ok && c.IsGit() {
		return password
	}
	if scheme, secret, _ := strings.Cut(c.R.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(secret)
	}
	return ""
}

// checkOneCredential refuses to choose between two identities. Git sends a
// header from the user's config before the one that an agent gave it.
func (c *Call) checkOneCredential() error {
	headers := c.R.Header.Values("Authorization")
	credentials := map[string]bool{}
	for _, header := range headers {
		credentials[header] = true
		// A proxy may have joined two headers into one.
		if scheme, rest, _ := strings.Cut(strings.ToLower(header), " "); (scheme == "bearer" || scheme == "basic") && strings.Contains(rest, ",") {
			credentials[rest] = true
		}
	}
	if len(credentials) > 1 {
		return BadRequest("the request has two credentials in Authorization; send one, and look for http.extraHeader in git's config")
	}
	// A proxy's own sign-in in front of the page is not a credential of ours.
	user, password, _ := c.R.BasicAuth()
	if !strings.Contains(strings.Join(headers, "")+user+password, secret.Prefix) {
		clear(credentials)
	}
	for _, cookie := range c.R.CookiesNamed(SessionCookie) {
		credentials[cookie.String()] = true
	}
	if len(credentials) > 1 {
		return BadRequest("the request has two credentials; send either Authorization or one %s cookie", SessionCookie)
	}
	return nil
}

func (c *Call) unauthorized(message string) error {
	scheme := "Bearer"
	if c.IsGit() {
		scheme = "Basic"
	}
	c.Header().Set("WWW-Authenticate", scheme+` realm="gatekeeper"`)
	return Problem(http.StatusUnauthorized, "unauthorized", "%s", message)
}

// Authenticate finds the token with a secret, and counts the call against it.
func (c *Call) Authenticate(secret string) error {
	return c.authenticate(secret, func() (store.Token, error) { return c.State.Store.TokenBySecret(c.Ctx, secret) })
}

// AuthenticateFor is Authenticate on a namespace's route. For a conditional request, the same query finds the latest version.
func (c *Call) AuthenticateFor(id string) error {
	secret := c.Secret()
	if c.R.Header.Get("If-None-Match") == "" {
		return c.Authenticate(secret)
	}
	return c.authenticate(secret, func() (store.Token, error) {
		_, name, _ := strings.Cut(id, "/")
		poll, err := c.State.Store.Poll(c.Ctx, secret, id, name)
		c.Polled = store.Version{Version: poll.Version, Commit: poll.Commit}
		return poll.Token, err
	})
}

func (c *Call) authenticate(secret string, find func() (store.Token, error)) (err error) {
	if err := c.checkOneCredential(); err != nil {
		return err
	}
	if secret == "" {
		return c.unauthorized("send a token's secret as Authorization: Bearer SECRET, or to git as the password")
	}
	if c.Token, err = find(); errors.Is(err, store.ErrNotFound) {
		return c.unauthorized("no token has that secret; check that it was created in this server's home")
	} else if err != nil {
		return err
	}
	if err := c.throttle(); err != nil {
		return err
	}
	if denied := c.Pusher().Denied; denied != nil {
		return c.unauthorized(denied.Message)
	}
	return nil
}

// Pusher returns the caller as the gate sees it.
func (c *Call) Pusher() gate.Pusher {
	p := c.Token.Pusher(time.Now())
	p.IP, _, _ = net.SplitHostPort(c.R.RemoteAddr)
	return p
}

func (c *Call) limiter(key string, refill rate.Limit, burst int) *rate.Limiter {
	limiter, _ := c.limiters.LoadOrStore(key, rate.NewLimiter(refill, burst))
	return limiter.(*rate.Limiter)
}

func (c *Call) throttle() error {
	if c.RateLimit <= 0 {
		return nil
	}
	turn := c.limiter(c.Token.ID, rate.Limit(c.RateLimit)/60, c.RateLimit).Reserve()
	wait := turn.Delay()
	if wait == 0 {
		return nil
	}
	turn.Cancel()
	e := Problem(http.StatusTooManyRequests, "rate_limited", "token %s is over its limit of %d requests a minute", c.Token.ID, c.RateLimit)
	e.RetryAfter = wait
	return e
}

// MayReportRevoked rations the events about a revoked token, so that a stolen one cannot flood the team.
func (c *Call) MayReportRevoked() bool {
	return c.limiter("revoked "+c.Token.ID, rate.Every(time.Minute), 3).Allow()
}

// CheckReach refuses a namespace that the token is not valid for. An empty name passes.
func (c *Call) CheckReach(namespace string) error {
	if namespace == "" || c.Pusher().Reaches(namespace) {
		return nil
	}
	return Forbidden("token %s is not valid for namespace %.200q", c.Token.ID, namespace)
}
