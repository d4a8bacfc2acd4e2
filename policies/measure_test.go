package policies

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/decision"
)

const measuredSample = `mode = "observe"
` + sample + `on_observe = ["slack:#trial"]

[[triggers]]
diagnostic = "T001"
min_sample_size = 200

[triggers.measure]
source = "prometheus:main"
value = 'lift{flag="$flag",env="$environment"}'
above = 0.05
samples = 'requests{flag="$flag",ns="$namespace"}'
inconclusive = "hold"
`

// measureFaults spoil measuredSample.
var measureFaults = []fault{
	{`"observe"`, `"observing"`, `:1: mode must be`},
	{`"observe"`, `true`, `:1: mode must be`},
	{`inconclusive = "hold"`, `mode = "observe"`, `:34: mode is a top-level key`},
	{`"legacy-*" = ["v1"]`, `mode = "observe"`, `:16: mode is a top-level key`},
	{`"slack:#trial"`, `"trial"`, `:23: on_observe: channel "trial" must start with`},
	{`[triggers.measure]`, `[[triggers.measure]]`, `:29: measure must be a table`},
	{`[triggers.measure]`, `[measure]`, `:29: unknown key "measure"`},
	{`source = "prometheus:main"`, ``, `:29: source is required`},
	{`"prometheus:main"`, `"main"`, `:30: source "main" must be "prometheus:" and`},
	{`"prometheus:main"`, `"http://u:SECRET@localhost"`, `:30: a source is a name`},
	{`value =`, `query =`, `:31: unknown key "query"`},
	{`flag="$flag",env`, `flag=~"$flag",env`, `:31: value: $flag may stand only inside`},
	{`"$namespace"`, `"$namespce"`, `:33: samples: $namespce is no variable`},
	{`lift{`, strings.Repeat("a", 4000) + `{`, `:31: value is over 4000 bytes`},
	{`above = 0.05`, ``, `:29: a measure needs exactly one of above and below`},
	{`above = 0.05`, "above = 1\nbelow = 0", `:29: a measure needs exactly one of above and below`},
	{`0.05`, `"5%"`, `:32: above must be a finite number`},
	{`0.05`, `nan`, `:32: above must be a finite number`},
	{`above = 0.05`, `below = -inf`, `:32: below must be a finite number`},
	{`samples = '`, `# '`, `:29: min_sample_size applies to what the gate measures`},
	{`"hold"`, `"accept"`, `:34: inconclusive must be`},
	{`inconclusive = "hold"`, `window = "5m"`, `:34: window belongs to the trigger`},
	{`[off_variants]`, "[guards]\nrestore_grace = '-1m'\n[off_variants]", `:16: restore_grace: "-1m" is not`},
	{`[off_variants]`, "[guards]\nrestore_grace = 0\n[off_variants]", `:16: restore_grace must be a string`},
}

func TestParseMeasure(t *testing.T) {
	p := mustParse(t, measuredSample)
	want := &Measure{
		Source: "prometheus:main", Value: `lift{flag="$flag",env="$environment"}`, Samples: `requests{flag="$flag",ns="$namespace"}`,
		Bound: decision.Bound{Above: new(0.05)}, HoldInconclusive: true, Line: 29,
	}
	if diff := cmp.Diff(want, p.Triggers[1].Measure); diff != "" || p.Triggers[0].Measure != nil {
		t.Error(diff, p.Triggers[0].Measure)
	}
	if !p.Observe || !cmp.Equal(p.Notifications.OnObserve, []string{"slack:#trial"}) {
		t.Errorf("observe is %t, reported to %q", p.Observe, p.Notifications.OnObserve)
	}
	p = mustParse(t, strings.NewReplacer(`"observe"`, `"enforce"`, "above = 0.05", "below = -1", `"hold"`, `"refuse"`).Replace(measuredSample))
	if m := p.Triggers[1].Measure; p.Observe || m.HoldInconclusive || m.Words() != "below -1" {
		t.Errorf("got %+v with %+v", p, m)
	}
}

func TestParseRestoreGrace(t *testing.T) {
	for text, want := range map[string]time.Duration{"0s": 0, "0m": 0, "0": 0, "90s": 90 * time.Second, "1d": 24 * time.Hour} {
		if got := mustParse(t, sample+"[guards]\nrestore_grace = '"+text+"'").Guards.RestoreGrace; got != want {
			t.Errorf("%s: got %s", text, got)
		}
	}
}

func TestPlan(t *testing.T) {
	trigger := mustParse(t, measuredSample).Triggers[1]
	m := trigger.Plan("shop", "pay", "prod")
	if m.Query != `lift{flag="pay",env="prod"}` || m.SamplesQuery != `requests{flag="pay",ns="shop"}` || m.Verdict != "" || m.MinSampleSize != 200 {
		t.Errorf("got %+v", m)
	}
	if m := trigger.Plan("shop", "pay", decision.OtherEnvironments); m.Verdict != decision.Inconclusive {
		t.Errorf("with no environment to name: %+v", m)
	}
}
