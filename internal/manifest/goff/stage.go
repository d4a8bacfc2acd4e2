package goff

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// maxSteps bounds the work, which grows with the square of a schedule's length.
const maxSteps = 500

// A stage is a flag as it is served once some of its steps are due.
type stage struct {
	flag       flag
	steps      []int // in the order applied
	disabled   bool
	variations map[string]*doc.Node
	boolean    bool
	rules      []rule // the default rule is the last
}

// A rule is the merge of a rule and the steps' updates to it.
type rule struct {
	at          doc.Path
	name, query string
	disabled    bool
	reached     bool // some caller gets here, if the flag is enabled
	variation   choice
	ramp        []choice    // the two ends of a progressive rollout
	ramps       []*doc.Node // each progressiveRollout merged
	shares      map[string]share
	sharesAt    doc.Path // the last percentage table merged
}

// A choice is a variation, with the place that names it. That is nil if none does.
type choice struct {
	name string
	at   doc.Path
}

type share struct {
	weight *big.Rat
	at     doc.Path
}

// stages returns every stage, starting with no step due. Releases differ on
// whether due steps apply by date or in the file's order, so it has both.
func (f flag) stages() ([]stage, error) {
	byDate := f.dated()
	if len(byDate) > maxSteps {
		return nil, f.Refuse(doc.Path{"scheduledRollout"}, useDisable, "it has %d scheduled steps, but at most %d can be judged", len(byDate), maxSteps)
	}
	f.sortByDate(byDate)
	var stages []stage
	for n := range len(byDate) + 1 {
		due := byDate[:n]
		stages = append(stages, f.stage(due))
		if !slices.IsSorted(due) {
			stages = append(stages, f.stage(slices.Sorted(slices.Values(due))))
		}
	}
	return stages, nil
}

// bothStages pairs the stages of two flags whose steps have the same dates.
func bothStages(before, after flag) (was, now []stage, err error) {
	was, err = before.stages()
	for _, s := range was {
		now = append(now, after.stage(s.steps))
	}
	return was, now, err
}

func (f flag) stage(steps []int) stage {
	s := stage{flag: f, steps: steps, variations: map[string]*doc.Node{}, boolean: true}
	last := rule{at: doc.Path{"defaultRule"}}
	apply := func(at doc.Path) {
		part := f.Node.At(at)
		if disable := part.Get("disable"); disable != nil {
			s.disabled = disable.IsTrue()
		}
		maps.Insert(s.variations, part.Get("variations").Fields)
		last.merge(part.Get("defaultRule"), at.With("defaultRule"), at != nil)
		s.mergeRules(part.Get("targeting").List(), at.With("targeting"))
	}
	apply(nil)
	for _, i := range steps {
		apply(stepPath(i))
	}
	last.disabled = false // the field is ignored there
	s.rules = append(s.rules, last)
	open := true
	for i, r := range s.rules {
		s.rules[i].reached = open && !r.disabled
		open = open && (r.disabled || strings.TrimSpace(r.query) != "")
	}
	for _, value := range s.variations {
		s.boolean = s.boolean && value.Is(doc.Bool)
	}
	return s
}

// mergeRules updates the rules that are named, and appends the others.
func (s *stage) mergeRules(updates []*doc.Node, at doc.Path) {
	named, merged := map[string]int{}, map[string]bool{}
	for i, update := range updates {
		if name := update.Get("name"); name != nil {
			named[name.Text] = i
		}
	}
	for i, r := range s.rules {
		if j, ok := named[r.name]; ok {
			s.rules[i].merge(updates[j], at.With(doc.Index(j)), true)
			merged[r.name] = true
		}
	}
	for i, update := range updates {
		if name := update.Get("name").Str(); update.Is(doc.Map) && !merged[name] {
			r := rule{at: at.With(doc.Index(i)), name: name}
			r.merge(update, r.at, false)
			s.rules = append(s.rules, r)
		}
	}
}

// merge overlays the fields that n has. In an update a negative share is a removal.
func (r *rule) merge(n *doc.Node, at doc.Path, update bool) {
	choose := func(c *choice, keys ...string) {
		if name := n.Get(keys...); name != nil {
			*c = choice{name.Text, at.With(keys...)}
		}
	}
	if disable := n.Get("disable"); disable != nil {
		r.disabled = disable.IsTrue()
	}
	if query := n.Get("query"); query != nil {
		r.query = query.Text
	}
	choose(&r.variation, "variation")
	if n.Get("progressiveRollout") != nil {
		if r.ramp == nil {
			r.ramp = []choice{{at: at.With("progressiveRollout")}, {at: at.With("progressiveRollout")}}
		}
		r.ramps = append(r.ramps, n.Get("progressiveRollout"))
		choose(&r.ramp[0], "progressiveRollout", "initial", "variation")
		choose(&r.ramp[1], "progressiveRollout", "end", "variation")
	}
	if n.Get("percentage") != nil {
		r.sharesAt = at.With("percentage")
		if r.shares == nil {
			r.shares = map[string]share{}
		}
	}
	for name, value := range n.Get("percentage").Fields {
		weight, ok := value.Rat()
		if !ok {
			weight = big.NewRat(-1, 1) // infinite or NaN: no split can be judged with it
		}
		if value.Is(doc.Null) {
			weight = new(big.Rat)
		}
		r.shares[name] = share{weight, r.sharesAt.With(name)}
		if ok && update && weight.Sign() < 0 {
			delete(r.shares, name)
		}
	}
}

// splits reports whether the rule's percentages decide what it serves.
func (r rule) splits() bool { return r.ramp == nil && len(r.shares) > 0 }

// serves lists the variations that the rule can give a caller.
func (r rule) serves() (choices []choice) {
	if r.ramp != nil {
		return r.ramp
	}
	if !r.splits() {
		return []choice{r.variation}
	}
	for _, name := range slices.Sorted(maps.Keys(r.shares)) {
		if r.shares[name].weight.Sign() != 0 {
			choices = append(choices, choice{name, r.shares[name].at})
		}
	}
	return choices
}

func (s stage) defaultRule() rule { return s.rules[len(s.rules)-1] }

func (s stage) isOff(name string) bool {
	value := s.variations[name]
	return value != nil && s.flag.off.IsOff(s.flag.Key, name, s.boolean, value.IsFalse())
}

func (s stage) offVariations() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.variations)), func(name string) bool { return !s.isOff(name) })
}

// when says which stage a message is about.
func (s stage) when() string {
	switch {
	case len(s.steps) > 0:
		return fmt.Sprintf(" once %s is due", stepPath(s.steps[len(s.steps)-1]))
	case s.flag.dated() != nil:
		return " until the first scheduled step is due"
	}
	return ""
}

func (s stage) checkDeclared(c choice) error {
	if s.variations[c.name] != nil {
		return nil
	}
	names := slices.Sorted(maps.Keys(s.variations))
	return s.flag.Refuse(c.at, "use one of: "+strings.Join(names[:min(len(names), 10)], ", "),
		"variation %q is not declared%s%s", c.name, s.when(), doc.Suggest(c.name, names...))
}
