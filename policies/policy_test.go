package policies

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gatekeeper/gatekeeper/actions"
)

const (
	sampleFile = "agent-policies/watcher.toml"
	sample     = `name = "watcher"
version = 3
description = "Rolls back."
token_id = "tok_1"
allowed_actions = ["disable_flag"]
allowed_namespaces = ["checkout", "labs/**"]
forbidden_namespaces = ["labs/secret*"]

[[triggers]]
diagnostic = "T007"
min_sample_size = 500
window = "1d"

[off_variants]
"legacy-*" = ["v1"]
"legacy-pay-*" = ["v2"]
legacy-pay-eu = ["v3"]

[notifications]
on_action = ["slack:#deploys"]
on_block = ["pagerduty:oncall", "webhook:ops"]
`
)

func mustParse(t *testing.T, text string) *Policy {
	t.Helper()
	p, err := Parse(sampleFile, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestParse(t *testing.T) {
	want := &Policy{
		File: sampleFile, Name: "watcher", Version: 3, Description: "Rolls back.", TokenID: "tok_1",
		AllowedActions: []actions.Key{actions.DisableFlag}, AllowedNamespaces: []string{"checkout", "labs/**"}, ForbiddenNamespaces: []string{"labs/secret*"},
		Triggers:      []Trigger{{Diagnostic: "T007", MinSampleSize: 500, Window: 24 * time.Hour}},
		OffVariants:   map[string][]string{"legacy-*": {"v1"}, "legacy-pay-*": {"v2"}, "legacy-pay-eu": {"v3"}},
		Notifications: Notifications{OnAction: []string{"slack:#deploys"}, OnBlock: []string{"pagerduty:oncall", "webhook:ops"}},
		Guards:        Guards{RestoreGrace: 15 * time.Minute},
	}
	for _, text := range []string{sample, "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n")} {
		if diff := cmp.Diff(want, mustParse(t, text), cmpopts.IgnoreUnexported(Policy{}, Trigger{})); diff != "" {
			t.Error(diff)
		}
	}
}

// A fault is an edit that spoils a policy, and what the parser must say of it.
type fault struct{ old, new, want string }

// faults spoil the sample.
var faults = []fault{
	{`name = "watcher"`, `name = "other"`, `:1: name "other" must equal the file's stem, "watcher"`},
	{`name = "watcher"`, `name = "Watcher"`, `:1: name "Watcher" must be a slug`},
	{`name = "watcher"`, ``, `:1: name is required`},
	{`version = 3`, `version = 0`, `:2: version must be an integer of at least 1, not 0`},
	{`version = 3`, `version = "3"`, `:2: version must be an integer, not a string`},
	{`"Rolls back."`, `7`, `:3: description must be a string`},
	{`"tok_1"`, `"gks_SECRET"`, `:4: token_id holds a token's secret`},
	{`"tok_1"`, `"tok_1 "`, `:4: token_id "tok_1 " must be a token's id`},
	{`["disable_flag"]`, `[]`, `:5: allowed_actions must not be empty`},
	{`["disable_flag"]`, `["disable_flags"]`, `:5: allowed_actions: unknown action "disable_flags"; did you mean "disable_flag"?`},
	{`["disable_flag"]`, `"disable_flag"`, `:5: allowed_actions must be a list`},
	{`["checkout", "labs/**"]`, `[]`, `:6: allowed_namespaces must not be empty`},
	{`"labs/**"`, `"labs/[a"`, `:6: allowed_namespaces: bad pattern`},
	{`forbidden_namespaces`, `forbiden_namespaces`, `:7: unknown key "forbiden_namespaces"; did you mean "forbidden_namespaces"?`},
	{`"labs/secret*"`, `"bill.ing"`, `:7: forbidden_namespaces: pattern "bill.ing" can match no namespace`},
	{`"labs/secret*"`, `"billing/"`, `:7: forbidden_namespaces: pattern "billing/" can match no namespace`},
	{`"labs/secret*"`, `"billing,auth"`, `:7: forbidden_namespaces: pattern "billing,auth" can match no namespace`},
	{`[[triggers]]`, `[triggers]`, `:9: triggers must be a list`},
	{`diagnostic = "T007"`, ``, `:9: diagnostic is required`},
	{`"T007"`, `"T100"`, `:10: diagnostic "T100" must be a T-code`},
	{`= 500`, `= -1`, `:11: min_sample_size must be an integer of at least 0`},
	{`min_sample_size = 500`, `required_thresholds = { a = [1] }`, `:11: threshold a must be a finite number`},
	{`min_sample_size = 500`, `required_thresholds = { a = nan }`, `:11: threshold a must be a finite number`},
	{`"1d"`, `"ten minutes"`, `:12: window: "ten minutes" is not a positive duration`},
	{`"1d"`, `"0s"`, `:12: window: "0s" is not a positive duration`},
	{`window = "1d"`, `forbidden_namespaces = ["a"]`, `:12: forbidden_namespaces is a top-level key`},
	{`"legacy-*" = ["v1"]`, `forbidden_namespaces = ["a"]`, `:15: forbidden_namespaces is a top-level key`},
	{`["v1"]`, `[]`, `:15: legacy-* must not be empty`},
	{`"slack:#deploys"`, `"email:ops"`, `:20: on_action: channel "email:ops" must start with`},
	{`"slack:#deploys"`, `"webhook:https://example.com"`, `:20: on_action: a channel is a name`},
	{`on_block`, `on_blocks`, `:21: unknown key "on_blocks"`},
	{`[off_variants]`, "[guards]\nsingle_use_finding = true\n[off_variants]", `:15: unknown key "single_use_finding"; did you mean "single_use_findings"?`},
	{`[off_variants]`, "[guards]\nmax_actions = { count = 3 }\n[off_variants]", `:15: per is required`},
	{`[off_variants]`, "[guards]\nallowed_flags = []\n[off_variants]", `:15: allowed_flags must not be empty`},
	{`[off_variants]`, "[guards]\nsigned_by = ['AAAA']\n[off_variants]", `:15: signed_by: it must be one SSH public key`},
	{`[off_variants]`, "[guards]\nrequire_approval = ['revert']\n[off_variants]", `:15: require_approval: unknown action`},
	{`[off_variants]`, "[guards]\nexpires = 2027-06-30T00:00:00\n[off_variants]", `:15: expires must be a time with an offset`},
	{`"legacy-*" = ["v1"]`, `forbidden_flags = ["a"]`, `:15: forbidden_flags belongs under [guards]`},
	{`version = 3`, `version = `, `:2: invalid TOML`},
}

func TestParseErrorsGiveFileAndLine(t *testing.T) {
	for text, edits := range map[string][]fault{sample: faults, measuredSample: measureFaults} {
		for _, c := range edits {
			_, err := Parse(sampleFile, []byte(strings.Replace(text, c.old, c.new, 1)))
			if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), sampleFile+c.want) || strings.Contains(err.Error(), "SECRET") {
				t.Errorf("with %.80s: got %v, want %s", c.new, err, c.want)
			}
		}
	}
}

func TestCheckNamespace(t *testing.T) {
	p := mustParse(t, sample)
	for name, want := range map[string]bool{"checkout": true, "labs/a/b": true, "labs/secrets": false, "labs": false, "checkout/eu": false} {
		if got := p.CheckNamespace(name) == nil; got != want {
			t.Errorf("%s: allowed = %v", name, got)
		}
	}
}

func TestOffVariantsOfPrefersTheClosestPattern(t *testing.T) {
	p := mustParse(t, sample)
	for flag, want := range map[string]string{"legacy-cart": "v1", "legacy-pay-us": "v2", "legacy-pay-eu": "v3", "cart": ""} {
		if got := strings.Join(p.OffVariantsOf(flag), ","); got != want {
			t.Errorf("%s: got %q, want %q", flag, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add(measuredSample)
	f.Fuzz(func(t *testing.T, text string) {
		p, err := Parse(sampleFile, []byte(text))
		if bad, ok := errors.AsType[*Error](err); err != nil && (!ok || len(bad.Problems) == 0 || p != nil) {
			t.Fatalf("got %v, %v", p, err)
		}
		if err == nil && (p.Name != "watcher" || p.Version < 1 || p.TokenID == "" || len(p.AllowedActions)*len(p.AllowedNamespaces)*len(p.Triggers) == 0) {
			t.Fatalf("accepted an incomplete policy: %+v", p)
		}
	})
}
