package formats

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Each file has the unknown key "inside" in the flag pay, and "outside" in none.
func TestDiagnosticsNameTheirFlag(t *testing.T) {
	for name, files := range map[string]map[string]string{
		"exd":   {"flags/pay.toml": "[flag]\ninside = 1", "namespace.toml": "outside = 1"},
		"flagd": {"a.flagd.json": `{"flags": {"pay": {"inside": 1}}, "outside": 1}`},
		"goff":  {"a.goff.yaml": "pay: {variations: {a: 1}, defaultRule: {variation: a, inside: 1}}\noutside: {}"},
		"flipt": {"features.yml": "flags: [{key: pay, name: Pay, variants: [{key: a, inside: 1}]}]\noutside: 1"},
	} {
		ns := fstest.MapFS{}
		for file, text := range files {
			ns[file] = &fstest.MapFile{Data: []byte(text)}
		}
		format, err := New(name, manifest.Options{})
		if err != nil {
			t.Fatal(err)
		}
		report, err := format.Lint(ns)
		found := slices.Concat(report.Errors, report.Warnings)
		for key, flag := range map[string]string{`"inside"`: "pay", `"outside"`: ""} {
			i := slices.IndexFunc(found, func(d manifest.Diagnostic) bool { return strings.Contains(d.Message, key) })
			if err != nil || i < 0 || found[i].Flag != flag {
				t.Errorf("%s: got %#v, %v; want %s to be about flag %q", name, found, err, key, flag)
			}
		}
	}
}
