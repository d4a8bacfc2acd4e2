package starter_test

import (
	"fmt"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/review"
	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/policies"
)

func TestFitTo(t *testing.T) {
	goff := func(key, variations, rule string) string {
		return fmt.Sprintf("%q:\n  variations: {%s}\n  defaultRule: {%s}\n", key, variations, rule)
	}
	for name, c := range map[string]struct {
		format string
		files  map[string]string
		want   string // the namespaces, the actions, the off variants and the flags with none
	}{
		"names": {"goff", map[string]string{"a.goff.yaml": goff("a*\n", "True: x, False: y", "percentage: {True: 1, False: 9}") +
			goff("b", "v1: 1, v2: 2", "variation: v1") + goff("c", "none: true, all: false", "variation: all") + goff("d", "none: true", "variation: none"),
		}, "[shop] [disable_flag set_rollout_percentage_to_zero] map[a[*]\n:[False]] [b d]"},
		"one key twice": {"goff", map[string]string{
			"a.goff.yaml": goff("a", "x: 1, control: 2", "variation: x") + goff("b", "none: true, all: false", "variation: all"),
			"b.goff.yaml": goff("a", "x: 1, none: 2", "variation: x") + goff("b", "none: 1, all: 2", "variation: all"),
		}, "[shop] [disable_flag] map[a:[control none]] [b]"},
		"declared namespaces": {"flipt", map[string]string{
			"features.yaml":           "flags: [{key: a, type: BOOLEAN_FLAG_TYPE}]\n---\nnamespace: Web_1,eu\nflags: [{key: b, variants: [{key: disabled}]}]\n",
			"queries/thresholds.toml": "[evaluation_rate_anomaly]\ndrop_fraction = 0.25\n",
		}, "[Web_1[,]eu default shop] [disable_flag] map[b:[disabled]] []"},
		"other thresholds": {"goff", map[string]string{"queries/thresholds.toml": "[srm]\nx = 1\n"}, "[shop] [disable_flag] map[] []"},
	} {
		repo := fstest.MapFS{}
		for file, text := range c.files {
			repo[file] = &fstest.MapFile{Data: []byte(text)}
		}
		l, _ := layout.New("shop", "", actions.Manifest{Format: c.format})
		fit, err := starter.FitTo(repo, l, "tok_1")
		if err != nil {
			t.Fatal(name, err)
		}
		for file, content := range fit.Files {
			if repo[file] != nil {
				t.Errorf("%s: it would overwrite %s", name, file)
			}
			repo[file] = &fstest.MapFile{Data: content}
		}
		if report, err := review.Lint(repo, time.Now(), nil); err != nil || len(report.Errors)+len(report.Warnings) > 0 {
			t.Fatalf("%s: %+v, %v", name, report, err)
		}
		set, _ := policies.Load(repo)
		p := set.Policies[0]
		if got := fmt.Sprint(p.AllowedNamespaces, p.AllowedActions, p.OffVariants, fit.NoOff); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
