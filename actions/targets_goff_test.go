package actions_test

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
)

func TestGoffTargetsCoverWhatChanged(t *testing.T) {
	system{
		manifest: actions.Manifest{Format: "goff"},
		envs:     []string{"_"}, callers: callers([]float64{5, 25, 45, 75, 95}, len(goffDays)),
		generate: newGoff, read: readGoff, zeroKey: "f",
	}.test(t, 250)
}

// goffDays are the days on which callers ask. A step has one of the later two.
var goffDays = []string{"2030-01-01T00:00:00Z", "2030-01-02T00:00:00Z", "2030-01-03T00:00:00Z"}

type goffWorld struct {
	flags map[string]*goffFlag
	// merged remembers each flag on each day.
	merged map[goffDay]goffFlag
}

type goffDay struct {
	flag string
	day  int
}

// A goffFlag is a scheduled step too.
type goffFlag struct {
	Date       string            `json:"date,omitempty"`
	Disable    *bool             `json:"disable,omitempty"`
	Variations map[string]string `json:"variations,omitempty"`
	Rules      []goffRule        `json:"targeting,omitempty"`
	Default    *goffRule         `json:"defaultRule,omitempty"`
	Window     map[string]string `json:"experimentation,omitempty"`
	Steps      []*goffFlag       `json:"scheduledRollout,omitempty"`
}

type goffRule struct {
	Name      string             `json:"name,omitempty"`
	Query     string             `json:"query,omitempty"`
	Disable   *bool              `json:"disable,omitempty"`
	Variation string             `json:"variation,omitempty"`
	Shares    map[string]float64 `json:"percentage,omitempty"`
}

func isTrue(b *bool) bool { return b != nil && *b }

func (r goffRule) updated(u goffRule) goffRule {
	shares := map[string]float64{}
	maps.Copy(shares, r.Shares)
	maps.Copy(shares, u.Shares)
	return goffRule{r.Name, cmp.Or(u.Query, r.Query), cmp.Or(u.Disable, r.Disable), cmp.Or(u.Variation, r.Variation), shares}
}

func (r goffRule) variation(c caller) string {
	sum := 0.0
	for _, share := range r.Shares {
		sum += share
	}
	point := math.Mod(c.point, sum)
	for _, name := range []string{"off", "control", "b", "a"} {
		if point -= r.Shares[name]; point < 0 {
			return name
		}
	}
	return r.Variation
}

func (f goffFlag) on(day string) goffFlag {
	f.Rules = slices.Clone(f.Rules)
	for _, step := range f.Steps {
		if step.Date > day {
			continue
		}
		if f.Disable = cmp.Or(step.Disable, f.Disable); step.Default != nil {
			f.Default = new(f.Default.updated(*step.Default))
		}
		for _, u := range step.Rules {
			if i := slices.IndexFunc(f.Rules, func(r goffRule) bool { return r.Name == u.Name }); i >= 0 {
				f.Rules[i] = f.Rules[i].updated(u)
			} else {
				f.Rules = append(f.Rules, u)
			}
		}
	}
	return f
}

func (w *goffWorld) serve(key, _ string, c caller) answer {
	f, known := w.merged[goffDay{key, c.mode}]
	if !known {
		f = w.flags[key].on(goffDays[c.mode])
		w.merged[goffDay{key, c.mode}] = f
	}
	if isTrue(f.Disable) && c.lifted&1 == 0 || goffDays[c.mode] < f.Window["start"] {
		return answer{}
	}
	rule := *f.Default
	for _, r := range slices.Backward(f.Rules) {
		if (!isTrue(r.Disable) || c.lifted&2 != 0) && (r.Query == "" || r.Query == "x pr" && c.x || r.Query == "y pr" && c.y) {
			rule = r
		}
	}
	return answer{rule.variation(c), f.Variations[rule.variation(c)]}
}

func (w *goffWorld) unswitch(before world) {
	for key, f := range w.flags {
		old := before.(*goffWorld).flags[key]
		if !isTrue(old.Disable) {
			f.Disable = nil
		}
		for i, step := range f.Steps[:min(len(f.Steps), len(old.Steps))] {
			if isTrue(step.Disable) {
				step.Disable = old.Steps[i].Disable
			}
		}
	}
}

func (d dice) goffOutcome() *goffRule {
	if d.oneIn(2) {
		return &goffRule{Variation: pick(d, variants...)}
	}
	r := &goffRule{Shares: map[string]float64{}}
	weights := pick(d, []float64{10, 90}, []float64{50, 50}, []float64{20, 30, 50})
	for i, at := range d.Perm(len(variants))[:len(weights)] {
		r.Shares[variants[at]] = weights[i]
	}
	return r
}

func (d dice) goffRule(name string) goffRule {
	r := *d.goffOutcome()
	r.Name, r.Query, r.Disable = name, pick(d, "x pr", "y pr"), pick(d, nil, nil, nil, new(true), new(false))
	return r
}

func (d dice) goffStep() *goffFlag {
	step := &goffFlag{Date: pick(d, goffDays[1:]...), Disable: pick(d, nil, nil, new(true), new(false))}
	if d.oneIn(2) {
		step.Rules = []goffRule{d.goffRule(pick(d, "r", "s"))}
	} else if d.oneIn(2) {
		step.Default = d.goffOutcome()
	}
	return step
}

func newGoff(d dice) world {
	w := &goffWorld{flags: map[string]*goffFlag{}}
	for _, key := range flagKeys {
		f := &goffFlag{Variations: map[string]string{"off": "", "control": "c", "a": "a", "b": "b"}, Default: d.goffOutcome()}
		f.Disable, f.Steps = pick(d, nil, nil, nil, new(true)), several(d, pick(d, 0, 2), d.goffStep)
		for _, name := range []string{"r", "s", "t"}[:d.IntN(4)] {
			f.Rules = append(f.Rules, d.goffRule(name))
		}
		f.Window = pick(d, nil, nil, nil, map[string]string{"start": goffDays[1]})
		w.flags[key] = f
	}
	return w
}

func (w *goffWorld) mutate(d dice) {
	f := w.flags[pick(d, "f", "f", "f", "f", "g")]
	part := pick(d, append([]*goffFlag{f, f}, f.Steps...)...)
	rule := cmp.Or(part.Default, f.Default)
	if len(part.Rules) > 0 && d.oneIn(2) {
		rule = &part.Rules[d.IntN(len(part.Rules))]
	}
	switch n := d.IntN(16); {
	case n < 2:
		part.Disable = pick(d, nil, new(true), new(false))
	case n == 2:
		f.Variations[pick(d, variants...)] = "changed"
	case n == 3:
		f.Steps = reshuffle(d, f.Steps, d.goffStep)
	case n == 4:
		f.Window = pick(d, nil, map[string]string{"start": goffDays[2]})
	case n == 5:
		rule.Disable = new(!isTrue(rule.Disable))
	case n < 9:
		rule.Variation, rule.Shares = pick(d, variants...), nil
	case n < 12 && len(rule.Shares) > 1:
		names := slices.Sorted(maps.Keys(rule.Shares))
		from := pick(d, names...)
		rule.Shares[pick(d, names...)] += rule.Shares[from]
		if rule.Shares[from] = 0; slices.Max(slices.Collect(maps.Values(rule.Shares))) == 0 {
			rule.Shares["off"] = 100
		}
	default:
		part.Rules = reshuffle(d, part.Rules, func() goffRule { return d.goffRule(string(rune('A' + d.IntN(26)))) })
	}
}

func (w *goffWorld) files() fstest.MapFS {
	for _, f := range w.flags {
		slices.SortStableFunc(f.Steps, func(a, b *goffFlag) int { return cmp.Compare(a.Date, b.Date) })
	}
	return fstest.MapFS{"flags.goff.json": jsonFile(w.flags)}
}

func readGoff(files fstest.MapFS) world {
	return &goffWorld{fromJSON[map[string]*goffFlag](files["flags.goff.json"]), map[goffDay]goffFlag{}}
}
