package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func problem(status int, code, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) *api.Error {
	return problem(http.StatusBadRequest, "bad_request", format, args...)
}

// refusal gives a decision in the words that the hook would print.
func refusal(d decision.Decision) error {
	e := problem(http.StatusUnprocessableEntity, "manifest_lint_failed", "%s", strings.TrimPrefix(strings.Join(d.Lines(), "\n"), "gatekeeper: "))
	switch d.Code {
	case decision.CodeForbidden:
		e.Status, e.Code = http.StatusForbidden, "forbidden"
	case decision.CodeHeld:
		// Not 202, which a client that knows nothing of approvals would take for success.
		e.Code = "approval_required"
	case decision.CodeUpstream:
		e.Code = "upstream_refused"
	}
	if slices.ContainsFunc(d.Reasons, func(r decision.Reason) bool { return r.Code == "G001" }) {
		e.Code = "schema_version_mismatch"
	}
	var err error
	if e.Details, err = json.Marshal(d); err != nil {
		return err
	}
	return e
}

// classify returns what to tell the client, or nil for a fault of ours.
func classify(err error) *api.Error {
	if e, ok := errors.AsType[*api.Error](err); ok {
		return e
	}
	if conflict, ok := errors.AsType[*hosted.ConflictError](err); ok {
		e := problem(http.StatusConflict, api.CodeConflict, "%v", conflict)
		e.Details = fmt.Appendf(nil, `{"current_version":%d}`, conflict.Current)
		return e
	}
	if over, ok := errors.AsType[*limit.Error](err); ok {
		return problem(http.StatusRequestEntityTooLarge, "limit_exceeded", "%v", over)
	}
	switch {
	case errors.Is(err, archive.ErrInvalid):
		return problem(http.StatusBadRequest, "invalid_archive", "%v", err)
	case errors.Is(err, store.ErrMoved):
		return problem(http.StatusConflict, api.CodeConflict, "%v; fetch it and make the change again", store.ErrMoved)
	case errors.Is(err, store.ErrForbidden):
		return problem(http.StatusForbidden, "forbidden", "%v", err)
	case errors.Is(err, store.ErrConflict):
		return problem(http.StatusConflict, "conflict", "%v", err)
	case errors.Is(err, store.ErrNotFound):
		return problem(http.StatusNotFound, "not_found", "%v", err)
	case errors.Is(err, hosted.ErrUpstream):
		return problem(http.StatusBadGateway, "upstream_unavailable", "fault: %v", err)
	case errors.Is(err, hosted.ErrBusy):
		e := problem(http.StatusServiceUnavailable, api.CodeBusy, "%v", hosted.ErrBusy)
		e.RetryAfter = time.Second
		return e
	}
	return nil
}

// public returns what the client may be told of any error.
func public(err error) *api.Error {
	if e := classify(err); e != nil {
		return e
	}
	return problem(http.StatusInternalServerError, "internal_error", "fault: %s; this is not a refusal, so try again or tell the operator", faultKind(err))
}

// explain is public, and also gives the log a fault's cause and the client a time to retry.
func (c *call) explain(err error) *api.Error {
	e := public(err)
	if e.Status == http.StatusInternalServerError || e.Status == http.StatusBadGateway {
		c.note.cause = err
	}
	if e.RetryAfter > 0 {
		c.w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(e.RetryAfter.Seconds()))))
	}
	return e
}

func (c *call) fail(err error) {
	e := c.explain(err)
	if c.note.status != 0 {
		return // the answer has begun
	}
	if c.isGit() {
		// Git shows a body to its user only if it is plain text.
		http.Error(c.w, "gatekeeper: "+safetext.Line(e.Message), e.Status)
		return
	}
	if e.Details == nil {
		e.Details = []byte("{}")
	}
	_ = send(c, e.Status, struct {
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
