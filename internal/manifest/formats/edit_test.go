package formats

import (
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagd"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
	"github.com/gatekeeper/gatekeeper/internal/testenv/assert"
)

// picky is flagd with a lint rule that its edits do not know, and an error that every file has.
type picky struct{ flagd.System }

func (picky) Lint(f flagfile.File) []manifest.Diagnostic {
	var l flagfile.Linter
	l.Addf(flagfile.CodeInvalid, f.Root, "an old error")
	if f.Flags[0].Default == "off" {
		l.Addf(flagfile.CodeInvalid, f.Root, "off is no default")
	}
	return l.Found
}

func TestEditRefusesToAddALintError(t *testing.T) {
	format, err := flagfile.New(picky{}, manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ns := fstest.MapFS{"a.flagd.yaml": {Data: []byte(`flags: {f: {state: ENABLED, variants: {a: 1, "off": 0}, defaultVariant: a}}`)}}
	_, _, err = format.Edit(ns, decision.Request{Action: decision.DisableFlag, Key: "f"})
	assert.Refused(t, err, "would add a lint error: off is no default")
	if name, _, err := format.Edit(ns, decision.Request{Action: decision.DisableFlag, Key: "f", UseSwitch: true}); name == "" || err != nil {
		t.Errorf("beside the old error, got %q, %v", name, err)
	}
}
