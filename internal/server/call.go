package server

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/ids"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A call is one request, with what has been learnt about it.
type call struct {
	ctx   context.Context
	w     http.ResponseWriter
	r     *http.Request
	note  *recorder
	token store.Token
	ns    *hosted.Namespace
}

// A recorder keeps what the log line needs.
type recorder struct {
	http.ResponseWriter
	id, tokenID string
	status      int
	cause       error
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
		note, start := &recorder{ResponseWriter: w, id: ids.New("req")}, time.Now()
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

// handle runs a handler, and answers for it if it fails.
func (s *Server) handle(handler func(*call) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c := &call{ctx: r.Context(), w: w, r: r, note: w.(*recorder)}
		defer func() {
			if cause := recover(); cause != nil {
				c.fail(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
			}
		}()
		if err := handler(c); err != nil {
			c.fail(err)
		}
	}
}

func reply[T any](c *call, body T) error { return send(c, http.StatusOK, body) }

// send writes a JSON object with request_id as its last field.
func send[T any](c *call, status int, body T) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	_, _ = fmt.Fprintf(c.w, "%s,\"request_id\":%q}\n", data[:len(data)-1], c.note.id)
	return nil
}

// number reads a whole number from least up, or gives fallback for "".
func number(name, text string, least, fallback int64) (int64, error) {
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < least {
		return 0, badRequest("%s must be a whole number from %d up, not %.40q", name, least, text)
	}
	return n, nil
}

// query returns the parameters. An unknown one is an error: a misspelt
// dry_run must not turn into a real upload.
func (c *call) query(known ...string) (func(string) string, error) {
	values, err := url.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return nil, badRequest("the query is malformed")
	}
	for key, given := range values {
		if !slices.Contains(known, key) {
			return nil, badRequest("unknown parameter %.40q%s", key, doc.Suggest(key, known...))
		}
		if len(given) != 1 || given[0] == "" {
			return nil, badRequest("parameter %s needs one value", key)
		}
	}
	return values.Get, nil
}
