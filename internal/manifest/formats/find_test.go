package formats

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func TestAnUnreadableFileHidesOnlyTheFlagsThatItMayHold(t *testing.T) {
	format, err := New("flagd", manifest.Options{Environments: map[string]string{"dev.*": "dev"}})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		broken string
		decision.Request
		found bool
	}{
		{"flags: {pay-later: [", decision.Request{Key: "pay"}, true},
		{"flags: {pay: [", decision.Request{Key: "pay"}, false},
		{"f\x00 \x00p\x00a\x00y\x00:\x00[\x00", decision.Request{Key: "pay"}, false},
		{"flags: {pay: [", decision.Request{Key: "pay", Environment: "dev"}, true},
		{"flags: {pay: [", decision.Request{Key: "pay", File: "dev.flagd.yaml"}, true},
		{"[", decision.Request{Key: "pay", File: "a.flagd.yaml"}, false},
		{"[", decision.Request{Key: "cart"}, false},
	} {
		c.Action = decision.DisableFlag
		name, _, err := format.Edit(fstest.MapFS{
			"a.flagd.yaml":   {Data: []byte(c.broken)},
			"dev.flagd.yaml": {Data: []byte("flags: {pay: {state: ENABLED, variants: {a: true, b: false}, defaultVariant: a}}")},
		}, c.Request)
		if (name == "dev.flagd.yaml") != c.found || !c.found && (err == nil || !strings.Contains(err.Error(), "a.flagd.yaml")) {
			t.Errorf("%+v: got %q, %v", c, name, err)
		}
	}
}

func TestEachFlagOfOneKeyCanBeNamed(t *testing.T) {
	format := open(t, "flagd")
	const flag = "- {key: pay, state: ENABLED, variants: {a: true, b: false}, defaultVariant: a, metadata: {%s}}\n"
	ns := fstest.MapFS{"a.flagd.yaml": {Data: fmt.Appendf(nil, "flags:\n"+flag+flag+flag, "flagSetId: web", "flagSetId: api", "")}}
	for line, key := range []string{"web/pay", "api/pay", "/pay"} {
		_, content, err := format.Edit(ns, decision.Request{Action: decision.DisableFlag, Key: key})
		if err != nil || !strings.Contains(strings.Split(string(content), "\n")[line+1], "defaultVariant: b") {
			t.Errorf("%s: got %s, %v", key, content, err)
		}
	}
	_, _, err := format.Edit(ns, decision.Request{Action: decision.DisableFlag, Key: "pay"})
	if err == nil || !strings.Contains(err.Error(), "as api/pay, a.flagd.yaml:4 (environment _) as /pay") {
		t.Errorf("the bare key: got %v", err)
	}
}
