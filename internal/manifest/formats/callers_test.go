package formats

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/serving"
)

// brief writes what callers get, with a star on a variant that is not off.
func brief(s decision.Served) string {
	text := " " + strings.Join(s.Variants, " ") + " "
	for _, name := range s.NotOff {
		text = strings.Replace(text, " "+name+" ", " "+name+"* ", 1)
	}
	if s.CodeDefault {
		text += "code"
	}
	return strings.TrimSpace(text)
}

func TestWhatCallersGet(t *testing.T) {
	const (
		disable, zero, setDefault, revert = decision.DisableFlag, decision.SetRolloutToZero, decision.SetVariantDefault, decision.RevertToPreviousVersion

		flagd = `flags: {f: {state: ENABLED, variants: {a: 1, b: 2, "off": 0}, defaultVariant: a,
  targeting: {if: [{var: vip}, b, {fractional: [{cat: [x, {var: id}]}, [a, 10], ["off", 90]]}]}}}`
		plain = `flags: {f: {state: ENABLED, variants: {a: 1, b: 2}, defaultVariant: a}}`
		goff  = `f: {disable: false, variations: {a: 1, "off": 0}, defaultRule: {percentage: {a: 10, "off": 90}},
  targeting: [{query: a pr, disable: true, variation: "off"}], scheduledRollout: [{date: 2040-01-01T00:00:00Z, version: x}]}`
		flipt = `flags: [{key: f, enabled: true, variants: [{key: a, default: true}, {key: b}],
  rules: [{segment: s, distributions: [{variant: a, rollout: 10}]}]}]`
		boolean = `flags: [{key: f, type: BOOLEAN_FLAG_TYPE, enabled: false, rollouts: [{threshold: {percentage: 10, value: true}}]}]`
		exd     = "[flag]\ntype = 'string'\nenabled = true\nvariants = {a = 'a', off = ''}\n" +
			"[flag.environments._]\nvariant = 'off'\nrules = [{segment = 's', variant = 'a'}]\n"
		segment = "[segment.bucket]\nentity_id_attribute = 'id'\npercentage = 10\n"
	)
	for _, tt := range []struct {
		format, before        string
		action                decision.Action
		edits                 string
		callers, aim, warning string
	}{
		{"flagd", flagd, disable, "ENABLED>DISABLED", "code", "code", "callers of f in a.flagd.yaml get the default in their own code, which may be on"},
		{"flagd", plain, disable, "ENABLED>DISABLED", "code", "code", "name one under [off_variants]"},
		{"flagd", plain, disable, "Variant: a>Variant: null", "code", "code", "own code"},
		{"flagd", plain, setDefault, "Variant: a>Variant: b", "b*", "b*", ""},
		{"flagd", swap(flagd, "var: vip>odd: vip"), zero, "10>0|90>100", "b* off code", "off", ""},
		{"flagd", flagd, zero, "10>0|90>100", "b* off", "off", ""},
		{"flagd", swap(flagd, "ENABLED>DISABLED"), zero, "10>0|90>100", "code", "code", "own code"},
		{"flagd", flagd, revert, "10>5|90>95", "a* b* off", "off", ""},
		{"flagd", flagd, revert, "10>20|90>80", "a* b* off", "a*", ""},
		{"flagd", flagd, revert, "f:>g:", "code", "code", "own code"},
		{"goff", goff, disable, "disable: false>disable: true", "code", "code", "own code"},
		{"goff", goff, disable, `percentage: {a: 10, "off": 90}>variation: "off"`, "off", "off", ""},
		{
			"goff", swap(goff, "version: x>disable: true"), disable, `percentage: {a: 10, "off": 90}>variation: "off"`,
			"off code", "off code", "some callers of f",
		},
		{
			"goff", swap(goff, "version: x>experimentation: {end: 2041-01-01T00:00:00Z}"), disable, `percentage: {a: 10, "off": 90}>variation: "off"`,
			"off code", "off code", "some callers of f",
		},
		{"goff", goff, zero, "10>0|90>100", "off", "off", ""},
		{"goff", swap(goff, "disable: false>disable: true"), zero, "10>0|90>100", "code", "code", "own code"},
		{"flipt", flipt, disable, "enabled: true>enabled: false", "a*", "a*", `no caller of f in features.yaml is served differently: they all keep "a"`},
		{"flipt", swap(flipt, "variant: a>variant: b"), disable, "enabled: true>enabled: false", "a*", "a*", `get "a", which is not known to be off`},
		{"flipt", swap(flipt, ", default: true>"), zero, "10>0", "code", "code", "own code"},
		{"flipt", boolean, zero, "10>0", "false", "false", ""},
		{"exd", exd, disable, "true>false", "off", "off", ""},
		{"exd", strings.ReplaceAll(exd, "off", "b"), disable, "true>false", "code", "code", "name one under [off_variants]"},
		{"exd", exd, zero, "10>0", "off", "off", ""},
		{"exd", swap(exd, "variant = 'off'>variant = 'a'"), zero, "10>0", "a*", "a*", ""},
	} {
		format, name := open(t, tt.format), fileOf[tt.format]
		version := func(edits string) fstest.MapFS {
			return tree(map[string]string{name: swap(tt.before, edits), "segments/s.toml": swap(segment, edits)})
		}
		c := manifest.Change{Before: version(""), After: version(tt.edits), File: name}
		if tt.format == "exd" && tt.action == zero {
			c.File = "segments/s.toml"
		}
		effect, err := format.Judge(tt.action, c)
		if tt.action == revert {
			effect.Targets, err = format.Reach(c.Before, c.After, []string{name})
		}
		if err != nil {
			t.Errorf("%s %s %s: %v", tt.format, tt.action, tt.edits, err)
			continue
		}
		f := effect.Targets[len(effect.Targets)-1:]
		warnings := strings.Join(serving.Warnings(tt.action, f), "\n")
		if brief(f[0].Callers) != tt.callers || brief(f[0].Aim(tt.action)) != tt.aim ||
			(warnings == "") != (tt.warning == "") || !strings.Contains(warnings, tt.warning) {
			t.Errorf("%s %s %s: got %+v and warnings %q; want %q, %q and %q", tt.format, tt.action, tt.edits, f, warnings, tt.callers, tt.aim, tt.warning)
		}
	}
}
