package upstream

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"strconv"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// mostImports bounds how many missed versions one catch-up copies.
const mostImports = 20

// A server is an upstream with the manifest API, whose versions count up from 1.
type server struct {
	client api.Client
	owns   func(string) bool
}

func openHTTP(s *Settings, local Local) (Upstream, error) {
	token, err := secret.Read("token", "", s.TokenEnv, s.TokenFile)
	if err != nil {
		return nil, fmt.Errorf("%w has no token: %w", ErrUnavailable, err)
	}
	timeout, err := s.timeout()
	return server{api.Client{URL: s.URL, Token: token, Timeout: timeout}, local.Owns}, err
}

func number(m Mark) int64 {
	n, _ := strconv.ParseInt(m.Version, 10, 64) // download wrote it, or it is empty
	return n
}

func (s server) download(ctx context.Context, version int64, etag string) (Revision, error) {
	d, err := s.client.Download(ctx, version, etag)
	if err != nil || d.Archive == nil {
		return Revision{}, err
	}
	files, err := archive.Read(d.Archive, s.owns)
	return Revision{Mark{strconv.FormatInt(d.Version, 10), d.ETag}, files}, err
}

func (s server) Latest(ctx context.Context, seen Mark) (Revision, error) {
	latest, err := s.download(ctx, 0, seen.Tag)
	if api.Status(err) == http.StatusNotFound && seen.Version == "" {
		return Revision{}, nil
	}
	return latest, s.redact(err)
}

// past reads an older version. It has no files if the server does not serve it.
func (s server) past(ctx context.Context, version int64) (Revision, error) {
	r, err := s.download(ctx, version, "")
	if refuses(api.Status(err)) || err == nil && number(r.Mark) != version {
		return Revision{}, nil
	}
	return r, s.redact(err)
}

func (s server) Between(ctx context.Context, seen, latest Mark) iter.Seq2[Revision, error] {
	return func(yield func(Revision, error) bool) {
		// What came before the first attach is older than anything that we have.
		for v := max(number(seen)+1, number(latest)-mostImports+1); seen.Version != "" && v < number(latest); v++ {
			if !yield(s.past(ctx, v)) {
				return
			}
		}
	}
}

// If-Version makes our change the version after seen, which may be history by now.
func (s server) Candidates(ctx context.Context, seen Mark, latest Revision) ([]Revision, error) {
	switch {
	case number(latest.Mark) < number(seen):
		return nil, nil
	case number(latest.Mark) <= number(seen)+1:
		return []Revision{latest}, nil
	}
	next, err := s.past(ctx, number(seen)+1)
	return []Revision{next, latest}, err
}

func (s server) Offer(ctx context.Context, seen Mark, c Change) (Answer, error) {
	packed, err := archive.Write(c.Files)
	if err != nil {
		return Answer{}, err
	}
	err = s.client.Forward(ctx, api.Upload{Archive: packed, Message: safetext.Cut(c.Message, limit.MessageBytes), IfVersion: new(number(seen))})
	if e, ok := errors.AsType[*api.Error](err); ok && refuses(e.Status) {
		return Answer{Refusal: relayed(e)}, nil
	}
	return Answer{Unclear: s.redact(err), Moved: api.Status(err) == http.StatusConflict}, nil
}

func (s server) Check(ctx context.Context) error {
	s.client.Pushing = true // so that a token that may only read is found too
	if _, err := s.client.Download(ctx, 0, ""); api.Status(err) != http.StatusNotFound {
		return err
	}
	return nil
}

// redact takes the token out: net/http quotes a malformed answer, which may echo
// the request. It does not wrap err, whose status and limits are not the pusher's.
func (s server) redact(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(safetext.Line(s.client.Redact(err.Error())))
}

// refuses reports whether a status is a verdict, which trying again would not change.
func refuses(status int) bool {
	return status/100 == 4 && status != http.StatusConflict && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests
}

func relayed(e *api.Error) []decision.Reason {
	reasons := []decision.Reason{{Code: e.Code, Message: fmt.Sprintf("the upstream server answered %d: %s", e.Status, e.Message)}}
	if e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden {
		reasons[0].Hint = "ask the operator to check the upstream's write token"
	}
	if theirs, ok := e.Decision(); ok {
		reasons = append(reasons, theirs.Reasons[:min(len(theirs.Reasons), 10)]...)
	} else if len(e.Details) > len("null") {
		reasons = append(reasons, decision.Reason{Message: "details: " + safetext.Cut(string(e.Details), 1000)})
	}
	return reasons
}
