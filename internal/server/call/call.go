// Package call has what every part of the server does with a request: it finds
// who is calling, reads the record on their behalf, and turns errors into answers.
package call

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Shared is what all the calls to one server have in common.
type Shared struct {
	State     *home.State
	Log       *slog.Logger
	RateLimit int
	Turns     *Turns
	// Pushed has the namespaces that have changed since they were tidied, by id.
	Pushed   sync.Map
	limiters sync.Map // by token id
}

// Complain logs a fault that no client is told of.
func (s *Shared) Complain(ctx context.Context, what string, err error, args ...any) {
	if err != nil && ctx.Err() == nil {
		s.Log.Error(what, append(args, "error", err)...)
	}
}

// A Call is one request, with what has been learnt about it. It is the
// ResponseWriter that the middleware passes on.
type Call struct {
	*Shared
	http.ResponseWriter
	Ctx context.Context
	R   *http.Request
	ID  string
	// Prefix is the path below which a proxy serves us, or "".
	Prefix string
	Token  store.Token
	NS     *hosted.Namespace
	// Polled has the number and commit of the namespace's latest version, if they came with the token.
	Polled store.Version
	// Status and Cause are for the log.
	Status int
	Cause  error
	held   []func()
}

func (c *Call) Unwrap() http.ResponseWriter { return c.ResponseWriter }

func (c *Call) WriteHeader(status int) {
	c.Status = status
	c.letGo()
	c.ResponseWriter.WriteHeader(status)
}

func (c *Call) Write(data []byte) (int, error) {
	if c.Status == 0 {
		c.Status = http.StatusOK
	}
	return c.ResponseWriter.Write(data)
}

// Handle runs a handler, and answers for it if it fails.
func Handle(handler func(*Call) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c := w.(*Call)
		c.Ctx, c.R = r.Context(), r
		defer c.letGo()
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

// Reply answers with body, unless getting it failed with err.
func Reply[T any](c *Call, body T, err error) error {
	if err != nil {
		return err
	}
	return SendJSON(c, http.StatusOK, body)
}

// SendJSON writes a JSON object with request_id as its last field.
func SendJSON[T any](c *Call, status int, body T) error {
	data, err := safetext.JSON(body)
	if err != nil {
		return err
	}
	return c.Send(status, "application/json", fmt.Appendf(nil, "%s,\"request_id\":%q}\n", data[:len(data)-1], c.ID))
}

// Send gives a whole answer and returns nil, since a client that has hung up is no fault of ours.
func (c *Call) Send(status int, contentType string, body []byte) error {
	c.Header().Set("Content-Type", contentType)
	c.WriteHeader(status)
	_, _ = c.Write(body)
	return nil
}

// Number reads a whole number from least up, or gives fallback for "".
func Number(name, text string, least, fallback int64) (int64, error) {
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < least {
		return 0, BadRequest("%s must be a whole number from %d up, not %.40q", name, least, text)
	}
	return n, nil
}

// Taking refuses any query parameter but the known ones: a misspelt dry_run
// must not turn into a real upload.
func Taking(handler func(*Call) error, known ...string) func(*Call) error {
	return func(c *Call) error {
		values, err := url.ParseQuery(c.R.URL.RawQuery)
		if err != nil {
			return BadRequest("the query is malformed")
		}
		for key, given := range values {
			if !slices.Contains(known, key) {
				return BadRequest("unknown parameter %.40q%s", key, doc.Suggest(key, known...))
			}
			if len(given) != 1 || given[0] == "" {
				return BadRequest("parameter %s needs one value", key)
			}
		}
		return handler(c)
	}
}

// Param returns a query parameter, or "".
func (c *Call) Param(name string) string { return c.R.URL.Query().Get(name) }

// PageSize reads the parameter limit.
func PageSize(text string) (int, error) {
	size, err := Number("limit", text, 1, 50)
	return int(min(size, 500)), err
}
