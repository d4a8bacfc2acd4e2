package server

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// observe logs each request by its route and namespace. It logs neither the
// path nor the query, where a careless client might put a secret.
func (s *Server) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, start := &call.Call{Shared: s.Shared, ResponseWriter: w, ID: store.NewID("req")}, time.Now()
		w.Header().Set("X-Request-Id", c.ID)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(c, r)
		route, level := chi.RouteContext(r.Context()).RoutePattern(), slog.LevelInfo
		if c.Cause != nil {
			level = slog.LevelError
		} else if route == "/healthz" || route == "/readyz" || route == "/metrics" || c.Status == http.StatusNotModified {
			level = slog.LevelDebug // probes and polls would drown the rest
		}
		if !s.Log.Enabled(r.Context(), level) {
			return
		}
		attrs := []slog.Attr{
			slog.String("request_id", c.ID), slog.String("method", r.Method), slog.String("route", route), slog.Int("status", c.Status),
			slog.Float64("ms", float64(time.Since(start).Microseconds())/1000), slog.String("remote", r.RemoteAddr),
		}
		if c.Token.ID != "" {
			attrs = append(attrs, slog.String("token_id", c.Token.ID), slog.String("namespace", namespaceID(r)))
		}
		if c.Cause != nil {
			attrs = append(attrs, slog.String("error", c.Cause.Error()))
		}
		s.Log.LogAttrs(r.Context(), level, "request", attrs...)
	})
}
