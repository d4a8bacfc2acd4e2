package formats

import (
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/diff"
)

type generator struct{ *rand.Rand }

// of mostly takes one of the first two, which go together.
func (g generator) of(options ...string) string {
	if g.IntN(6) > 0 {
		return options[g.IntN(2)]
	}
	return options[g.IntN(len(options))]
}

func (g generator) predicate() string {
	return g.of(`{attribute = "age", op = "gt", value = 1}`, `{segment = "a"}`, `{segment = "b"}`, `{segment = "c"}`, `{segment = "../flags/a"}`,
		`{attribute = "age", op = "eq", value = "old"}`, `{attribute = "plan", op = "eq", value = "pro"}`,
		`{attribute = "plan", op = "eq", value = 1}`, `{op = "odd"}`)
}

// file returns one file of a format, which may have any kind of fault. A
// bystander is a flag that only what it shares, or the order of its keys, can break.
func (g generator) file(format string) (name, content string) {
	key := g.of("a", "b", "c", "A")
	switch {
	case format == "flagd":
		return key + ".flagd.yaml", fmt.Sprintf("$evaluators: {%s: {if: [{var: u}, x, %s]}}\n"+
			"flags:\n  %s: {state: ENABLED, variants: {x: 1, y: 2}, defaultVariant: %s}\n"+
			"  bystander: {state: ENABLED, variants: {x: 1, y: 2}, targeting: {$ref: shared}}",
			g.of("shared", "shared", "renamed"), g.of("x", "y", "z"), g.of("f", "g"), g.of("x", "y", "z", "["))
	case format == "goff":
		return key + ".goff.yaml", fmt.Sprintf("%s: {variations: &shared {w: 0, x: 1, %s: 2}, defaultRule: {variation: %s}}\n"+
			"bystander: {variations: *shared, defaultRule: {percentage: {%s}}}",
			g.of("f", "g"), g.of("y", "y", "z"), g.of("x", "y", "z", "["), g.of("y: 1", "x: 1e20, w: -1e20, y: 1", "x: 1e20, y: 1, w: -1e20"))
	case format == "flipt":
		segment := g.of("s", "t")
		return key + ".features.yaml", fmt.Sprintf("segments: [{key: %s, name: S, match_type: ALL_MATCH_TYPE}]\n"+
			"flags: [{key: f%s, name: F, type: BOOLEAN_FLAG_TYPE, rollouts: [{segment: {key: %s}}]}]",
			segment, key, g.of(segment, segment, "s", "t", "["))
	case g.IntN(8) == 0:
		return "namespace.toml", "schema_version = '0.1'\n[namespace.environments]\nprod = {}\n" + g.of("stage", "stage", "dev") + " = {}"
	case g.IntN(2) == 0:
		return "segments/" + key + ".toml", "schema_version = '0.1'\nsegment.predicate = " + g.predicate()
	}
	return "flags/" + key + ".toml", fmt.Sprintf("schema_version = '0.1'\n[flag]\ntype = 'boolean'\nvariants.on = true\n"+
		"environments._.variant = %s\nenvironments.%s.rules = [{variant = 'on', predicate = %s}]",
		g.of("'on'", `"on"`, "'off'", "on"), g.of("prod", "stage", "dev"), g.predicate())
}

func (g generator) change(format string, tree fstest.MapFS) fstest.MapFS {
	tree = maps.Clone(tree)
	for range 1 + g.IntN(2) {
		name, content := g.file(format)
		switch tree[name] = (&fstest.MapFile{Data: []byte(content)}); g.IntN(16) {
		case 0:
			delete(tree, name)
		case 1:
			tree[name].Mode = fs.ModeSymlink
		}
	}
	return tree
}

// The gate runs the full lint unless StaysClean says yes, so the two are equal
// if it never says yes to a manifest with an error.
func TestTheShortLintEqualsTheFullOne(t *testing.T) {
	for _, name := range Names() {
		format := open(t, name)
		g, clean := generator{rand.New(rand.NewPCG(9, 10))}, fstest.MapFS{}
		spared, codes := 0, map[string]bool{}
		for range 3000 {
			changed := g.change(name, clean)
			paths, _ := diff.Paths(clean, changed)
			full, err1 := format.Lint(changed)
			short, err2 := format.StaysClean(clean, changed, paths)
			if err1 != nil || err2 != nil || short && !full.Passed() {
				t.Fatalf("%s, after changing %v: %v, %v; the full lint finds %v", name, paths, err1, err2, full.Errors)
			}
			for _, d := range full.Errors {
				codes[d.Code] = true
			}
			if short && paths != nil {
				spared++
			}
			if full.Passed() {
				clean = changed
			}
		}
		want := map[string][]string{"exd": {"E001", "E004", "E005", "E010", "E018", "E034", "G005", "G007"}, "flipt": {"G301", "G303"}}[name]
		if spared < 20 || len(codes) < 2 || slices.ContainsFunc(want, func(code string) bool { return !codes[code] }) {
			t.Errorf("%s: too little was tried: %d lints spared, errors %v", name, spared, codes)
		}
	}
}
