package finding

import (
	_ "embed"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gatekeeper/gatekeeper/trailers"
)

//go:embed testdata/envelope.json
var sampleEnvelope string

func TestParseEnvelope(t *testing.T) {
	at := func(minute, second, ms int) time.Time {
		return time.Date(2026, 5, 8, 14, minute, second, ms*1e6, time.UTC)
	}
	want := Envelope{Codes: []string{"T007"}, Flag: "pay", Finding: trailers.Finding{
		Source: "a, b", From: at(0, 0, 0), To: at(30, 0, 0), Query: "telemetry.summary", QueryVersion: 1, ExecutedAt: at(32, 13, 250),
		RecordCount: 4280, ThresholdsSource: "built-in", KeyResult: "p=8e-4 verdict=worse rows=[1,2]", Reproduce: "exd telemetry",
	}}
	for _, c := range []struct{ old, new, fault string }{
		{"{", "\ufeff{\r\n", ""},
		{`"2026-05-08T14:32:13.250Z"`, "1778250733250", ""},
		{"T14:32:13.250Z", " 16:32:13.250+0200", ""},
		{"true", `[NaN, -Infinity, "NaN"]`, ""},
		{"4280", `"4280"`, ""},
		{"4280", "4280.0", ""},
		{`"exd telemetry"`, `["exd", "telemetry"]`, ""},
		{`"2026-05-08T14:32:13.250Z"`, "1778250733", "nor milliseconds"},
		{`13.250Z"`, `13"`, "neither RFC 3339"},
		{"4280", "42.5", "record_count must be a whole number"},
		{`"built-in"`, "null", "lacks provenance.thresholds_source"},
		{`{"code": "T007"}, {"code": "T007"}`, "", "no diagnostics"},
		{`"pay"`, "7", "inputs.flag cannot be a JSON number"},
		{"4280,", "4280,,", "line 6: invalid JSON"},
	} {
		got, err := ParseEnvelope([]byte(strings.Replace(sampleEnvelope, c.old, c.new, 1)))
		if c.fault != "" && (err == nil || !strings.Contains(err.Error(), c.fault)) {
			t.Errorf("with %s: got %v, want %q", c.new, err, c.fault)
		} else if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(Envelope{}, "JSON")); c.fault == "" && (diff != "" || err != nil || !json.Valid(got.JSON)) {
			t.Errorf("with %s: %v\n%s", c.new, err, diff)
		}
	}
}
