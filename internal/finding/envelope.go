package finding

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// An Envelope is a detector's result, as its query tool prints it.
type Envelope struct {
	// Finding has no Trigger yet: that is one of Codes.
	Finding trailers.Finding
	Codes   []string
	// Flag is the one that the query was about, if any.
	Flag string
	// Signatures are the detector's, by code.
	Signatures map[string]string
	// JSON is the envelope as valid JSON, to pass on.
	JSON json.RawMessage
}

type envelopeJSON struct {
	Query        string
	QueryVersion json.Number `json:"query_version"`
	Inputs       struct{ Flag string }
	Result       json.RawMessage
	Subject      string
	Signatures   map[string]string
	Diagnostics  []struct{ Code string }
	Provenance   struct {
		Source           words
		TimeRange        struct{ From, To instant } `json:"time_range"`
		ExecutedAt       instant                    `json:"executed_at"`
		RecordCount      json.Number                `json:"record_count"`
		ThresholdsSource string                     `json:"thresholds_source"`
		ToolInvocation   words                      `json:"tool_invocation"`
	}
}

// ParseEnvelope reads a finding's JSON. Fields that it does not use are ignored.
func ParseEnvelope(data []byte) (Envelope, error) {
	text, err := Clean(data)
	if err != nil {
		return Envelope{}, err
	}
	var in envelopeJSON
	if err := json.Unmarshal(text, &in); err != nil {
		return Envelope{}, errors.New(doc.DescribeJSON("the finding", text, err))
	}
	p := in.Provenance
	var missing []string
	for name, absent := range map[string]bool{
		"query": in.Query == "", "query_version": in.QueryVersion == "", "provenance.source": len(p.Source) == 0,
		"provenance.time_range.from": p.TimeRange.From.IsZero(), "provenance.time_range.to": p.TimeRange.To.IsZero(),
		"provenance.executed_at": p.ExecutedAt.IsZero(), "provenance.record_count": p.RecordCount == "",
		"provenance.thresholds_source": p.ThresholdsSource == "", "provenance.tool_invocation": len(p.ToolInvocation) == 0,
	} {
		if absent {
			missing = append(missing, name)
		}
	}
	if slices.Sort(missing); missing != nil {
		return Envelope{}, fmt.Errorf("the finding lacks %s", strings.Join(missing, ", "))
	}
	version, err1 := whole("query_version", in.QueryVersion)
	count, err2 := whole("provenance.record_count", p.RecordCount)
	e := Envelope{JSON: text, Flag: in.Inputs.Flag, Signatures: in.Signatures, Finding: trailers.Finding{
		Subject: in.Subject, Source: safetext.Cut(strings.Join(p.Source, ", "), 2000), From: p.TimeRange.From.Time, To: p.TimeRange.To.Time,
		Query: strings.TrimSuffix(in.Query, fmt.Sprint("@", version)), QueryVersion: version, ExecutedAt: p.ExecutedAt.Time, RecordCount: count,
		ThresholdsSource: p.ThresholdsSource, KeyResult: summarise(in.Result), Reproduce: safetext.Cut(strings.Join(p.ToolInvocation, " "), 2000),
	}}
	for _, d := range in.Diagnostics {
		if d.Code != "" && !slices.Contains(e.Codes, d.Code) {
			e.Codes = append(e.Codes, d.Code)
		}
	}
	if e.Codes == nil {
		return e, errors.New("the finding has no diagnostics with a code, so there is nothing to act on")
	}
	return e, cmp.Or(err1, err2)
}

// Clean turns what detectors print into UTF-8, and quotes the numbers that JSON lacks.
func Clean(data []byte) ([]byte, error) {
	text, err := doc.Text(data)
	if err != nil {
		return nil, err
	}
	// Python writes these for a statistic that is undefined, though JSON has none.
	return regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`).ReplaceAllFunc(text, func(token []byte) []byte {
		if token[0] == '"' {
			return token
		}
		return fmt.Appendf(nil, "%q", token)
	}), nil
}

// whole also takes 4280.0, as some JSON writers print a count.
func whole(name string, n json.Number) (int64, error) {
	i, err := strconv.ParseInt(strings.TrimSuffix(string(n), ".0"), 10, 64)
	if err != nil || i < 0 {
		return 0, fmt.Errorf("%s must be a whole number, not %s", name, n)
	}
	return i, nil
}

// summarise writes a result as key=value pairs, short enough for a trailer.
func summarise(result json.RawMessage) string {
	value := func(raw json.RawMessage) string {
		var text string
		if json.Unmarshal(raw, &text) == nil && text != "" {
			return text
		}
		var compact bytes.Buffer
		_ = json.Compact(&compact, raw)
		return compact.String()
	}
	var fields map[string]json.RawMessage
	var scalars, nested []string
	if json.Unmarshal(result, &fields) != nil {
		scalars = []string{value(result)}
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if pair := key + "=" + value(fields[key]); fields[key][0] == '{' || fields[key][0] == '[' {
			nested = append(nested, pair)
		} else {
			scalars = append(scalars, pair)
		}
	}
	return cmp.Or(strings.TrimSpace(safetext.Cut(strings.Join(slices.Concat(scalars, nested), " "), 500)), "none")
}

// words is a string or a list of them.
type words []string

func (w *words) UnmarshalJSON(data []byte) error {
	var one string
	if json.Unmarshal(data, &one) != nil {
		return json.Unmarshal(data, (*[]string)(w))
	}
	if one != "" {
		*w = words{one}
	}
	return nil
}

// An instant is an RFC 3339 time, or milliseconds since 1970.
type instant struct{ time.Time }

func (i *instant) UnmarshalJSON(data []byte) error {
	// A smaller number is seconds, or a date before 1973: too unclear to guess.
	if ms, err := strconv.ParseInt(string(data), 10, 64); err == nil && ms >= 1e11 && ms < 1e14 {
		i.Time = time.UnixMilli(ms).UTC()
		return nil
	}
	text := strings.Replace(strings.Trim(string(data), `"`), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, text); err == nil || text == "null" {
			i.Time = t.UTC()
			return nil
		}
	}
	return fmt.Errorf("the time %.60s is neither RFC 3339, as in \"2026-05-08T14:32:13.000Z\", nor milliseconds since 1970", data)
}
