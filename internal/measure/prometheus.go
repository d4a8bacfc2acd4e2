package measure

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/endpoint"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

const (
	// HeaderPrefix starts the key of each entry of a source's table of headers.
	HeaderPrefix = "headers."

	defaultTimeout = "3s"
	longestTimeout = 30 * time.Second
	longestAnswer  = 4 << 20
)

var errTooMany = errors.New("the answer is over 4 MiB, so it is not one series")

// A prometheus is anything with Prometheus's query API.
type prometheus struct {
	client  *http.Client
	url     *url.URL
	header  http.Header
	timeout time.Duration
	secrets []string
}

func openPrometheus(r *endpoint.Reader) Source {
	p := &prometheus{header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "User-Agent": {"gatekeeper"}}}
	keys := []string{"url", "bearer", "basic"}
	for key := range r.Settings {
		if name, is := strings.CutPrefix(strings.TrimSuffix(strings.TrimSuffix(key, "_env"), "_file"), HeaderPrefix); is {
			keys = append(keys, HeaderPrefix+name)
			p.header.Set(name, r.Secret(HeaderPrefix+name))
			p.secrets = append(p.secrets, p.header.Get(name))
		}
	}
	r.Err = cmp.Or(r.Check(keys, []string{"timeout"}), r.Err)
	p.client = r.Client()
	p.url, _ = url.Parse(r.Address("url", "")) // the reader has noted a fault
	switch bearer, basic := r.Secret("bearer"), r.Secret("basic"); {
	case bearer != "" && basic != "":
		r.Failf("set only one of bearer and basic")
	case bearer != "":
		p.header.Set("Authorization", "Bearer "+bearer)
		p.secrets = append(p.secrets, bearer)
	case basic != "":
		_, password, whole := strings.Cut(basic, ":")
		if !whole {
			r.Failf("basic must be USER:PASSWORD")
		}
		encoded := base64.StdEncoding.EncodeToString([]byte(basic))
		p.header.Set("Authorization", "Basic "+encoded)
		p.secrets = append(p.secrets, encoded, password)
	}
	var err error
	if p.timeout, err = duration.Parse(cmp.Or(r.Settings["timeout"], defaultTimeout)); err != nil || p.timeout > longestTimeout {
		r.Failf("timeout must be a duration such as %q, and at most %s", defaultTimeout, longestTimeout)
	}
	return p
}

type answer struct {
	Status, Error string
	Warnings      []string
	IsPartial     bool
	Data          struct {
		ResultType string
		Result     json.RawMessage
	}
}

// A sample is a time in seconds, and a value in a string.
type sample [2]json.RawMessage

func (s sample) value() (float64, error) {
	var text string
	if json.Unmarshal(s[1], &text) != nil {
		return 0, errors.New("the answer has no plain number, as for a histogram")
	}
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil:
		return 0, fmt.Errorf("the value %.40q is not a number", text)
	case math.IsNaN(value):
		return 0, errors.New(query.NotANumber)
	case math.IsInf(value, 0):
		return 0, errors.New(query.Infinite)
	}
	return value, nil
}

type series struct {
	Value  sample
	Values []sample
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func (p *prometheus) Read(ctx context.Context, text string, at time.Time) query.Reading {
	a, err := p.ask(ctx, "query", url.Values{"query": {text}, "time": {stamp(at)}})
	if errors.Is(err, errTooMany) {
		return query.Reading{Unclear: err.Error()}
	} else if err != nil {
		return query.Reading{Fault: p.redact(err)}
	}
	value, err := a.number()
	if err != nil {
		return query.Reading{Unclear: p.redact(err)}
	}
	return query.Reading{Value: value}
}

func (a answer) number() (float64, error) {
	// Some releases put remarks on style among the warnings.
	if i := slices.IndexFunc(a.Warnings, func(w string) bool { return !strings.HasPrefix(w, "PromQL info:") }); i >= 0 {
		return 0, fmt.Errorf("the answer may be partial, as the source warns: %s", a.Warnings[i])
	} else if a.IsPartial {
		return 0, errors.New("the answer is partial")
	}
	var scalar sample
	var vector []series
	switch kind := a.Data.ResultType; {
	case kind == "scalar" && json.Unmarshal(a.Data.Result, &scalar) == nil:
		return scalar.value()
	case kind != "vector" || json.Unmarshal(a.Data.Result, &vector) != nil:
		return 0, fmt.Errorf("the answer is a %.20q, not one number", kind)
	case len(vector) == 0:
		return 0, errors.New(query.NoSeries)
	case len(vector) > 1:
		return 0, fmt.Errorf("the query matches %d series, and must match one", len(vector))
	}
	return vector[0].Value.value()
}

func (p *prometheus) Range(ctx context.Context, text string, from, to time.Time, step time.Duration) (points []Point, err error) {
	a, err := p.ask(ctx, "query_range", url.Values{"query": {text}, "start": {stamp(from)}, "end": {stamp(to)}, "step": {fmt.Sprint(step.Seconds())}})
	var matrix []series
	if err == nil && json.Unmarshal(a.Data.Result, &matrix) != nil {
		err = errors.New("its answer is not a range of values")
	}
	if err != nil {
		return nil, errors.New(p.redact(err))
	}
	seen := map[time.Time]int{}
	for _, s := range matrix {
		for _, v := range s.Values {
			seconds, err1 := strconv.ParseFloat(string(v[0]), 64)
			value, err2 := v.value()
			at := time.UnixMilli(int64(math.Round(seconds * 1000))).UTC()
			if seen[at]++; err1 == nil && err2 == nil {
				points = append(points, Point{at, value})
			}
		}
	}
	slices.SortFunc(points, func(a, b Point) int { return a.Time.Compare(b.Time) })
	return slices.DeleteFunc(points, func(p Point) bool { return seen[p.Time] > 1 }), nil
}

func (p *prometheus) ask(ctx context.Context, route string, form url.Values) (a answer, err error) {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	form.Set("timeout", fmt.Sprint(p.timeout.Seconds()))
	// These are for Thanos and VictoriaMetrics, which would leave out a store that is down, or the last 30 seconds.
	form.Set("partial_response", "false")
	form.Set("deny_partial_response", "1")
	form.Set("nocache", "1")
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url.JoinPath("api/v1", route).String(), strings.NewReader(form.Encode()))
	if err != nil {
		return a, p.unreachable(err)
	}
	req.Header = p.header.Clone()
	resp, err := p.client.Do(req)
	if err != nil {
		return a, p.unreachable(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, longestAnswer+1))
	switch ok := resp.StatusCode == http.StatusOK; {
	case err != nil:
		return a, p.unreachable(err)
	case ok && len(body) > longestAnswer:
		return a, errTooMany
	case json.Unmarshal(body, &a) == nil && ok && a.Status == "success":
		return a, nil
	case a.Error != "":
		return a, fmt.Errorf("it answered %d: %s", resp.StatusCode, a.Error)
	case ok:
		return a, errors.New("its answer is not that of Prometheus's query API; check its url")
	}
	return a, fmt.Errorf("it answered %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
}

// unreachable leaves out the addresses, which are not a pusher's to know.
func (p *prometheus) unreachable(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("it gave no answer within %s", p.timeout)
	}
	if err = endpoint.WithoutAddress(err); errors.As(err, new(*net.DNSError)) {
		return errors.New("its host's name cannot be looked up")
	}
	for op, is := errors.AsType[*net.OpError](err); is; op, is = errors.AsType[*net.OpError](err) {
		err = op.Err
	}
	return fmt.Errorf("it cannot be reached: %w", err)
}

// redact is for a source that echoes the request in its error.
func (p *prometheus) redact(err error) string {
	text := err.Error()
	password, _ := p.url.User.Password()
	for _, secret := range slices.Concat(p.secrets, []string{password, p.url.Host}) {
		if len(secret) >= 4 { // a shorter one would only spoil the words
			text = strings.ReplaceAll(text, secret, "[hidden]")
		}
	}
	return safetext.Cut(safetext.Line(text), 400)
}
