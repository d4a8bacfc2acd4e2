package server

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A recorder keeps what the middleware and the handlers tell each other.
type recorder struct {
	http.ResponseWriter
	id, tokenID string
	// prefix is the path below which a proxy serves us, or "".
	prefix string
	status int
	cause  error
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(data []byte) (int, error) {
	if r.status == 0 {
		r.status = http.StatusOK
	}
	return r.ResponseWriter.Write(data)
}

// observe logs each request by its route and namespace. It logs neither the
// path nor the query, where a careless client might put a secret.
func (s *Server) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		note, start := &recorder{ResponseWriter: w, id: store.NewID("req")}, time.Now()
		w.Header().Set("X-Request-Id", note.id)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(note, r)
		route, level := chi.RouteContext(r.Context()).RoutePattern(), slog.LevelInfo
		attrs := []slog.Attr{
			slog.String("request_id", note.id), slog.String("method", r.Method), slog.String("route", route), slog.Int("status", note.status),
			slog.Float64("ms", float64(time.Since(start).Microseconds())/1000), slog.String("remote", r.RemoteAddr),
		}
		if note.tokenID != "" {
			attrs = append(attrs, slog.String("token_id", note.tokenID), slog.String("namespace", namespaceID(r)))
		}
		if note.cause != nil {
			attrs, level = append(attrs, slog.String("error", note.cause.Error())), slog.LevelError
		} else if route == "/healthz" || route == "/readyz" || route == "/metrics" || note.status == http.StatusNotModified {
			level = slog.LevelDebug // probes and polls would drown the rest
		}
		s.Log.LogAttrs(r.Context(), level, "request", attrs...)
	})
}
