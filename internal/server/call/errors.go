package call

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/alert"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// errNoTurn means that a call has waited too long for its turn.
var errNoTurn = &api.Error{
	Status: http.StatusServiceUnavailable, Code: api.CodeBusy, RetryAfter: time.Second,
	Message: "too many costly requests are waiting before this one; try again",
}

// Problem makes an error that the client is told as it is.
func Problem(status int, code, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Forbidden is the Problem with status 403.
func Forbidden(format string, args ...any) *api.Error {
	return Problem(http.StatusForbidden, "forbidden", format, args...)
}

// BadRequest is the Problem with status 400.
func BadRequest(format string, args ...any) *api.Error {
	return Problem(http.StatusBadRequest, "bad_request", format, args...)
}

// BadBody is BadRequest for a body that could not be read, unless the server had no room for it.
func BadBody(what string, err error) error {
	if errors.Is(err, errNoTurn) {
		return errNoTurn
	}
	return BadRequest("%s: %v", what, err)
}

// Classify returns what to tell the client, or nil for a fault of ours.
func Classify(err error) *api.Error {
	if e, ok := errors.AsType[*api.Error](err); ok {
		return new(*e)
	}
	if conflict, ok := errors.AsType[*hosted.ConflictError](err); ok {
		e := Problem(http.StatusConflict, api.CodeConflict, "%v", conflict)
		e.Details = fmt.Appendf(nil, `{"current_version":%d}`, conflict.Current)
		return e
	}
	if over, ok := errors.AsType[*limit.Error](err); ok {
		return Problem(http.StatusRequestEntityTooLarge, "limit_exceeded", "%v", over)
	}
	switch {
	case errors.Is(err, archive.ErrInvalid):
		return Problem(http.StatusBadRequest, "invalid_archive", "%v", err)
	case errors.Is(err, store.ErrMoved):
		return Problem(http.StatusConflict, api.CodeConflict, "%v; fetch it and make the change again", store.ErrMoved)
	case errors.Is(err, store.ErrForbidden):
		return Forbidden("%v", err)
	case errors.Is(err, store.ErrConflict):
		return Problem(http.StatusConflict, "conflict", "%v", err)
	case errors.Is(err, store.ErrNotFound):
		return Problem(http.StatusNotFound, "not_found", "%v", err)
	case errors.Is(err, upstream.ErrUnavailable):
		return Problem(http.StatusBadGateway, "upstream_unavailable", "fault: %v", err)
	case errors.Is(err, query.ErrUnavailable):
		return Problem(http.StatusBadGateway, "source_unavailable", "fault: %v; this is not a refusal, so try again", err)
	case errors.Is(err, remote.ErrInput), errors.Is(err, alert.ErrBody):
		return BadRequest("%s", strings.TrimPrefix(err.Error(), remote.ErrInput.Error()+": "))
	case errors.Is(err, hosted.ErrBusy):
		e := Problem(http.StatusServiceUnavailable, api.CodeBusy, "%v", hosted.ErrBusy)
		e.RetryAfter = time.Second
		return e
	}
	return nil
}

// Public returns what the client may be told of any error.
func Public(err error) *api.Error {
	if e := Classify(err); e != nil {
		return e
	}
	return Problem(http.StatusInternalServerError, "internal_error", "fault: %s; this is not a refusal, so try again or tell the operator", faultKind(err))
}

// Explain is Public, and also gives the log a fault's cause and the client a time to retry.
func (c *Call) Explain(err error) *api.Error {
	e := Public(err)
	if e.Status == http.StatusInternalServerError || e.Status == http.StatusBadGateway {
		c.Cause = err
	}
	if e.RetryAfter > 0 {
		c.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(e.RetryAfter.Seconds()))))
	}
	return e
}

func (c *Call) fail(err error) {
	e := c.Explain(err)
	if c.Status != 0 {
		return // the answer has begun
	}
	if c.IsGit() {
		// Git shows a body to its user only if it is plain text.
		http.Error(c, "gatekeeper: "+safetext.Line(e.Message), e.Status)
		return
	}
	if e.Details == nil {
		e.Details = []byte("{}")
	}
	_ = SendJSON(c, e.Status, struct {
		Error *api.Error `json:"error"`
	}{e})
}

// faultKind names a fault for the client. Paths and addresses stay in the log.
func faultKind(err error) string {
	switch text := err.Error(); {
	case strings.Contains(text, "disk is full"), strings.Contains(strings.ToLower(text), "no space left"):
		return "the server's disk is full"
	case errors.Is(err, store.ErrDatabase):
		return "the database failed"
	}
	return "the server failed"
}
