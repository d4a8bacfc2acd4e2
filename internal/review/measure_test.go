package review

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/policies"
)

const (
	measureTable = `[triggers.measure]
source = "prometheus:main"
value = 'lift{flag="$flag"}'
samples = 'n{flag="$flag"}'
above = 0.05
`
	measuredPolicy = `name = "bot"
version = 1
token_id = "tok_1"
allowed_actions = ["disable_flag"]
allowed_namespaces = ["shop"]
[notifications]
on_action = ["slack:a"]
[guards]
[[triggers]]
diagnostic = "T007"
min_sample_size = 500
` + measureTable
	signedBy = "[guards]\nsigned_by = ['ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB']"
)

// edited is measuredPolicy with texts replaced, given as old and new in turn.
func edited(pairs ...string) fstest.MapFS {
	return fstest.MapFS{"agent-policies/bot.toml": {Data: []byte(strings.NewReplacer(pairs...).Replace(measuredPolicy))}}
}

func unmeasured(diagnostic string) string {
	return "[[triggers]]\ndiagnostic = '" + diagnostic + "'\nwindow = '1h'\nmin_sample_size = 9\n"
}

func TestDiffOfMeasuresInWords(t *testing.T) {
	observe := []string{"[notifications]", "mode = 'observe'\n[notifications]"}
	rate := []string{"[guards]", "[guards]\nmax_actions = {count = 3, per = '10m'}"}
	// Each of want is part of one line, and together they are all of the lines.
	for name, c := range map[string]struct{ base, head, want []string }{
		"another spelling": {head: []string{`'lift{flag="$flag"}'`, `"\n  lift{flag=\"${flag}\"} # why\n"`}},
		"a looser bound": {head: []string{"0.05", "0.01"}, want: []string{
			"widened It now takes a T007 finding if the gate measures `lift{flag=\"$flag\"}` at \"prometheus:main\" to be above 0.01; before, if",
		}},
		"a tighter bound": {head: []string{"0.05", "0.1"}, want: []string{"narrowed It now takes"}},
		"more samples":    {head: []string{"500", "900"}, want: []string{"narrowed It now takes a T007 finding on at least 900 samples"}},
		"hold": {head: []string{"0.05", "0.05\ninconclusive = 'hold'"}, want: []string{
			"widened It now takes a T007 finding held for a person if that is inconclusive; before, refused",
		}},
		"no measure": {head: []string{measureTable, ""}, want: []string{"The gate now takes the agent's word", "widened Nothing is measured any more"}},
		"a first measure": {base: []string{measureTable, ""}, want: []string{
			"before, with at least 500 records.", "widened It may now act with no finding",
		}},
		"the measured one of two goes": {
			base: []string{measureTable, measureTable + unmeasured("T001")}, head: []string{`diagnostic = "T007"`, "diagnostic = 'T001'\nwindow = '1h'",
				"500", "9", measureTable, ""},
			want: []string{"widened Nothing is measured any more", "narrowed It may no longer act on a T007 finding."},
		},
		"observing":    {head: observe, want: []string{"narrowed It now only observes"}},
		"not any more": {base: observe, want: []string{"widened It leaves observe mode"}},
		"observing elsewhere": {
			head: []string{observe[0], observe[1] + "\non_observe = ['slack:b']"},
			want: []string{"narrowed It now only observes", `narrowed Its observed actions are now also reported to "slack:b"`},
		},
		"moving what is observed": {
			base: observe, head: []string{observe[0], observe[1] + "\non_observe = ['slack:b']"},
			want: []string{`widened Its observed actions are no longer reported to "slack:a"`, "narrowed Its observed"},
		},
		"max_actions": {head: rate, want: []string{"widened With max_actions it loses the built-in brake", "narrowed Guard max_actions is new"}},
		"max_actions where nothing is braked": {
			base: []string{measureTable, "", "[guards]", signedBy}, head: []string{measureTable, "", "[guards]", signedBy + rate[1][len("[guards]"):]},
			want: []string{"narrowed Guard max_actions is new"},
		},
		"less grace": {head: []string{"[guards]", "[guards]\nrestore_grace = '5m'"}, want: []string{"widened Guard restore_grace: now for 5m"}},
		"more grace": {head: []string{"[guards]", "[guards]\nrestore_grace = '1h'"}, want: []string{"narrowed Guard restore_grace: now for 1h"}},
	} {
		report, err := Diff(edited(c.base...), edited(append(c.head, "version = 1", "version = 2")...))
		if err != nil || !slices.EqualFunc(report.Changes, c.want, func(got Change, want string) bool {
			return strings.Contains(string(got.Kind)+" "+got.Message, want)
		}) {
			t.Errorf("%s: %v\n%s", name, err, strings.Join(report.Lines(), "\n"))
		}
	}
}

func TestPowersOfAMeasuredPolicy(t *testing.T) {
	p, err := policies.Parse("bot.toml", []byte("mode = 'observe'\n"+measuredPolicy))
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"Only observes: what it would have done is recorded and reported, and nothing lands.",
		"May disable a flag (disable_flag).",
		`In namespaces "shop".`,
		"On a T007 finding of any age, made with any thresholds, if the gate measures `lift{flag=\"$flag\"}` at \"prometheus:main\" to be above 0.05, " +
			"on at least 500 samples as counted by `n{flag=\"$flag\"}`, refused if that is inconclusive.",
		"Where the gate measures, it needs no finding: a request or an alert will do.",
		"For 15m, a measurement or an alert needs approval to overrule a person who changed a flag after its rollback.",
		"An action on a measurement or an alert waits for a person once 3 have landed in 10m.",
	}
	if got := Powers(p); !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}

func TestLintOfMeasures(t *testing.T) {
	for _, c := range []struct {
		edits   []string
		sources measure.Sources
		want    string
	}{
		{},
		{sources: measure.Sources{"prometheus:main": {}}},
		{sources: measure.Sources{}, want: "G123"},
		{edits: []string{"min_sample_size = 500", ""}, want: "G111"},
		{edits: []string{measureTable, measureTable + unmeasured("T007")}, want: "G113 G120"},
		{edits: []string{measureTable, measureTable + unmeasured("T001")}, want: "G113 G120"},
		{edits: []string{measureTable, measureTable + unmeasured("T007"), "[guards]", signedBy}, want: "G120 G122"},
		{edits: []string{measureTable, measureTable + unmeasured("T001"), "[guards]", signedBy}, want: "G122"},
		{edits: []string{`lift{flag="$flag"}`, `lift{flag="flag"} # $flag`}, want: "G121"},
		{edits: []string{`n{flag="$flag"}`, "n"}, want: "G121"},
		{edits: []string{measureTable, measureTable + "[[triggers]]\ndiagnostic = 'T007'\nmin_sample_size = 900\n" + measureTable}, want: "G118"},
		{edits: []string{measureTable, "", "[guards]", "[guards]\nrestore_grace = '1h'"}, want: "G110 G113"},
	} {
		report, err := Lint(edited(c.edits...), now, c.sources)
		var got []string
		for _, d := range slices.Concat(report.Errors, report.Warnings) {
			got = append(got, d.Code)
		}
		if err != nil || strings.Join(got, " ") != c.want {
			t.Errorf("with %q: got %v %v, %v; want %s", c.edits, report.Errors, report.Warnings, err, c.want)
		}
	}
}
