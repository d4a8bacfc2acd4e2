package drill

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func options(t testing.TB, format, dir string) Options {
	t.Helper()
	l, err := layout.New("checkout", dir, actions.Manifest{Format: format})
	if err != nil {
		t.Fatal(err)
	}
	return Options{Layout: l, Time: now}
}

func run(t testing.TB, files fs.FS, o Options) []Result {
	t.Helper()
	results, err := Run(files, o)
	if err != nil {
		t.Fatal(err)
	}
	return results
}

const (
	thresholdsFile = policies.ThresholdsFile
	guardrailFile  = "agent-policies/guardrails/a.policies.yaml"
	signer         = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB"
)

// A setup is a checkout and an installation for a case to change.
type setup struct {
	files fstest.MapFS
	Options
}

func (s *setup) write(name, text string) { s.files[name] = &fstest.MapFile{Data: []byte(text)} }

func (s *setup) replace(name, old, replacement string) {
	s.write(name, strings.Replace(string(s.files[name].Data), old, replacement, 1))
}

// allowIf adds a guardrail that allows only what meets a condition.
func (s *setup) allowIf(condition string) {
	s.write(guardrailFile, "policies:\n  - name: only\n    description: Only so.\n    actor: agent\n    effect: allow\n"+
		"    capabilities: [disable_flag, set_rollout_percentage_to_zero, set_variant_default, revert_to_previous_version]\n    conditions: ["+condition+"]\n")
}

func (s *setup) token(t store.Token) {
	t.ID = "tok_1"
	s.Tokens = append(s.Tokens, t)
}

func TestResults(t *testing.T) {
	const zero = " set_rollout_percentage_to_zero"
	// Each of want starts a line of "flag action key/environment/variant outcome: reason".
	for name, c := range map[string]struct {
		sample, guards string
		change         func(*setup)
		passes         bool
		want           []string
	}{
		"healthy": {passes: true, want: []string{
			"f0 disable_flag f0// accepted", "f0" + zero + " s0// accepted", "f0 revert_to_previous_version // accepted",
			"f1" + zero + " f1// not_applicable: the flag has no percentage rollout", "f1 set_variant_default f1/production/off accepted",
			"f2" + zero + " hub// accepted", "f3 disable_flag f3// not_applicable: the flag is already off",
		}},
		"held": {guards: `require_approval = ["disable_flag"]`, passes: true, want: []string{"f0 disable_flag f0// held: require_approval"}},
		"guards that a good finding meets": {
			guards: "signed_by = [\"" + signer + "\"]\nfinding_names_target = true\ncurrent_thresholds = true\nexact_policy_version = true\n" +
				"single_use_findings = true\nno_revert_of_agent = true\nmax_actions = { count = 1, per = \"1h\" }",
			passes: true, want: []string{"f0 disable_flag f0// accepted", "f1 revert_to_previous_version // accepted"},
		},
		"forbidden flag": {guards: `forbidden_flags = ["f1"]`, passes: true, want: []string{"f1 disable_flag f1// not_applicable: the policy leaves it out"}},
		"segment shared with a forbidden flag": {
			guards: `forbidden_flags = ["f1"]`,
			change: func(s *setup) { s.files["flags/f1.toml"] = s.files["flags/f2.toml"] },
			want:   []string{"f2" + zero + ` hub// refused: forbidden_flags: the change affects flag "f1"`},
		},
		"segment under not": {
			change: func(s *setup) { s.write("flags/f4.toml", exdFiles(5)["flags/f4.toml"]) },
			want:   []string{"f0" + zero + ` s0// refused: flag.environments.production.rules[0] uses segment "s0" under not`},
		},
		"one environment": {
			guards: `allowed_environments = ["staging"]`, passes: true,
			change: func(s *setup) { s.replace("flags/f1.toml", "variant = \"off\"", "variant = \"on\"") },
			want: []string{
				"f1 disable_flag f1/staging/ accepted", "f0 disable_flag f0/staging/ not_applicable", "f0" + zero + " s0// not_applicable: the policy leaves",
			},
		},
		"an environment that the manifest does not name": {
			guards: `allowed_environments = ["canary"]`, passes: true,
			change: func(s *setup) {
				s.write("namespace.toml", "schema_version = \"0.1\"\n[namespace]\n")
				s.replace("flags/f1.toml", "variant = \"off\"", "variant = \"on\"")
			},
			want: []string{"f1 disable_flag f1/canary/ accepted"},
		},
		"thresholds that differ": {
			change: func(s *setup) { s.replace(thresholdsFile, "0.5", "0.4") },
			want: []string{
				"f0 disable_flag f0// refused: today's thresholds meet no trigger: T007: threshold drop_fraction is 0.4 in queries/thresholds.toml;",
			},
		},
		"a later trigger": {
			change: func(s *setup) {
				s.replace(thresholdsFile, "0.5", "0.4")
				s.replace(policyFile, "[guards]", "[[triggers]]\ndiagnostic = \"T001\"\n[guards]")
			},
			passes: true,
		},
		"no thresholds": {change: func(s *setup) { delete(s.files, thresholdsFile) }, want: []string{"f0 disable_flag f0// refused: today's thresholds"}},
		"built-in thresholds": {passes: true, change: func(s *setup) {
			s.BuiltIn, _ = policies.ReadThresholds(s.files)
			delete(s.files, thresholdsFile)
		}},
		"expired":       {guards: "expires = 2029-01-01T00:00:00Z", want: []string{"  // refused: the policy expired at 2029"}},
		"broken policy": {change: func(s *setup) { s.write("agent-policies/b.toml", "name =") }, want: []string{"  // refused: the policy grants nothing"}},
		"no policy":     {change: func(s *setup) { delete(s.files, policyFile) }, want: []string{"  // refused: there is no policy"}},
		"no flag":       {change: func(s *setup) { s.Options = options(t, "goff", "") }, want: []string{"  // refused: no flag was found"}},
		"another namespace": {
			change: func(s *setup) { s.Layout.Name = "billing" },
			want:   []string{"f0 disable_flag f0// not_applicable: the policy leaves it out", "  // refused: no rollback could land"},
		},
		"revoked token": {
			change: func(s *setup) { s.token(store.Token{Kind: decision.Agent, RevokedAt: now}) },
			want:   []string{"f0 disable_flag f0// refused: token tok_1 is revoked"},
		},
		"a person's token": {
			change: func(s *setup) { s.token(store.Token{Kind: decision.Write}) },
			want:   []string{"f0 disable_flag f0// refused: token tok_1 is of kind write"},
		},
		"a role that is not known": {
			change: func(s *setup) { s.allowIf("{field: caller.role, operator: eq, value: oncall}") },
			want:   []string{"f0 disable_flag f0// refused: PolicySpec denies"},
		},
		"a role from the home": {passes: true, change: func(s *setup) {
			s.allowIf("{field: caller.role, operator: eq, value: oncall}")
			s.token(store.Token{Kind: decision.Agent, Attributes: guardrail.Attributes{Roles: []string{"oncall"}}})
		}},
		"a link for a flag": {
			change: func(s *setup) {
				s.files["flags/f1.toml"] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte("f0.toml")}
			},
			want: []string{"f1 disable_flag f1// refused: it is a symbolic link"},
		},
		"a file that does not parse": {
			sample: "flagd", change: func(s *setup) { s.write("b.flagd.json", "{") }, want: []string{"  // refused: b.flagd.json:1: error[G301]"},
		},
		"a split with no off variant": {
			sample: "goff", change: func(s *setup) { s.write("a.goff.yaml", goffYAML(5)) }, want: []string{"f4" + zero + " f4//a refused"},
		},
		"a default that nobody gets": {
			sample: "goff", passes: true, change: func(s *setup) { s.write("a.goff.yaml", goffYAML(2)) },
			want: []string{"f1 set_variant_default f1//disabled not_applicable: disable_flag is"},
		},
		"only a default that nobody gets": {
			sample: "goff", change: func(s *setup) { s.replace(policyFile, `"disable_flag", `, "") },
			want: []string{"f1 set_variant_default f1//disabled refused"},
		},
		"must serve off": {
			sample: "flagd", guards: "must_serve_off = true", change: func(s *setup) { s.write("a.flagd.json", flagdJSON(6)) },
			want: []string{"f0 disable_flag f0// accepted", "f5 disable_flag f5// refused: must_serve_off"},
		},
		"one key in three flag sets": {
			sample: "flagd", guards: `forbidden_flags = ["pay/*"]`, passes: true,
			change: func(s *setup) {
				const flag = `{"key": "k", "state": "ENABLED", "variants": {"on": true, "off": false}, "defaultVariant": "on"`
				const set = flag + `, "metadata": {"flagSetId": "%s"}}`
				s.write("a.flagd.json", fmt.Sprintf(`{"flags": [`+flag+"},"+set+","+set+"]}", "web", "pay"))
			},
			want: []string{"k disable_flag /k// accepted", "k disable_flag web/k// accepted", "k disable_flag pay/k// not_applicable"},
		},
		"one key in two namespaces": {
			sample: "flipt", passes: true,
			change: func(s *setup) {
				s.write("features.yaml", fliptHead+fliptFlags(1)+"---\nversion: \"1.4\"\nnamespace: billing\n"+fliptFlags(1))
			},
			want: []string{"f0 disable_flag checkout/f0// accepted", "f0 disable_flag billing/f0// not_applicable"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if c.sample == "" {
				c.sample = "exd"
			}
			s := &setup{checkout("", samples[c.sample].files(4), c.guards), options(t, c.sample, "")}
			if c.change != nil {
				c.change(s)
			}
			results, text := run(t, s.files, s.Options), ""
			for _, r := range results {
				text += fmt.Sprintf("\n%s %s %s/%s/%s %s: %s", r.Flag, r.Action, r.Key, r.Environment, r.Variant, r.Outcome, r.Reason)
				if r.Ready != (r.Outcome == decision.Accepted || r.Outcome == decision.Held) || r.Reason == "" || r.Ready && r.Serves == "" {
					t.Errorf("incomplete: %+v", r)
				}
			}
			for _, want := range c.want {
				if !strings.Contains(text, "\n"+want) {
					t.Errorf("no line starts with %q", want)
				}
			}
			if Passed(results) != c.passes || t.Failed() {
				t.Errorf("passed is %t:%s", Passed(results), text)
			}
		})
	}
}
