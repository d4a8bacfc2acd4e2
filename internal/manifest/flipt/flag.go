package flipt

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// A flag is what the evaluator makes of one. Its Node is as written, without the segments.
type flag struct {
	flagfile.Flag
	boolean, enabled bool
	variants         []string
	steps            []step
	off              manifest.OffVariants
	// segments are those that it names and its file declares.
	segments []*doc.Node
	// open is whether a caller can pass every step without matching one.
	open bool
}

// A step is a rule of a variant flag, or a rollout of a boolean flag.
type step struct {
	// at leads to the rule, or to the rollout's threshold or segment.
	at doc.Path
	// split is a rule's distributions, and value what a rollout serves.
	split flagfile.Split
	value string
	// threshold is whether it matches by percentage, and not by segment.
	threshold bool
	// It matches every caller in the first so many of the 100 buckets, which
	// all of a flag's thresholds share. Most segments are sure of none.
	buckets int
	// dead is whether it matches nobody that earlier steps have left.
	dead bool
}

// A reader keeps the first value that the evaluator could not be given.
type reader struct {
	flagfile.Flag
	err error
}

func (r *reader) need(ok bool, at doc.Path, what string) {
	if !ok && r.err == nil {
		r.err = r.Refuse(at, manifest.HintRepair, "%s is %s, but must be %s", at, r.Node.At(at), what)
	}
}

func (r *reader) truth(at ...string) bool {
	value, ok := truth(r.Node.At(at))
	r.need(ok, at, "true or false")
	return value
}

func (r *reader) number(at doc.Path) *big.Rat {
	value, ok := r.Node.At(at).Rat()
	if !ok {
		r.need(r.Node.At(at).IsUnset(), at, "a number")
		return new(big.Rat)
	}
	return value
}

// tables returns the path of each item of an optional list.
func (r *reader) tables(at ...string) (items []doc.Path) {
	n := r.Node.At(at)
	r.need(n.IsUnset() || n.Is(doc.List), at, "a list")
	for i, item := range n.List() {
		items = append(items, doc.Path(at).With(doc.Index(i)))
		r.need(item.Is(doc.Map), items[i], "a table")
	}
	return items
}

func readFlag(source flagfile.Flag, off manifest.OffVariants) (flag, error) {
	everyone := map[string]bool{}
	for _, segment := range source.Node.Get(usedSegments).List() {
		constraints := segment.Get("constraints")
		everyone[text(segment.Get("key"))] = constraints.IsUnset() || constraints.Is(doc.List) && len(constraints.Items) == 0
	}
	segments := source.Node.Get(usedSegments).List()
	source.Node = source.Node.With(usedSegments, nil)
	r := &reader{Flag: source}
	f := flag{Flag: source, boolean: isBoolean(source.Node), enabled: r.truth("enabled"), off: source.Scope(off), segments: segments}
	kind := f.Node.Get("type")
	r.need(f.boolean || kind.IsUnset() || kind.Str() == "VARIANT_FLAG_TYPE", doc.Path{"type"}, "VARIANT_FLAG_TYPE or BOOLEAN_FLAG_TYPE")
	if f.boolean {
		f.variants = []string{"false", "true"}
	} else {
		for _, at := range r.tables("variants") {
			f.variants = append(f.variants, text(f.Node.At(at).Get("key")))
			r.need(f.variants[len(f.variants)-1] != "", at.With("key"), "a name")
			r.truth(at.With("default")...)
		}
	}
	taken, seen := 0, map[string]bool{}
	for _, at := range r.tables(f.list()) {
		s, ok := f.readStep(r, at)
		if !ok {
			continue
		}
		if s.threshold {
			s.dead = s.buckets <= taken
		} else {
			segment := f.Node.At(at).Get("segment")
			keys, all := segmentKeys(segment), segment.Get("operator").Str() == "AND_SEGMENT_OPERATOR"
			wide := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !everyone[key] })
			if len(wide) > 0 && (!all || len(wide) == len(keys)) {
				s.buckets = 100
			}
			condition := fmt.Sprintf("%t %q", all, keys)
			s.dead, seen[condition] = taken == 100 || seen[condition], true
		}
		f.steps, taken = append(f.steps, s), max(taken, s.buckets)
	}
	f.open = taken < 100
	return f, r.err
}

// readStep is not ok for an empty rollout, which Flipt skips.
func (f flag) readStep(r *reader, at doc.Path) (s step, ok bool) {
	if !f.boolean {
		for _, share := range r.tables(at.With("distributions")...) {
			variant, weight := text(f.Node.At(share).Get("variant")), r.number(share.With("rollout"))
			r.need(variant != "", share.With("variant"), "a name")
			r.need(isPercentage(weight), share.With("rollout"), "from 0 to 100")
			s.split = append(s.split, flagfile.Share{Variant: variant, Weight: weight, Off: f.isOff(variant), At: share.With("rollout")})
		}
		s.at = at
		return s, true
	}
	switch rollout := f.Node.At(at); {
	case !rollout.Get("threshold").IsUnset():
		s.at, s.threshold = at.With("threshold"), true
		percentage, _ := r.number(s.at.With("percentage")).Float32()
		s.buckets = int(math.Ceil(float64(min(max(percentage, 0), 100))))
	case !rollout.Get("segment").IsUnset():
		s.at = at.With("segment")
	default:
		return s, false
	}
	r.need(f.Node.At(s.at).Is(doc.Map), s.at, "a table")
	s.value = strconv.FormatBool(r.truth(s.at.With("value")...))
	return s, true
}

func hundred() *big.Rat { return big.NewRat(100, 1) }

func isPercentage(r *big.Rat) bool { return r.Sign() >= 0 && r.Cmp(hundred()) <= 0 }

// list is the key of the steps. Flipt ignores the other type's.
func (f flag) list() string {
	if f.boolean {
		return "rollouts"
	}
	return "rules"
}

// isOff takes no variant for off. Callers then use the default in their code, of which the decision warns.
func (f flag) isOff(variant string) bool {
	return variant == "" || f.off.IsOff(f.Key, variant, f.boolean, variant == "false")
}

func (f flag) offVariants() []string {
	return slices.DeleteFunc(slices.Clone(f.variants), func(name string) bool { return !f.isOff(name) })
}

// offVariant returns the one that a disable serves, or "".
func (f flag) offVariant() string { return f.off.Choose(f.Key, f.Default, f.offVariants()) }

// version is that of the flag's document.
func (f flag) version() *doc.Node { return f.Root.At(f.Path[:1]).Get("version") }

// canMark reports whether that version knows default: true.
func (f flag) canMark() bool { return !predates(f.version(), "1.3") }

// leavesToCode reports whether a caller can get no variant.
func (f flag) leavesToCode() bool { return f.Default == "" && f.servesDefault() }

// defaultIsOn reports whether the default is plainly on. Among variants such
// as blue and green, where nothing says which is off, it is just the baseline.
func (f flag) defaultIsOn() bool {
	return !f.isOff(f.Default) && (f.boolean || f.offVariant() != "" || f.off != nil && f.off(f.Key) != nil || soundsOn(f.Default))
}

// servesDefault reports whether any caller can get the default.
func (f flag) servesDefault() bool {
	if f.boolean || f.open {
		return f.open
	}
	return !f.enabled || slices.ContainsFunc(f.steps, func(s step) bool { return !s.dead && s.split.Total().Cmp(hundred()) < 0 })
}

// defaultPath leads to what makes the default the default.
func (f flag) defaultPath() doc.Path {
	if f.boolean {
		return doc.Path{"enabled"}
	}
	if marked := f.marked(); marked != nil {
		return marker(marked[len(marked)-1])
	}
	return doc.Path{"variants"}
}

func (f flag) set(at doc.Path, value *doc.Node) edit.Change {
	return edit.Change{Path: f.Path.With(at...), Value: value}
}

// fits reports whether a path has these elements, where "*" is any list position.
func fits(at doc.Path, pattern ...string) bool {
	return slices.EqualFunc(at, pattern, func(element, want string) bool {
		_, position := doc.Position(element)
		return position && want == "*" || want != "*" && element == want
	})
}

func (f flag) unknownVariant(name string) error {
	return f.Refuse(doc.Path{"variants"}, fmt.Sprintf("name one of: %q", f.variants[:min(len(f.variants), 10)]),
		"%q is not one of its variants%s", name, doc.Suggest(name, f.variants...))
}
