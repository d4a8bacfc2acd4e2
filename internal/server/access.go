package server

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/server/mcp"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// pushEntry names the entry if the call is part of a push.
func pushEntry(c *call.Call) string {
	switch route := chi.RouteContext(c.R.Context()).RoutePattern(); {
	case strings.HasSuffix(route, "/actions"):
		return admit.Action
	case strings.HasSuffix(route, "/alerts"):
		return admit.Alert
	case c.R.Method == http.MethodPut, c.R.Header.Get(api.IntentHeader) == "push":
		return admit.Upload
	case c.IsGit() && (strings.HasSuffix(c.R.URL.Path, "/git-receive-pack") || c.Param("service") == "git-receive-pack"):
		return admit.GitHTTP
	}
	return ""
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

// withToken lets through any valid token. The handler minds its namespaces.
func withToken(handler func(*call.Call) error) http.HandlerFunc {
	return call.Handle(func(c *call.Call) error {
		if err := c.Authenticate(c.Secret()); err != nil {
			return err
		}
		return handler(c)
	})
}

// inNamespace lets through a valid token for the route's namespace. It checks
// the token first, so that an outsider cannot learn which namespaces exist.
func inNamespace(handler func(*call.Call) error) http.HandlerFunc {
	return call.Handle(func(c *call.Call) (err error) {
		id := namespaceID(c.R)
		_, name, _ := strings.Cut(id, "/")
		if err = c.AuthenticateFor(id); err == nil {
			err = c.CheckReach(name)
		}
		if err != nil {
			return turnAway(c, id, err)
		}
		if c.NS, err = hosted.Find(c.State, id); errors.Is(err, store.ErrNotFound) {
			return call.Problem(http.StatusNotFound, "namespace_not_found", "there is no such namespace; gatekeeper namespace create makes one")
		} else if err != nil {
			return err
		}
		if pushEntry(c) != "" && c.Token.Kind == decision.Read {
			return call.Forbidden("token %s may only read", c.Token.ID)
		}
		if err := checkGitHost(c); err != nil {
			return err
		}
		err = handler(c)
		// Requests for actions tell of this themselves, as they may also run with no caller.
		if entry := pushEntry(c); (entry == admit.Upload || entry == admit.GitHTTP) && !isDryRun(c) {
			c.Complain(c.Ctx, "cannot report a stuck rollback", c.NS.Stuck(c.Ctx, entry, c.Pusher(), decision.Request{}, err))
		}
		return err
	})
}

// checkGitHost closes the routes that would get around a git host's own rules on who reads and writes.
func checkGitHost(c *call.Call) error {
	if up := c.NS.Settings.Upstream; up.IsGit() && c.IsGit() && !up.ServeGit {
		return call.Forbidden("%s fronts a git host, whose repository is not served here; use the host, or have the operator pass --serve-git", c.NS.ID)
	} else if pushEntry(c) == "" {
		return nil
	}
	return c.NS.MayWrite(c.Token.Kind)
}

// turnAway is [call.Call.TurnAway] if the call is part of a real push.
func turnAway(c *call.Call, id string, cause error) error {
	if strings.HasSuffix(chi.RouteContext(c.R.Context()).RoutePattern(), "/mcp") {
		return mcp.TurnAway(c, id, cause)
	}
	if pushEntry(c) == "" || isTrial(c) {
		return cause
	}
	return c.TurnAway(id, pushEntry(c), cause)
}

// isTrial reports whether a push that is turned away was only a dry run. The body, which may say so too, is not read by then.
func isTrial(c *call.Call) bool {
	return isDryRun(c) || pushEntry(c) == admit.Action && c.R.Header.Get(api.IntentHeader) == "dry-run"
}
