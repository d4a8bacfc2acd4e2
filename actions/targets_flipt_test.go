package actions_test

import (
	"slices"
	"strconv"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/actions"
)

func TestFliptTargetsCoverWhatChanged(t *testing.T) {
	system{
		manifest: actions.Manifest{Format: "flipt", Environments: map[string]string{"features.json": "prod"}},
		envs:     []string{"prod"}, callers: callers([]float64{1, 12, 22, 35, 45, 55, 72, 85, 99}, 2),
		generate: newFlipt, read: readFlipt, zeroKey: "f",
	}.test(t, 250)
}

// A fliptWorld has the segments all and s beside its flags, and t in another file.
type fliptWorld struct{ own, lent fliptFile }

type fliptFile struct {
	Version  string         `json:"version,omitempty"`
	Flags    []*fliptFlag   `json:"flags,omitempty"`
	Segments []fliptSegment `json:"segments"`
}

type fliptSegment struct {
	Name        string            `json:"name"`
	Match       string            `json:"match_type"`
	Key         string            `json:"key"`
	Constraints []fliptConstraint `json:"constraints,omitempty"`
}

type fliptConstraint struct {
	Type     string `json:"type"`
	Property string `json:"property"`
	Operator string `json:"operator"`
}

type fliptFlag struct {
	Name     string         `json:"name"`
	Key      string         `json:"key"`
	Type     string         `json:"type,omitempty"`
	Enabled  bool           `json:"enabled"`
	Variants []fliptVariant `json:"variants,omitempty"`
	Rules    []fliptRule    `json:"rules,omitempty"`
	Rollouts []fliptRollout `json:"rollouts,omitempty"`
}

type fliptVariant struct {
	Key        string `json:"key"`
	Default    bool   `json:"default,omitempty"`
	Attachment string `json:"attachment,omitempty"`
}

type fliptRule struct {
	Segment string       `json:"segment"`
	Shares  []fliptShare `json:"distributions,omitempty"`
}

type fliptShare struct {
	Variant string  `json:"variant"`
	Rollout float64 `json:"rollout"`
}

type fliptRollout struct {
	Segment   *fliptMatch `json:"segment,omitempty"`
	Threshold *fliptMatch `json:"threshold,omitempty"`
}

type fliptMatch struct {
	Key        string  `json:"key,omitempty"`
	Percentage float64 `json:"percentage,omitempty"`
	Value      bool    `json:"value"`
}

func (w *fliptWorld) matches(key string, c caller) bool {
	segments := w.own.Segments
	if key == "t" {
		segments = w.lent.Segments
	}
	s := segments[slices.IndexFunc(segments, func(s fliptSegment) bool { return s.Key == key })]
	return s.Constraints == nil || s.Constraints[0].Property == "x" && c.x || s.Constraints[0].Property == "y" && c.y
}

func (w *fliptWorld) serve(key, _ string, c caller) (a answer) {
	f := w.own.Flags[slices.Index(flagKeys, key)]
	if f.Type != "" {
		for _, r := range f.Rollouts {
			if r.Threshold != nil && c.point < r.Threshold.Percentage {
				return answer{variant: strconv.FormatBool(r.Threshold.Value)}
			}
			if r.Segment != nil && w.matches(r.Segment.Key, c) {
				return answer{variant: strconv.FormatBool(r.Segment.Value)}
			}
		}
		return answer{variant: strconv.FormatBool(f.Enabled)}
	}
	var name string
	if i := slices.IndexFunc(f.Rules, func(r fliptRule) bool { return w.matches(r.Segment, c) }); i >= 0 && (f.Enabled || c.lifted != 0) {
		name = f.Rules[i].share(c)
	}
	for _, v := range f.Variants {
		if v.Key == name || name == "" && v.Default {
			a = answer{v.Key, v.Attachment}
		}
	}
	return a
}

// share takes weights as percentages in mode 0, and as parts of their sum in mode 1.
func (r fliptRule) share(c caller) string {
	point, sum := c.point, 0.0
	for _, s := range r.Shares {
		sum += s.Rollout
	}
	if c.mode == 1 {
		point *= sum / 100
	}
	for _, s := range r.Shares {
		if point -= s.Rollout; point < 0 {
			return s.Variant
		}
	}
	return ""
}

func (w *fliptWorld) unswitch(before world) {
	for i, f := range w.own.Flags {
		f.Enabled = f.Enabled || before.(*fliptWorld).own.Flags[i].Enabled
	}
}

func (d dice) fliptRule() fliptRule {
	r := fliptRule{Segment: pick(d, "s", "s", "t", "t", "all")}
	weights := pick(d, []float64{100}, []float64{30}, []float64{10, 90}, []float64{50, 50}, []float64{20, 20}, []float64{20, 30, 50})
	for i, at := range d.Perm(len(variants))[:len(weights)] {
		r.Shares = append(r.Shares, fliptShare{variants[at], weights[i]})
	}
	return r
}

func (d dice) fliptRollout() fliptRollout {
	if d.oneIn(2) {
		return fliptRollout{Threshold: &fliptMatch{Percentage: pick(d, 10., 50, 100), Value: !d.oneIn(3)}}
	}
	return fliptRollout{Segment: &fliptMatch{Key: pick(d, "s", "s", "t", "t", "all"), Value: d.oneIn(2)}}
}

func (d dice) fliptSegment(key string) fliptSegment {
	return fliptSegment{"S", "ALL_MATCH_TYPE", key, []fliptConstraint{{"BOOLEAN_COMPARISON_TYPE", pick(d, "x", "y"), "present"}}}
}

func newFlipt(d dice) world {
	w := &fliptWorld{own: fliptFile{Version: pick(d, "", "1.4", "1.2")}}
	w.own.Segments, w.lent.Segments = []fliptSegment{d.fliptSegment("s"), {"All", "ALL_MATCH_TYPE", "all", nil}}, []fliptSegment{d.fliptSegment("t")}
	for _, key := range flagKeys {
		f := &fliptFlag{Key: key, Name: "F", Enabled: !d.oneIn(4)}
		if w.own.Flags = append(w.own.Flags, f); d.oneIn(3) {
			f.Type, f.Rollouts = "BOOLEAN_FLAG_TYPE", several(d, 3, d.fliptRollout)
			continue
		}
		chosen := d.IntN(len(variants) + 1)
		for i, name := range variants {
			f.Variants = append(f.Variants, fliptVariant{Key: name, Default: i == chosen && w.own.Version != "1.2"})
		}
		f.Rules = several(d, 3, d.fliptRule)
	}
	return w
}

func (w *fliptWorld) mutate(d dice) {
	switch f, n := w.own.Flags[pick(d, 0, 0, 0, 0, 1)], d.IntN(16); {
	case n == 0:
		w.own.Segments[0] = d.fliptSegment("s")
	case n == 1:
		w.lent.Segments[0] = d.fliptSegment("t")
	case n < 4:
		f.Enabled = !f.Enabled
	case f.Type != "":
		if f.Rollouts = reshuffle(d, f.Rollouts, d.fliptRollout); len(f.Rollouts) > 0 && d.oneIn(3) {
			f.Rollouts[0] = fliptRollout{Threshold: &fliptMatch{Percentage: pick(d, 0., 30), Value: true}}
		}
	case n == 4:
		f.Variants[d.IntN(len(variants))].Attachment = "changed"
	case n < 7:
		chosen := d.IntN(len(variants) + 1)
		for i := range f.Variants {
			f.Variants[i].Default = i == chosen
		}
	case n < 11 && len(f.Rules) > 0:
		shares := pick(d, f.Rules...).Shares
		from, to := &shares[d.IntN(len(shares))], &shares[d.IntN(len(shares))]
		to.Rollout, from.Rollout = min(100, to.Rollout+from.Rollout), 0
	default:
		f.Rules = reshuffle(d, f.Rules, d.fliptRule)
	}
}

func (w *fliptWorld) files() fstest.MapFS {
	return fstest.MapFS{"features.json": jsonFile(w.own), "shared/features.json": jsonFile(w.lent)}
}

func readFlipt(files fstest.MapFS) world {
	return &fliptWorld{fromJSON[fliptFile](files["features.json"]), fromJSON[fliptFile](files["shared/features.json"])}
}
