package api

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A Client speaks to one namespace.
type Client struct {
	// URL ends in /api/v1/tenants/TENANT/namespaces/NAME.
	URL   string
	Token string
	// Timeout bounds each request. The default is two minutes.
	Timeout time.Duration
	// Pushing sends the IntentHeader.
	Pushing bool
}

// Path returns the route of the namespace tenant/name.
func Path(id string) string {
	tenant, name, _ := strings.Cut(id, "/")
	return "/api/v1/tenants/" + tenant + "/namespaces/" + url.PathEscape(name)
}

// NamespaceURL accepts the address of a namespace or of its manifest, or else
// the address of a server and the namespace's tenant/name.
func NamespaceURL(address, id string) (string, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
		return "", errors.New("the URL must be an http:// or https:// address, with no password or query in it")
	}
	address = strings.TrimRight(address, "/")
	if before, after, found := strings.Cut(address, "/namespaces/"); found {
		name, route, _ := strings.Cut(after, "/")
		if route != "" && route != "manifest" && route != "manifest.git" {
			return "", fmt.Errorf("the URL must end in the namespace's name, with any / in it written %%2F")
		}
		address = before + "/namespaces/" + name
		if plain, _ := url.PathUnescape(address); names.CheckHosted(id) == nil && !strings.HasSuffix(plain, "/"+strings.Replace(id, "/", "/namespaces/", 1)) {
			return "", fmt.Errorf("%s is not namespace %s; give the server's address alone, or leave --namespace out", address, id)
		}
		return address, nil
	}
	if id == "" {
		return "", fmt.Errorf("%s names no namespace; end it in /api/v1/tenants/TENANT/namespaces/NAME, or pass --namespace TENANT/NAME", address)
	}
	return address + Path(id), names.CheckHosted(id)
}

type response struct {
	status int
	header http.Header
	body   []byte
}

// do returns an *Error for an answer that is neither a success nor 304.
func (c Client) do(ctx context.Context, method, route string, header http.Header, body io.Reader) (response, error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(c.Timeout, 2*time.Minute))
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, c.URL+route, body)
	if err != nil {
		return response{}, err
	}
	if header != nil {
		req.Header = header
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	if c.Pushing {
		req.Header.Set(IntentHeader, "push")
	}
	// A redirect could turn the PUT into a GET, whose 200 would read as success.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := client.Do(req)
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		return response{}, fmt.Errorf("%w; for a private certificate authority, name its certificate's file in SSL_CERT_FILE", err)
	} else if err != nil {
		return response{}, err
	}
	defer resp.Body.Close()
	r := response{status: resp.StatusCode, header: resp.Header}
	if r.body, err = io.ReadAll(io.LimitReader(resp.Body, limit.UnpackedBytes+1)); err != nil {
		return r, fmt.Errorf("the answer from %s broke off: %w", req.URL.Host, err)
	}
	if r.status/100 == 2 || r.status == http.StatusNotModified {
		return r, limit.Bytes("the answer", int64(len(r.body)), limit.UnpackedBytes)
	}
	return r, c.failure(r)
}

func (c Client) failure(r response) *Error {
	var envelope struct{ Error *Error }
	if json.Unmarshal(r.body, &envelope) != nil || envelope.Error == nil {
		envelope.Error = &Error{Message: r.foreign()}
	}
	e := envelope.Error
	e.Status, e.Message, e.Code = r.status, safetext.Cut(c.Redact(e.Message), 2000), safetext.Cut(c.Redact(e.Code), 100)
	e.Details = []byte(c.Redact(string(e.Details)))
	if seconds, err := strconv.ParseUint(r.header.Get("Retry-After"), 10, 16); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	return e
}

// foreign describes a failure that is not in the API's form, such as a proxy's.
func (r response) foreign() string {
	text, status := strings.TrimSpace(string(r.body)), http.StatusText(r.status)
	if strings.HasPrefix(text, "<") { // a page's markup would bury the cause
		text = status + ", in a web page from a proxy or another site"
	}
	if r.status/100 == 3 || slices.Contains([]int{http.StatusBadRequest, http.StatusNotFound, http.StatusMethodNotAllowed}, r.status) {
		return cmp.Or(text, status) + "; check the address, with its scheme and any path prefix"
	}
	return cmp.Or(text, status)
}

// Redact keeps a server that echoes our token from passing it on to a pusher.
func (c Client) Redact(s string) string {
	if c.Token == "" {
		return s
	}
	return strings.ReplaceAll(s, c.Token, "[token]")
}

func decode[T any](r response, err error) (value T, _ error) {
	if err == nil {
		if err = json.Unmarshal(r.body, &value); err != nil {
			err = fmt.Errorf("the answer is not the JSON that was expected: %w", err)
		}
	}
	return value, err
}

// Status returns the HTTP status of an error, or 0 if there was no answer.
func Status(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return 0
}

// root returns a client for the routes that are not one namespace's.
func (c Client) root() Client {
	server, _, _ := strings.Cut(c.URL, "/api/v1/")
	c.URL = server + "/api/v1"
	return c
}

// Holds lists the open holds, or with all the latest.
func (c Client) Holds(ctx context.Context, all bool) ([]HeldPush, error) {
	list, err := decode[Holds](c.root().do(ctx, http.MethodGet, fmt.Sprint("/approvals?all=", all), nil, nil))
	return list.Approvals, err
}

// Hold finds one.
func (c Client) Hold(ctx context.Context, id string) (HeldPush, error) {
	return decode[HeldPush](c.root().do(ctx, http.MethodGet, "/approvals/"+url.PathEscape(id), nil, nil))
}

// Answer approves or denies one.
func (c Client) Answer(ctx context.Context, id string, approve bool, note string) (HeldPush, error) {
	body, err := json.Marshal(Answer{note})
	if err != nil {
		return HeldPush{}, err
	}
	route := "/approvals/" + url.PathEscape(id) + map[bool]string{true: "/approve", false: "/deny"}[approve]
	return decode[HeldPush](c.root().do(ctx, http.MethodPost, route, http.Header{"Content-Type": {"application/json"}}, bytes.NewReader(body)))
}
