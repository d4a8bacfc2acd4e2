package actions_test

import (
	"cmp"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/pelletier/go-toml/v2"
)

func TestExdTargetsCoverWhatChanged(t *testing.T) {
	system{
		envs: []string{"prod", "stage", "dev"}, callers: callers([]float64{5, 30, 70}, 2),
		generate: newExd, read: readExd, zeroKey: "s",
	}.test(t, 150)
}

type exdWorld struct {
	declared bool
	flags    map[string]*exdFlag
	segments map[string]*exdSegment
}

type exdFlag struct {
	Type     string               `toml:"type"`
	Enabled  *bool                `toml:"enabled,omitempty"`
	Variants map[string]string    `toml:"variants"`
	Blocks   map[string]*exdBlock `toml:"environments"`
}

type exdBlock struct {
	Variant string    `toml:"variant,omitempty"`
	Enabled *bool     `toml:"enabled,omitempty"`
	Testing *bool     `toml:"testing,omitempty"`
	Rules   []exdRule `toml:"rules,omitempty"`
}

type exdRule struct {
	Variant   string   `toml:"variant"`
	Segment   string   `toml:"segment,omitempty"`
	Predicate *exdTest `toml:"predicate,omitempty"`
}

type exdTest struct {
	Attribute string    `toml:"attribute,omitempty"`
	Op        string    `toml:"op,omitempty"`
	Segment   string    `toml:"segment,omitempty"`
	Not       *exdTest  `toml:"not,omitempty"`
	Or        []exdTest `toml:"or,omitempty"`
}

type exdSegment struct {
	Predicate *exdTest   `toml:"predicate,omitempty"`
	Bucket    *exdBucket `toml:"bucket,omitempty"`
}

type exdBucket struct {
	ID         string `toml:"entity_id_attribute"`
	Percentage int    `toml:"percentage"`
}

func isFalse(b *bool) bool { return b != nil && !*b }

func (w *exdWorld) matches(p *exdTest, c caller) bool {
	switch {
	case p == nil:
		return true
	case p.Not != nil:
		return !w.matches(p.Not, c)
	case p.Or != nil:
		return slices.ContainsFunc(p.Or, func(p exdTest) bool { return w.matches(&p, c) })
	case p.Segment != "":
		s := w.segments[p.Segment]
		return w.matches(s.Predicate, c) && (s.Bucket == nil || c.point < float64(s.Bucket.Percentage))
	}
	return p.Attribute == "x" && c.x || p.Attribute == "y" && c.y
}

func (w *exdWorld) serve(key, env string, c caller) answer {
	f := w.flags[key]
	if f == nil {
		return answer{}
	}
	rest := f.Blocks["_"]
	block := cmp.Or(f.Blocks[env], rest)
	variant, rules := cmp.Or(block.Variant, rest.Variant), block.Rules
	switch {
	case isFalse(f.Enabled) && c.lifted&1 == 0 || isFalse(block.Enabled) && c.lifted&2 == 0:
		if rules = nil; isOn(variant) {
			variant = "off"
		}
	case len(rules) == 0 && block.Variant == "":
		rules = rest.Rules
	case block.Testing != nil && *block.Testing && c.mode == 0:
		rules = nil
	}
	for _, r := range rules {
		if w.matches(cmp.Or(r.Predicate, &exdTest{Segment: r.Segment}), c) {
			return answer{r.Variant, f.Variants[r.Variant]}
		}
	}
	return answer{variant, f.Variants[variant]}
}

func (w *exdWorld) unswitch(before world) {
	for key, f := range w.flags {
		old := before.(*exdWorld).flags[key]
		if old == nil {
			continue
		}
		if !isFalse(old.Enabled) {
			f.Enabled = nil
		}
		for env, b := range f.Blocks {
			if old.Blocks[env] == nil || !isFalse(old.Blocks[env].Enabled) {
				b.Enabled = nil
			}
		}
	}
}

func (d dice) exdTest(segments ...string) *exdTest {
	switch n := d.IntN(8); {
	case n == 0:
		return &exdTest{Not: d.exdTest(segments...)}
	case n == 1:
		return &exdTest{Or: []exdTest{*d.exdTest(segments...), *d.exdTest(segments...)}}
	case n < 5 && segments != nil:
		return &exdTest{Segment: pick(d, segments...)}
	}
	return &exdTest{Attribute: pick(d, "x", "y"), Op: "is_set"}
}

func (d dice) exdRule() exdRule {
	if d.oneIn(3) {
		return exdRule{Variant: pick(d, variants...), Predicate: d.exdTest("s", "t")}
	}
	return exdRule{Variant: pick(d, "a", "a", "b", "off"), Segment: pick(d, "s", "t")}
}

func (d dice) exdFlag() *exdFlag {
	f := &exdFlag{Type: "string", Variants: map[string]string{"off": "", "control": "c", "a": "a", "b": "b"}}
	f.Blocks = map[string]*exdBlock{}
	f.Enabled = pick(d, nil, nil, nil, new(true), new(true), new(false))
	for _, env := range []string{"_", "prod", "stage"} {
		b := &exdBlock{Variant: pick(d, variants...), Enabled: pick(d, nil, nil, new(false)), Rules: several(d, 2, d.exdRule)}
		if env != "_" {
			b.Variant, b.Testing = pick(d, "", b.Variant), pick(d, nil, nil, new(true))
		}
		if env == "_" || !d.oneIn(3) {
			f.Blocks[env] = b
		}
	}
	return f
}

func newExd(d dice) world {
	w := &exdWorld{declared: d.oneIn(2), flags: map[string]*exdFlag{"f": d.exdFlag()}, segments: map[string]*exdSegment{
		"s": {Predicate: pick(d, nil, d.exdTest()), Bucket: &exdBucket{"id", pick(d, 10, 50)}},
		"t": {Predicate: d.exdTest("s")},
	}}
	if d.oneIn(4) {
		w.flags["g"] = d.exdFlag()
	}
	return w
}

func (w *exdWorld) mutate(d dice) {
	f := w.flags["f"]
	switch d.IntN(24) {
	case 0, 1:
		f.Enabled = pick(d, nil, new(false), new(false))
	case 2:
		f.Variants[pick(d, variants...)] = "changed"
	case 3, 4, 5:
		w.segments["s"].Bucket.Percentage = pick(d, 0, 0, 10, 100)
	case 6:
		w.segments["t"].Predicate = d.exdTest("s")
	case 7:
		w.declared = !w.declared
	case 8:
		if delete(w.flags, "g"); d.oneIn(2) {
			w.flags["g"] = d.exdFlag()
		}
	case 9:
		delete(f.Blocks, pick(d, "prod", "stage"))
	default:
		env := pick(d, "_", "prod", "stage", "dev")
		f.Blocks[env] = cmp.Or(f.Blocks[env], &exdBlock{})
		f.Blocks[env].mutate(d, env == "_")
	}
}

func (b *exdBlock) mutate(d dice, catchAll bool) {
	switch n := d.IntN(8); {
	case n < 2:
		b.Enabled = pick(d, nil, new(false), new(false))
	case n < 4:
		b.Rules = reshuffle(d, b.Rules, d.exdRule)
	case n == 4 && !catchAll:
		b.Testing = new(d.oneIn(2))
	case n == 5 && !catchAll:
		b.Variant = ""
	default:
		b.Variant = pick(d, variants...)
	}
}

func (w *exdWorld) files() fstest.MapFS {
	files := fstest.MapFS{}
	for key, f := range w.flags {
		files["flags/"+key+".toml"] = &fstest.MapFile{Data: must(toml.Marshal(map[string]*exdFlag{"flag": f}))}
	}
	for key, s := range w.segments {
		files["segments/"+key+".toml"] = &fstest.MapFile{Data: must(toml.Marshal(map[string]*exdSegment{"segment": s}))}
	}
	if w.declared {
		files["namespace.toml"] = &fstest.MapFile{Data: []byte("[namespace.environments]\nprod = {}\nstage = {}\n")}
	}
	for _, file := range files {
		file.Data = append([]byte("schema_version = '0.1'\n"), file.Data...)
	}
	return files
}

func readExd(files fstest.MapFS) world {
	w := &exdWorld{declared: files["namespace.toml"] != nil, flags: map[string]*exdFlag{}, segments: map[string]*exdSegment{}}
	for name, file := range files {
		var content struct {
			Flag    *exdFlag
			Segment *exdSegment
		}
		must(0, toml.Unmarshal(file.Data, &content))
		if key := name[len(name)-len("k.toml"):][:1]; content.Flag != nil {
			w.flags[key] = content.Flag
		} else if content.Segment != nil {
			w.segments[key] = content.Segment
		}
	}
	return w
}
