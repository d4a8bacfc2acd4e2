// Package exposure works out which variants a change gives to callers who did
// not get them before.
//
// A format writes each version of a flag as a list of steps, of which the first
// that matches serves the caller. Conditions are never run, only compared, so
// the answer may name too many variants but never too few.
//
// A switch such as enabled = false is one more condition: that nobody has
// lifted it yet. That way an edit which it hides for now is compared too.
package exposure

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Condition is a row of tests that must all hold, joined with +. The empty
// one holds for everyone, and each implies those that it starts with.
type Condition string

// Test is the condition that a label and some values stand for. Key order does not count.
func Test(label string, values ...*doc.Node) Condition {
	h := sha256.New()
	_, _ = fmt.Fprintf(h, "%q", label)
	for _, n := range values {
		write(h, n)
	}
	return Condition(h.Sum(nil))
}

func write(w io.Writer, n *doc.Node) {
	if n == nil {
		n = &doc.Node{}
	}
	_, _ = fmt.Fprintf(w, "%d %q %q %d;", n.Kind, n.Text, n.Spelling, len(n.Items))
	for _, item := range n.List() {
		write(w, item)
	}
	for _, key := range slices.Sorted(slices.Values(n.Keys)) {
		_, _ = fmt.Fprintf(w, "%q", key)
		write(w, n.Get(key))
	}
}

// A Step serves a variant to the callers who match it and no earlier step.
type Step struct {
	When Condition
	// Hash, if set, names what places callers from 0 to 1. Only those under Below then match.
	Hash  Condition
	Below float64
	// Variant is "" for none. With another Value it is another thing to be served.
	Variant string
	Value   *doc.Node
	// Switch marks a switch that is off now, so that the step takes everyone. Dormant marks a rule that takes nobody for now.
	Switch, Dormant bool
}

// workPerStep keeps the work linear. Once it is spent, every variant counts as new.
const workPerStep = 1000

// NewlyServed lists, in order, the variants that some caller may get from after and not from before.
func NewlyServed(before, after []Step) []string {
	c := comparison{found: map[string]bool{"": true}, work: workPerStep * (len(before) + len(after))}
	values, points := map[string]*doc.Node{}, map[Condition][]float64{}
	for _, s := range after {
		values[s.Variant], points[s.Hash] = s.Value, []float64{0}
	}
	before = slices.Clone(before)
	kept := map[string]bool{}
	for i, s := range before {
		if _, known := kept[s.Variant]; !known {
			kept[s.Variant] = doc.Equal(s.Value, values[s.Variant])
		}
		if !kept[s.Variant] {
			before[i].Variant = ""
		}
	}
	for _, s := range slices.Concat(before, after) {
		if s.Hash != "" && s.Below < 1 && points[s.Hash] != nil {
			points[s.Hash] = append(points[s.Hash], s.Below)
		}
	}
	for _, hash := range slices.Sorted(maps.Keys(points)) {
		was, now := along(before, hash), along(after, hash)
		for _, point := range slices.Compact(slices.Sorted(slices.Values(points[hash]))) {
			if c.work -= len(before) + len(after); c.work < 0 {
				delete(values, "")
				return slices.Sorted(maps.Keys(values))
			}
			// The points rise, so a share that has ended never matches again.
			ended := func(s Step) bool { return point >= s.Below && s.Hash == hash && hash != "" }
			was, now = slices.DeleteFunc(was, ended), slices.DeleteFunc(now, ended)
			c.compare(was, now, hash)
		}
	}
	delete(c.found, "")
	return slices.Sorted(maps.Keys(c.found))
}

// SwitchesOn reports whether some caller may get a variant that is on from after, and none or an off one from before.
func SwitchesOn(before, after []Step, isOff func(variant string) bool) bool {
	onOrNone := func(steps []Step) (plain []Step) {
		for _, s := range steps {
			if s.Value = nil; s.Variant == "" || isOff(s.Variant) {
				s.Variant = ""
			} else {
				s.Variant = "on"
			}
			plain = append(plain, s)
		}
		return plain
	}
	return NewlyServed(onOrNone(before), onOrNone(after)) != nil
}

// Union joins answers of NewlyServed.
func Union(lists ...[]string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

// along returns a copy of the steps in which any hash but this one is just a test.
func along(steps []Step, hash Condition) []Step {
	steps = slices.Clone(steps)
	for i, s := range steps {
		if s.Hash != hash && s.Hash != "" && s.Below < 1 {
			steps[i].When += Test(fmt.Sprint(s.Hash, s.Below))
		}
	}
	return steps
}

type comparison struct {
	found map[string]bool
	work  int
}

// compare looks at those steps of after that have this hash.
func (c *comparison) compare(before, after []Step, hash Condition) {
	gone := taken{}
	for i, s := range after {
		if i > 0 && s.When == after[i-1].When { // the share before it took them all
			continue
		}
		for len(before) > 0 && gone.covers(before[0].When) {
			before = before[1:]
		}
		if s.Hash == hash && !c.found[s.Variant] && !gone.covers(s.When) && !c.hadIt(before, gone, s) {
			c.found[s.Variant] = true
		}
		gone[s.When] = true
	}
}

// hadIt reports whether all who get as far as s, and match it, are sure to have had its variant.
func (c *comparison) hadIt(before []Step, gone taken, s Step) bool {
	for _, old := range before {
		switch c.work--; {
		case gone.covers(old.When):
		case old.Variant != s.Variant || c.work < 0:
			return false
		case strings.HasPrefix(string(s.When), string(old.When)):
			return true
		}
	}
	return false
}

// taken holds the conditions whose callers have been served.
type taken map[Condition]bool

func (t taken) covers(c Condition) bool {
	for end := 0; end <= len(c); end += sha256.Size {
		if t[c[:end]] {
			return true
		}
	}
	return false
}
