package webhook

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/endpoint"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// Timeout bounds one attempt.
const Timeout = 20 * time.Second

// A route is the way to a receiver: through which proxy, and trusting whom.
type route struct{ client *http.Client }

// An answer is the start of a receiver's response.
type answer struct {
	status     int
	body       []byte
	retryAfter time.Duration
}

func (r route) post(ctx context.Context, address string, header http.Header, body []byte) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return answer{}, endpoint.WithoutAddress(err)
	}
	if header != nil {
		req.Header = header
	}
	req.Header.Set("Content-Type", "application/json; charset=utf-8")
	req.Header.Set("User-Agent", "gatekeeper")
	resp, err := r.client.Do(req)
	if err != nil {
		return answer{}, endpoint.WithoutAddress(err)
	}
	defer resp.Body.Close()
	// The status is the verdict, so a body that breaks off does no harm.
	start, _ := io.ReadAll(io.LimitReader(resp.Body, 64<<10))
	return answer{resp.StatusCode, start, retryAfter(resp.Header.Get("Retry-After"))}, nil
}

func postJSON[T any](ctx context.Context, r route, address string, header http.Header, message T) (answer, error) {
	body, err := safetext.JSON(message)
	if err != nil {
		return answer{}, &Error{Message: err.Error(), Permanent: true}
	}
	return r.post(ctx, address, header, body)
}

func retryAfter(value string) time.Duration {
	const longest = time.Hour
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, longest)
	}
	if at, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(at), 0), longest)
	}
	return 0
}

func (a answer) ok() bool { return a.status/100 == 2 }

// final reports whether the status blames the request, and not the moment.
func (a answer) final() bool {
	passing := []int{http.StatusProxyAuthRequired, http.StatusRequestTimeout, http.StatusTooManyRequests}
	return a.status/100 == 4 && !slices.Contains(passing, a.status)
}

// failure describes an answer. The detail must be safe to log.
func (a answer) failure(permanent bool, detail string) *Error {
	message := fmt.Sprintf("the receiver answered %d %s", a.status, http.StatusText(a.status))
	if a.status/100 == 3 {
		detail = "redirects are not followed"
	}
	if detail != "" {
		message += ": " + detail
	}
	return &Error{Message: message, Permanent: permanent, RetryAfter: a.retryAfter}
}
