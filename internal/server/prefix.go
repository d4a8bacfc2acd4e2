package server

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/go-chi/chi/v5"
)

// No browser reads such a path as another host's, and it needs no escaping.
var validPrefix = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(/[\w~-][\w.~-]*)*$`) })

// publicURL splits the config's public_url.
func (s *Server) publicURL() (origin, path string) {
	u, err := url.Parse(s.State.Config.PublicURL)
	if err != nil || u.Host == "" {
		return "", ""
	}
	return u.Scheme + "://" + u.Host, u.Path
}

// route lets HEAD go where GET does, and learns the path below which a proxy
// serves us. The proxy may pass that prefix on, or take it off.
func (s *Server) route(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		method := r.Method
		if method == http.MethodHead {
			method = http.MethodGet // net/http drops the body
			chi.RouteContext(r.Context()).RouteMethod = method
		}
		_, configured := s.publicURL()
		prefix := strings.TrimSuffix(cmp.Or(r.Header.Get("X-Forwarded-Prefix"), configured), "/")
		if prefix == "" {
			next.ServeHTTP(w, r)
			return
		}
		if !validPrefix().MatchString(prefix) {
			s.handle(func(*call) error {
				return badRequest("X-Forwarded-Prefix must be a path such as /gatekeeper, not %.60q", prefix)
			})(w, r)
			return
		}
		w.(*recorder).prefix = prefix
		if strings.HasPrefix(r.URL.Path, prefix+"/") && !s.Match(chi.NewRouteContext(), method, cmp.Or(r.URL.RawPath, r.URL.Path)) {
			http.StripPrefix(prefix, next).ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// belowPrefix moves a page's own addresses. Only a template can have written
// these, since a quote in any text has been escaped.
func belowPrefix(prefix, page string) string {
	for _, attribute := range []string{` href="`, ` src="`, ` action="`} {
		page = strings.ReplaceAll(page, attribute+"/ui", attribute+prefix+"/ui")
	}
	return page
}
