package formats

import (
	"errors"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

func TestAnUnknownFlagIsRefusedWithTheChoices(t *testing.T) {
	const (
		flagd = `flags: {search: {state: ENABLED, variants: {a: 1}}, pay: {state: ENABLED, variants: {a: 1}}}`
		goff  = `{search: {variations: {a: 1}, defaultRule: {variation: a}}, pay: {variations: {a: 1}, defaultRule: {variation: a}}}`
		flipt = `flags: [{key: search}, {key: pay}]`
		keys  = "use one of: pay, search"
		orNew = keys + "; if it is in a new file, the operator can take that in with gatekeeper doctor"
	)
	for _, tt := range []struct {
		format        string
		files         map[string]string
		file          string
		message, hint string
	}{
		{"exd", map[string]string{"flags/search.toml": "", "flags/pay.toml": ""}, "", `unknown flag "checkout"`, keys},
		{"flagd", map[string]string{"a.flagd.yaml": flagd, "b.flagd.yaml": flagd}, "", `unknown flag "checkout"`, orNew},
		{"goff", map[string]string{"a.goff.yaml": goff}, "a.goff.yaml", `unknown flag "checkout"`, keys},
		{"flipt", map[string]string{"features.yaml": flipt}, "", `unknown flag "checkout"`, orNew},
		{
			"flagd", nil, "", `unknown flag "checkout"`,
			"there are none; check that this is the right namespace, and have the operator run gatekeeper doctor if a flag file has moved",
		},
		{
			"goff", map[string]string{"a.goff.yaml": goff}, "a.goff.yml",
			`unknown flag file "a.goff.yml"; did you mean "a.goff.yaml"?`, `use one of: "a.goff.yaml"`,
		},
	} {
		_, _, err := open(t, tt.format).Edit(tree(tt.files), decision.Request{Action: decision.DisableFlag, Key: "checkout", File: tt.file})
		if reason, ok := errors.AsType[*decision.Reason](err); !ok || reason.Message != tt.message || reason.Hint != tt.hint {
			t.Errorf("%s: got %#v, want %q with the hint %q", tt.format, err, tt.message, tt.hint)
		}
	}
}
