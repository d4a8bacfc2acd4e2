package server

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// route lets HEAD go where GET does, and learns the path below which a proxy
// serves us. The proxy may pass that prefix on, or take it off.
func (s *Server) route(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		method := r.Method
		if method == http.MethodHead {
			method = http.MethodGet // net/http drops the body
			chi.RouteContext(r.Context()).RouteMethod = method
		}
		prefix := strings.TrimSuffix(r.Header.Get("X-Forwarded-Prefix"), "/")
		if prefix == "" {
			next.ServeHTTP(w, r)
			return
		}
		if !names.IsURLPrefix(prefix) {
			call.Handle(func(*call.Call) error {
				return call.BadRequest("X-Forwarded-Prefix must be a path such as /gatekeeper, not %.60q", prefix)
			})(w, r)
			return
		}
		w.(*call.Call).Prefix = prefix
		isRoute := func(path string) bool { return s.Match(chi.NewRouteContext(), method, path) }
		if path := cmp.Or(r.URL.RawPath, r.URL.Path); strings.HasPrefix(path, prefix+"/") && (isRoute(path[len(prefix):]) || !isRoute(path)) {
			http.StripPrefix(prefix, next).ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// besideThePage answers a client that was given a link to the web page, which would ask it to sign in.
func besideThePage(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/ui/") && strings.Contains(r.URL.Path, "/api/v1/") {
			call.Handle(noRoute)(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// noRoute names the likeliest mistake in an address.
func noRoute(c *call.Call) error {
	hint := "a / in a namespace's name is written %2F"
	switch path := c.R.URL.Path; {
	case strings.HasPrefix(path, "/ui/"):
		hint = "/ui is the web page, so end the server's address before it"
	case strings.Count(path, "/api/v1/") > 1:
		hint = "this route is not below a namespace, so end the server's address before the first /api/v1"
	case !strings.HasPrefix(path, "/api/"):
		hint = "check the address; a proxy that adds a path prefix must name it in the header X-Forwarded-Prefix"
	}
	return call.Problem(http.StatusNotFound, "not_found", "no such route; %s", hint)
}
