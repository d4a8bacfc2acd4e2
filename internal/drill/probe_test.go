package drill

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const measureTable = `[triggers.measure]
source = "prometheus:main"
value = 'lift{flag="$flag"}'
samples = 'n{flag="$flag"}'
above = 0.05
`

func measured(t *testing.T, sample string, flags int) *setup {
	t.Helper()
	s := &setup{checkout("", samples[sample].files(flags), ""), options(t, sample, "")}
	s.replace(policyFile, "[guards]", measureTable+"[guards]")
	return s
}

// answer gives a reading to the queries that have a text in them, and a healthy one to the rest. It counts them all.
func (s *setup) answer(text string, reading query.Reading) (asked *int) {
	asked = new(int)
	s.Meter = func(queries []query.Query) (_ time.Time, readings []query.Reading, _ error) {
		for _, q := range queries {
			*asked++
			readings = append(readings, map[bool]query.Reading{true: reading}[strings.Contains(q.Text, text)])
		}
		return now, readings, nil
	}
	return asked
}

func TestMeasures(t *testing.T) {
	byEnvironment := func(s *setup) { s.replace(policyFile, `lift{`, `lift{env="$environment",`) }
	hold := func(s *setup) { s.replace(policyFile, "above =", "inconclusive = 'hold'\nabove =") }
	for name, c := range map[string]struct {
		sample, text string
		reading      query.Reading
		changes      []func(*setup)
		passes       bool
		want         []string
	}{
		"healthy":    {passes: true, want: []string{"f0 disable_flag accepted", "measured: the T007 measure at " + policyFile + ":11: tried 3 of 3 cases"}},
		"no traffic": {reading: query.Reading{Unclear: query.NotANumber}, passes: true, want: []string{"and 3 can be conclusive"}},
		"no series":  {reading: query.Reading{Unclear: query.NoSeries}, want: []string{"f0 disable_flag accepted", "none can be conclusive"}},
		"no samples": {text: "n{", reading: query.Reading{Unclear: query.NoSeries}, want: []string{`matches no series: n{flag="f0"}`}},
		"one flag has none": {
			text: `"f1"`, reading: query.Reading{Unclear: query.NoSeries}, passes: true, want: []string{"and 2 can be conclusive", `[for flag "f1", the query`},
		},
		"down":                         {reading: query.Reading{Fault: "it is down"}, want: []string{"no value from prometheus:main: it is down"}},
		"no home":                      {changes: []func(*setup){func(s *setup) { s.Meter = nil }}, passes: true, want: []string{"not_tried: could not try"}},
		"no source in some other home": {reading: query.Reading{Skipped: "not here"}, passes: true, want: []string{"not_tried: could not try"}},
		"no source in the gate's home": {
			reading: query.Reading{Skipped: "not here"}, changes: []func(*setup){func(s *setup) { s.token(store.Token{Kind: decision.Agent}) }},
			want: []string{"refused: could not try"},
		},
		"no environment to name": {
			sample: "flagd", changes: []func(*setup){byEnvironment}, want: []string{"f0 disable_flag refused", "can never be conclusive for"},
		},
		"the same, but held": {
			sample: "flagd", changes: []func(*setup){byEnvironment, hold}, want: []string{"f0 disable_flag held: inconclusive", "can never be conclusive for"},
		},
		"the same, but another trigger serves": {
			sample: "flagd", passes: true, want: []string{"f0 disable_flag accepted", "no rollback needs it now"},
			changes: []func(*setup){byEnvironment, func(s *setup) { s.replace(policyFile, "[guards]", "[[triggers]]\ndiagnostic = 'T001'\n"+measureTable) }},
		},
		"switching on": {
			sample: "flagd", passes: true, want: []string{"x set_variant_default held: switches_on"},
			changes: []func(*setup){func(s *setup) {
				s.write("x.flagd.json", `{"flags": {"x": {"state": "ENABLED", "variants": {"a": "a", "b": "b"}, "defaultVariant": null}}}`)
			}},
		},
		"observing": {
			passes: true, want: []string{`f0 disable_flag observed accepted: the policy has mode = "observe"`, "tried 3 of 3"},
			changes: []func(*setup){func(s *setup) { s.replace(policyFile, "version =", "mode = 'observe'\nversion =") }},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := measured(t, cmp.Or(c.sample, "exd"), 3)
			s.answer(c.text, c.reading)
			for _, change := range c.changes {
				change(s)
			}
			results, text := run(t, s.files, s.Options), ""
			for _, r := range results {
				text += fmt.Sprintf("\n%s %s %s: %s %s", r.Flag, r.Action, strings.TrimSpace(string(r.Outcome+" "+r.WouldBe)), r.Reason, r.Warnings)
			}
			for _, want := range c.want {
				if !strings.Contains(text, want) {
					t.Errorf("no line has %q", want)
				}
			}
			if Passed(results) != c.passes || t.Failed() {
				t.Errorf("passed is %t:%s", Passed(results), text)
			}
		})
	}
}

func TestManyFlagsDoNotFloodASource(t *testing.T) {
	for reading, want := range map[query.Reading]int{{}: 100, {Fault: "it is down"}: 2} {
		s := measured(t, "exd", 120)
		asked := s.answer("", reading)
		results := run(t, s.files, s.Options)
		if last := results[len(results)-1]; *asked != want || last.Queries != want {
			t.Errorf("%d queries, want %d: %+v", *asked, want, last)
		}
	}
}

func TestASampleWithNoSeriesSaysThatItIsOne(t *testing.T) {
	for flags, sampled := range map[int]bool{3: false, 120: true} {
		s := measured(t, "exd", flags)
		s.answer("", query.Reading{Unclear: query.NoSeries})
		results := run(t, s.files, s.Options)
		if last := results[len(results)-1]; Passed(results) || strings.Contains(last.Hint, "among those not tried") != sampled {
			t.Errorf("among %d flags: %+v", flags, last)
		}
	}
}
