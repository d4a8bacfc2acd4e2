package server

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"runtime/debug"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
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
	data, err := safetext.JSON(body)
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
