package server

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-chi/chi/v5"
	"golang.org/x/time/rate"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// isGit goes by the route, since a namespace's name can put anything in the path.
func (c *call) isGit() bool {
	return strings.Contains(chi.RouteContext(c.r.Context()).RoutePattern(), "/manifest.git/")
}

// pushEntry names the entry if the call is part of a push.
func (c *call) pushEntry() string {
	switch {
	case c.r.Method == http.MethodPut, c.r.Header.Get(api.IntentHeader) == "push":
		return admit.Upload
	case c.isGit() && (strings.HasSuffix(c.r.URL.Path, "/git-receive-pack") || c.r.URL.Query().Get("service") == "git-receive-pack"):
		return admit.GitHTTP
	}
	return ""
}

// secret takes Basic only from git. A browser repeats Basic unasked, which
// would let another site call the API.
func (c *call) secret() string {
	if _, password, ok := c.r.BasicAuth(); ok && c.isGit() {
		return password
	}
	if scheme, secret, _ := strings.Cut(c.r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(secret)
	}
	return ""
}

// checkOneCredential refuses to choose between two identities. Git sends a
// header from the user's config before the one that an agent gave it.
func (c *call) checkOneCredential() error {
	headers := c.r.Header.Values("Authorization")
	credentials := map[string]bool{}
	for _, header := range headers {
		credentials[header] = true
		// A proxy may have joined two headers into one.
		if scheme, rest, _ := strings.Cut(strings.ToLower(header), " "); (scheme == "bearer" || scheme == "basic") && strings.Contains(rest, ",") {
			credentials[rest] = true
		}
	}
	if len(credentials) > 1 {
		return badRequest("the request has two credentials in Authorization; send one, and look for http.extraHeader in git's config")
	}
	// A proxy's own sign-in in front of the page is not a credential of ours.
	user, password, _ := c.r.BasicAuth()
	if !strings.Contains(strings.Join(headers, "")+user+password, secret.Prefix) {
		clear(credentials)
	}
	for _, cookie := range c.r.CookiesNamed(sessionCookie) {
		credentials[cookie.String()] = true
	}
	if len(credentials) > 1 {
		return badRequest("the request has two credentials; send either Authorization or one %s cookie", sessionCookie)
	}
	return nil
}

func (c *call) unauthorized(message string) error {
	scheme := "Bearer"
	if c.isGit() {
		scheme = "Basic"
	}
	c.w.Header().Set("WWW-Authenticate", scheme+` realm="gatekeeper"`)
	return problem(http.StatusUnauthorized, "unauthorized", "%s", message)
}

// authenticate finds the token with a secret, and counts the call against it.
func (s *Server) authenticate(c *call, secret string) (err error) {
	if err := c.checkOneCredential(); err != nil {
		return err
	}
	if secret == "" {
		return c.unauthorized("send a token's secret as Authorization: Bearer SECRET, or to git as the password")
	}
	if c.token, err = s.State.Store.TokenBySecret(c.ctx, secret); errors.Is(err, store.ErrNotFound) {
		return c.unauthorized("no token has that secret")
	} else if err != nil {
		return err
	}
	c.note.tokenID = c.token.ID
	if err := s.throttle(c.token.ID); err != nil {
		return err
	}
	if denied := c.pusher().Denied; denied != nil {
		return c.unauthorized(denied.Message)
	}
	return nil
}

func (c *call) pusher() gate.Pusher {
	p := c.token.Pusher(time.Now())
	p.IP, _, _ = net.SplitHostPort(c.r.RemoteAddr)
	return p
}

func (s *Server) throttle(tokenID string) error {
	if s.RateLimit <= 0 {
		return nil
	}
	limiter, ok := s.limiters.Load(tokenID)
	if !ok {
		limiter, _ = s.limiters.LoadOrStore(tokenID, rate.NewLimiter(rate.Limit(s.RateLimit)/60, s.RateLimit))
	}
	turn := limiter.(*rate.Limiter).Reserve()
	wait := turn.Delay()
	if wait == 0 {
		return nil
	}
	turn.Cancel()
	e := problem(http.StatusTooManyRequests, "rate_limited", "token %s is over its limit of %d requests a minute", tokenID, s.RateLimit)
	e.RetryAfter = wait
	return e
}

// namespaceID returns the route's tenant/name, or "" if that is no valid name.
func namespaceID(r *http.Request) string {
	name, tenant := chi.URLParam(r, "namespace"), chi.URLParam(r, "tenant")
	if r.URL.RawPath != "" { // chi then leaves parameters escaped
		name, _ = url.PathUnescape(name)
	}
	if names.CheckHosted(tenant+"/"+name) != nil {
		return ""
	}
	return tenant + "/" + name
}

func (c *call) forbidden(namespace string) error {
	return problem(http.StatusForbidden, "forbidden", "token %s is not valid for namespace %.200q", c.token.ID, namespace)
}

// withToken lets through any valid token. The handler minds its namespaces.
func (s *Server) withToken(handler func(*call) error) http.HandlerFunc {
	return s.handle(func(c *call) error {
		if err := s.authenticate(c, c.secret()); err != nil {
			return err
		}
		return handler(c)
	})
}

// inNamespace lets through a valid token for the route's namespace. It checks
// the token first, so that an outsider cannot learn which namespaces exist.
func (s *Server) inNamespace(handler func(*call) error) http.HandlerFunc {
	return s.handle(func(c *call) (err error) {
		id := namespaceID(c.r)
		_, name, _ := strings.Cut(id, "/")
		if err = s.authenticate(c, c.secret()); err == nil && id != "" && !c.pusher().Reaches(name) {
			err = c.forbidden(name)
		}
		if err != nil {
			return s.turnAway(c, id, err)
		}
		if c.ns, err = hosted.Find(s.State, id); errors.Is(err, store.ErrNotFound) {
			return problem(http.StatusNotFound, "namespace_not_found", "there is no such namespace; gatekeeper namespace create makes one")
		} else if err != nil {
			return err
		}
		if c.pushEntry() != "" && c.token.Kind == decision.Read {
			return problem(http.StatusForbidden, "forbidden", "token %s may only read", c.token.ID)
		}
		return handler(c)
	})
}

// turnAway returns the cause, having told an agent's team that its push was
// blocked.
func (s *Server) turnAway(c *call, id string, cause error) error {
	e := classify(cause)
	if c.token.Kind != decision.Agent || c.pushEntry() == "" || c.isDryRun() ||
		e == nil || e.Status >= http.StatusTooManyRequests || e.Status == http.StatusConflict {
		return cause
	}
	// A stolen token that has been revoked must not be able to flood the team.
	if !c.token.RevokedAt.IsZero() {
		limiter, _ := s.limiters.LoadOrStore("revoked "+c.token.ID, rate.NewLimiter(rate.Every(time.Minute), 3))
		if !limiter.(*rate.Limiter).Allow() {
			return cause
		}
	}
	n, err := hosted.Find(s.State, id)
	if err == nil {
		_, err = n.Reject(c.ctx, c.pushEntry(), c.pusher(), errors.New(e.Message))
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		c.note.cause = err
	}
	return cause
}
