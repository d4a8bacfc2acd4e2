package aip38_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
	"github.com/gatekeeper/gatekeeper/policies/aip38"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func wantFault(t *testing.T, f []guardrail.File, line int, message string) {
	t.Helper()
	s, err := aip38.Load(f)
	var faults *guardrail.Error
	if s != nil || !errors.As(err, &faults) {
		t.Errorf("%q: got the error %v", f[0].Data, err)
		return
	}
	if p := faults.Problems[0]; p.File == "" || p.Line != line || !strings.Contains(p.Message, message) {
		t.Errorf("%q: got %v, want line %d: %s", f[0].Data, err, line, message)
	}
}

func TestFaultsOfTheFile(t *testing.T) {
	for _, c := range []struct {
		text    string
		line    int
		message string
	}{
		{"", 1, "must start with a ---"},
		{"# Title\n---\n---\n", 1, "must start with a ---"},
		{"---\nschema: policy/v1\n", 1, "no closing"},
		{"---\n- a\n---\n", 2, "must be a table"},
		{"---\ndefault: deny\n---\n", 2, "schema is required"},
		{"---\nschema: policy/v2\n---\n", 2, `not "policy/v2"`},
		{"\ufeff---\r\nschema: policy/v1\r\nid: plain\r\n---", 3, "id must look like"},
		{"---\nschema: policy/v1\nschema: policy/v1\n---\n", 3, "duplicate key"},
		{"\xff\xfe-\x00", 1, "UTF-16"},
	} {
		wantFault(t, []guardrail.File{{Name: "POLICY.md", Data: []byte(c.text)}}, c.line, c.message)
	}
}

func TestFaultsOfAField(t *testing.T) {
	// Each fault is on its body's last line.
	for body, message := range map[string]string{
		"Grants: []":                              `did you mean "grants"`,
		"default: alow":                           `did you mean "allow"`,
		"version: 1.2":                            "semantic version",
		"defaults: {sandbox: 1}":                  "must be a table",
		"grants: [{principal: '*'}]":              "actions is required",
		"grants: [{principal: '*', actions: []}]": "actions is empty",
		"grants: [{principal: '*', actions: [{action: '*', scop: a}]}]": `did you mean "scope"`,
		"grants: [{principal: {path: a}, actions: [{action: '*'}]}]":    "{ref: string}",
		grants(mine("revokd: true")):                                    `did you mean "revoked"`,
		grants(mine("revoked: 'yes'")):                                  "must be a boolean",
		grants(mine("ttl_seconds: -1")):                                 "at least 0",
		grants(mine("ttl_seconds: .inf")):                               "at least 0",
		grants(mine("granted_at: soon")):                                `not "soon"`,
		grants(to("bots://w", "*", "")):                                 `did you mean "bot"`,
		grants(to("bot://*", "*", "")):                                  "wildcard",
		grants(to("*", "disable_flg", "")):                              `did you mean "disable_flag"`,
		grants(to("*", "*:disable", "")):                                "must look like",
		grants(scoped("a[", "")):                                        "bad pattern",
		grants(scoped("", "")):                                          "scope must not be empty",
		grants(when("{role: a}")):                                       "kind is required",
		grants(when("{kind: signed-by}")):                               "role is required",
		grants(when("{kind: ip-range, cidr: 10.0.0.1}")):                "must be a range",
		grants(when("{kind: approval-from, count: 0}")):                 "at least 1",
		grants(when("{kind: during-business-hours, timezone: Mars}")):   `not "Mars"`,
		grants(when("{kind: during-business-hours, timezone: Local}")):  `not "Local"`,
		"limits: [{kind: rate-tool-calls, value: 1}]":                   "per is required",
		"limits: [{kind: rate-tool-calls, value: 1, per: week}]":        `not "week"`,
		"requirements: [{kind: x, applies_to: 'flag:*'}]":               "must be a list",
		"policy: '@t/aa'":                                               `no policy here has the id "@t/aa"`,
		"policy: ./gone":                                                "not one of the policies",
		"policy: /a":                                                    "not one of the policies",
		"policy: {ref: ''}":                                             "a policy entry",
		"policy: {ref: '@t/a', file: a}":                                "a policy entry",
		"policy: {inlin: {}}":                                           `did you mean "inline"`,
		"policy: {inline: {grant: []}}":                                 `did you mean "grants"`,
		"policy: {inline: {policy: ./a}}":                               "cycle",
	} {
		wantFault(t, files(body), 4+strings.Count(strings.TrimSpace(body), "\n"), message)
	}
	wantFault(t, files("policy: '@t/b'", "\npolicy: ./a"), 5, "cycle")
	wantFault(t, append(files(""), guardrail.File{Name: "z/POLICY.md", Data: files("")[0].Data}), 3, "also that of a.POLICY.md")
}

func TestComposition(t *testing.T) {
	f := files(
		"policy:\n- '@t/d'\n- {file: ./c.POLICY.md}\n- ./team\n- {ref: '@t/d'}\n- inline: {grants: ["+mine("")+"]}\ndefaults: {sandbox: {ro: true}}",
		"defaults: {code: {since: 2026-01-02, top: .inf, more: {a: [1.5, ~]}}}", "", "defaults: {sandbox: {ro: false, egress: []}}")
	f[1].Name = "team/POLICY.md"
	s := load(t, f)
	want := `{"decision":"allow","reason":"matched-grant","principal":"bot://w","action":"flag:disable","grantId":"@t/a#policy[4].grants[0]","policyChain":[` +
		`{"source":{"ref":"@t/d"},"layer":0},{"source":{"file":"c.POLICY.md"},"layer":1},{"source":{"file":"team/POLICY.md"},"layer":2},` +
		`{"source":"inline","layer":3},{"source":{"file":"a.POLICY.md"},"layer":4}],"evaluatedAt":"2026-06-10T12:00:00Z"}`
	if diff := cmp.Diff(want, string(s.Evaluate(request(t, "")).Record)); diff != "" {
		t.Error(diff)
	}
	got, err := json.Marshal(s.Defaults())
	const blocks = `{"code":{"more":{"a":[1.5,null]},"since":"2026-01-02T00:00:00Z","top":"+Inf"},"sandbox":{"egress":[],"ro":true}}`
	if err != nil || string(got) != blocks {
		t.Errorf("defaults: got %s, %v, want %s", got, err, blocks)
	}
}

func TestNoPolicyDenies(t *testing.T) {
	if got := outcome(t, load(t, nil).Evaluate(request(t, ""))); got != "deny no-grant default" {
		t.Error(got)
	}
}

func TestDefinePolicy(t *testing.T) {
	d := aip38.Definition{
		Grants: []aip38.Grant{{
			Principal: "bot://w", Actions: []aip38.Action{{Action: "flag:*", Scope: "checkout"}}, GrantedAt: noon, TTLSeconds: new(int64(60)),
		}},
		Requirements: []aip38.Requirement{{Condition: aip38.Condition{Kind: "approval-from"}, AppliesTo: []string{"flag:set-default"}}},
		Limits:       []aip38.Limit{{Kind: "rate-tool-calls", Per: "day", AppliesTo: []string{"flag:archive"}}},
	}
	s, err := aip38.DefinePolicy(d)
	if err != nil {
		t.Fatal(err)
	}
	for fields, want := range map[string]string{
		"":                              "allow matched-grant grants[0]",
		`"time":"2026-06-10T12:01:00Z"`: "deny ttl-expired grants[0]",
		`"action":"flag:set-default"`:   "hold requirement-failed requirements[0]",
		`"action":"flag:archive"`:       "deny limit-exceeded limits[0]",
	} {
		v := s.Evaluate(request(t, fields))
		if got := outcome(t, v); got != want || !strings.Contains(string(v.Record), `[{"source":"inline","layer":0}]`) {
			t.Errorf("%s: got %q and %s, want %q", fields, got, v.Record, want)
		}
	}
	for _, bad := range []aip38.Definition{{Default: "maybe"}, {Metadata: map[string]json.RawMessage{"a": []byte("{")}}} {
		if _, err := aip38.DefinePolicy(bad); !errors.As(err, new(*guardrail.Error)) {
			t.Errorf("%+v: got the error %v", bad, err)
		}
	}
}

func FuzzLoad(f *testing.F) {
	narrow := grants(scoped("c*/**", "revoked: true"), when("{kind: ip-range, cidr: '::/0'}"))
	for _, file := range files(studio, "policy: [./b, {inline: {default: allow}}]", narrow) {
		f.Add(file.Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := aip38.Load([]guardrail.File{{Name: "POLICY.md", Data: data}, files("", "")[1]})
		if err != nil {
			assert.Problems(t, err)
			return
		}
		outcome(t, s.Evaluate(request(t, "")))
		if _, err := json.Marshal(s.Defaults()); err != nil {
			t.Fatal(err)
		}
	})
}
