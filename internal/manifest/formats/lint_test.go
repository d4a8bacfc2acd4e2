package formats

import (
	"io/fs"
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
		report, err := open(t, name).Lint(tree(files))
		found := slices.Concat(report.Errors, report.Warnings)
		for key, flag := range map[string]string{`"inside"`: "pay", `"outside"`: ""} {
			i := slices.IndexFunc(found, func(d manifest.Diagnostic) bool { return strings.Contains(d.Message, key) })
			if err != nil || i < 0 || found[i].Flag != flag {
				t.Errorf("%s: got %#v, %v; want %s to be about flag %q", name, found, err, key, flag)
			}
		}
	}
}

// A sealed tree fails the test if one file of it is read.
type sealed struct {
	fstest.MapFS
	t    *testing.T
	name string
}

func (s sealed) ReadFile(name string) ([]byte, error) {
	if name == s.name {
		s.t.Errorf("%s was read", name)
	}
	return fs.ReadFile(s.MapFS, name)
}

func TestAnUnchangedFileIsLintedOnce(t *testing.T) {
	before := tree(map[string]string{"a.flagd.yaml": "flags: {}", "b.flagd.yaml": "["})
	after := tree(map[string]string{"a.flagd.yaml": "flags: []", "b.flagd.yaml": "["})
	report, err := open(t, "flagd").LintChange(sealed{before, t, "b.flagd.yaml"}, after, []string{"a.flagd.yaml"})
	if err != nil || len(report.Errors) != 1 || report.Errors[0].Age != manifest.Aside {
		t.Errorf("got %#v, %v", report.Errors, err)
	}
}
