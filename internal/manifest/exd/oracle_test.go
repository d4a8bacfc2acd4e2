package exd

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

// A world is a manifest in plain structs, with an evaluator that shares no
// code with the package: it resolves one caller at a time.
type world struct {
	declared bool
	flag     *worldFlag
	segments map[string]*worldSegment
}

type worldFlag struct {
	Type         string                 `toml:"type"`
	Enabled      *bool                  `toml:"enabled,omitempty"`
	Variants     map[string]string      `toml:"variants"`
	Environments map[string]*worldBlock `toml:"environments"`
}

type worldBlock struct {
	Variant string      `toml:"variant,omitempty"`
	Enabled *bool       `toml:"enabled,omitempty"`
	Testing bool        `toml:"testing,omitempty"`
	Rules   []worldRule `toml:"rules,omitempty"`
}

type worldRule struct {
	Variant   string     `toml:"variant"`
	Segment   string     `toml:"segment,omitempty"`
	Predicate *worldTest `toml:"predicate,omitempty"`
}

type worldTest struct {
	Attribute string      `toml:"attribute,omitempty"`
	Op        string      `toml:"op,omitempty"`
	Segment   string      `toml:"segment,omitempty"`
	Not       *worldTest  `toml:"not,omitempty"`
	And       []worldTest `toml:"and,omitempty"`
	Or        []worldTest `toml:"or,omitempty"`
}

type worldSegment struct {
	Predicate *worldTest   `toml:"predicate,omitempty"`
	Bucket    *worldBucket `toml:"bucket,omitempty"`
}

type worldBucket struct {
	ID         string `toml:"entity_id_attribute"`
	Percentage *int   `toml:"percentage,omitempty"`
	Start      *int   `toml:"start,omitempty"`
	End        *int   `toml:"end,omitempty"`
}

var (
	worldEnvs     = []string{"_", "prod", "stage"}
	worldVariants = []string{"off", "control", "a", "b"}
	worldSegments = []string{"s", "t", "u"}
)

// A caller's bits say: opts in, has x, has y, is in the first bucket.
type caller int

const callers = 16

func (w world) matches(p *worldTest, c caller) bool {
	holds := func(p worldTest) bool { return w.matches(&p, c) }
	switch {
	case p == nil:
		return true
	case p.Not != nil:
		return !holds(*p.Not)
	case p.And != nil:
		return !slices.ContainsFunc(p.And, func(p worldTest) bool { return !holds(p) })
	case p.Or != nil:
		return slices.ContainsFunc(p.Or, holds)
	case p.Segment != "":
		s := w.segments[p.Segment]
		b := s.Bucket
		return w.matches(s.Predicate, c) && (b == nil || c&8 != 0 && (b.Percentage == nil || *b.Percentage > 0))
	}
	set := p.Attribute == "id" || p.Attribute == "x" && c&2 != 0 || p.Attribute == "y" && c&4 != 0
	return set == (p.Op == "is_set")
}

// serve returns "" for a flag that is not enabled.
func (w world) serve(env string, c caller) string {
	f := w.flag
	block, catchAll := f.Environments[env], f.Environments["_"]
	if block == nil {
		block = catchAll
	}
	if f.Enabled != nil && !*f.Enabled || block.Enabled != nil && !*block.Enabled {
		return ""
	}
	first := func(rules []worldRule) string {
		for _, r := range rules {
			if r.Segment != "" && w.matches(&worldTest{Segment: r.Segment}, c) || r.Segment == "" && w.matches(r.Predicate, c) {
				return r.Variant
			}
		}
		return ""
	}
	if v := first(block.Rules); v != "" && (!block.Testing || c&1 != 0) {
		return v
	}
	if block.Variant != "" {
		return block.Variant
	}
	if v := first(catchAll.Rules); v != "" && len(block.Rules) == 0 {
		return v
	}
	return catchAll.Variant
}

func servedOn(variant string) bool { return variant == "a" || variant == "b" }

type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool           { return d.IntN(n) == 0 }
func (d dice) pick(names []string) string { return names[d.IntN(len(names))] }

func (d dice) enabled() *bool {
	if d.oneIn(8) {
		return new(d.oneIn(2))
	}
	return nil
}

func (d dice) predicate(segments []string, depth int) worldTest {
	switch n := d.IntN(8); {
	case n == 0 && depth > 0:
		return worldTest{Not: new(d.predicate(segments, depth-1))}
	case n == 1 && depth > 0:
		return worldTest{And: []worldTest{d.predicate(segments, depth-1), d.predicate(segments, depth-1)}}
	case n == 2 && depth > 0:
		return worldTest{Or: []worldTest{d.predicate(segments, depth-1), d.predicate(segments, depth-1)}}
	case n < 6 && len(segments) > 0:
		return worldTest{Segment: d.pick(segments)}
	}
	return worldTest{Attribute: d.pick([]string{"x", "y"}), Op: d.pick([]string{"is_set", "is_not_set"})}
}

func (d dice) rule() worldRule {
	if d.oneIn(2) {
		return worldRule{Variant: d.pick(worldVariants), Segment: d.pick(worldSegments)}
	}
	return worldRule{Variant: d.pick(worldVariants), Predicate: new(d.predicate(worldSegments, 2))}
}

func (d dice) world() world {
	w := world{declared: d.oneIn(2), segments: map[string]*worldSegment{}}
	for i, key := range worldSegments {
		w.segments[key] = &worldSegment{Predicate: new(d.predicate(worldSegments[:i], 2))}
	}
	s := w.segments["s"]
	if s.Bucket = (&worldBucket{ID: "id", Percentage: new(10)}); d.oneIn(2) {
		s.Bucket = &worldBucket{ID: "id", Start: new(0), End: new(999)}
	}
	if d.oneIn(2) {
		s.Predicate = nil
	}
	f := &worldFlag{Type: "string", Enabled: d.enabled(), Variants: map[string]string{}, Environments: map[string]*worldBlock{}}
	for _, name := range worldVariants {
		f.Variants[name] = name
	}
	for _, env := range worldEnvs {
		b := &worldBlock{Enabled: d.enabled(), Testing: env != "_" && d.oneIn(4)}
		if env == "_" || d.oneIn(2) {
			b.Variant = d.pick(worldVariants)
		}
		for range d.IntN(3) {
			b.Rules = append(b.Rules, d.rule())
		}
		if env == "_" || !d.oneIn(3) {
			f.Environments[env] = b
		}
	}
	w.flag = f
	return w
}

// mutate makes one change to a flag, as often towards off as not.
func (d dice) mutate(f *worldFlag) {
	env := d.pick(worldEnvs)
	if f.Environments[env] == nil {
		f.Environments[env] = &worldBlock{}
	}
	switch b, n := f.Environments[env], d.IntN(12); {
	case n == 0:
		f.Enabled = new(d.oneIn(3))
	case n == 1:
		b.Enabled = new(d.oneIn(3))
	case n == 2:
		b.Enabled = nil
	case n == 3:
		b.Rules = append(b.Rules, d.rule())
	case n == 4 && len(b.Rules) > 0:
		i := d.IntN(len(b.Rules))
		b.Rules = slices.Delete(b.Rules, i, i+1)
	case n == 5 && env != "_":
		b.Testing = !b.Testing
	case n == 6 && env != "_":
		b.Variant = ""
	case n == 7 && env != "_":
		delete(f.Environments, env)
	case n < 10:
		b.Variant = d.pick(worldVariants)
	default:
		b.Variant, b.Rules = "off", nil
	}
}

func (w world) tree(t *testing.T) tree {
	t.Helper()
	files := tree{flagF: encodeTOML(t, map[string]*worldFlag{"flag": w.flag}, false)}
	for key, s := range w.segments {
		files["segments/"+key+".toml"] = encodeTOML(t, map[string]*worldSegment{"segment": s}, false)
	}
	if w.declared {
		files[namespaceFile] = declared
	}
	return files
}

func encodeTOML(t *testing.T, v any, inline bool) string {
	t.Helper()
	var b strings.Builder
	if err := toml.NewEncoder(&b).SetTablesInline(inline).Encode(v); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func decodeTOML(t *testing.T, text string, v any) {
	t.Helper()
	if err := toml.Unmarshal([]byte(text), v); err != nil {
		t.Fatal(err)
	}
}

// with returns a copy of w in which the flag f or the segment s has this text.
func (w world) with(t *testing.T, text string) world {
	t.Helper()
	var file struct {
		Flag    *worldFlag
		Segment *worldSegment
	}
	decodeTOML(t, text, &file)
	w.segments = maps.Clone(w.segments)
	if file.Flag != nil {
		w.flag = file.Flag
	} else {
		w.segments["s"] = file.Segment
	}
	return w
}
