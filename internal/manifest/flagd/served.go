package flagd

import (
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// NewlyServed implements flagfile.System.
func (System) NewlyServed(before *flagfile.Flag, after flagfile.Flag) []string {
	var was []exposure.Step
	if before != nil {
		was = open(*before, nil).served()
	}
	return exposure.NewlyServed(was, open(after, nil).served())
}

// Views implements flagfile.System.
func (System) Views(before *flagfile.Flag, after flagfile.Flag, off manifest.OffVariants) []exposure.View {
	now := open(after, off)
	v := exposure.View{After: now.answers(), Off: now.offVariants()}
	if before != nil {
		v.Before = open(*before, off).answers()
	}
	return []exposure.View{v}
}

// answers adds the callers for whom targeting fails.
func (f flag) answers() []exposure.Step {
	if f.mayFail() {
		return slices.Insert(f.served(), 0, exposure.Step{When: exposure.Test("fails")})
	}
	return f.served()
}

// served lists what the flag serves, now or once it is enabled again.
func (f flag) served() []exposure.Step {
	l := listing{flag: f}
	if l.walk(exposure.Step{}, f.targeting()); l.tooMany {
		l = listing{flag: f}
		l.walkComputed(exposure.Step{}, f.Node)
	}
	if f.isDisabled() {
		return slices.Insert(l.steps, 0, exposure.Step{When: exposure.Test(disabled), Switch: true})
	}
	return l.steps
}

// A listing flattens targeting. Its methods take the callers who get as far as a rule, as a step with no variant.
type listing struct {
	flag
	steps []exposure.Step
	// tooMany is set if steps were left out.
	tooMany bool
}

// maxSteps bounds a listing, in which each computed result takes a step for every variant.
const maxSteps = 5000

func (l *listing) add(who exposure.Step, variant string) {
	if who.Value = l.variants.Get(variant); who.Value != nil {
		who.Variant = variant
	}
	l.steps = append(l.steps, who)
}

func among(who exposure.Step, test exposure.Condition) exposure.Step {
	who.When += test
	return who
}

func (l *listing) walk(who exposure.Step, n *doc.Node) {
	op, arguments := operation(n)
	switch name, literal := variantName(n); {
	case n.IsUnset():
		l.add(who, l.Default)
	case literal:
		l.add(who, name)
	case isIf(op) && arguments.Is(doc.List):
		pairs, otherwise := branches(n)
		for pair := range slices.Chunk(pairs, 2) {
			if pair[0].IsTrue() {
				otherwise = pair[1]
				break
			}
			if !pair[0].IsFalse() {
				l.walk(among(who, exposure.Test("if", pair[0])), pair[1])
			}
		}
		l.walk(who, otherwise)
	case op == "fractional" && readSplit(nil, arguments.List()).fault == "":
		l.walkSplit(who, arguments)
	case isComparison(op):
		l.add(among(who, exposure.Test("if", n)), "true")
		l.add(who, "false")
	default:
		l.walkComputed(who, n)
	}
}

// walkComputed takes a rule that could yield any variant, null, or a name that is not declared.
func (l *listing) walkComputed(who exposure.Step, n *doc.Node) {
	if l.tooMany = l.tooMany || len(l.steps) > maxSteps; l.tooMany {
		return
	}
	rule := exposure.Test("computes", n)
	for name := range l.variants.Fields {
		l.add(among(who, rule+exposure.Test(name)), name)
	}
	l.add(among(who, rule+exposure.Test("", nil)), l.Default)
	l.add(who, "")
}

func (l *listing) walkSplit(who exposure.Step, arguments *doc.Node) {
	sp := readSplit(nil, arguments.Items)
	hash := exposure.Test("hash", arguments.Items[:len(arguments.Items)-len(sp.shares)]...)
	if sp.mayLackKey {
		l.add(among(who, hash+exposure.Test("has nothing to hash")), l.Default)
	}
	live := slices.DeleteFunc(slices.Clone(sp.shares), func(s share) bool { return !s.isLive() })
	if sp.mayBeEmpty() {
		whole := exposure.Test("split", arguments)
		for i, sh := range live {
			l.walk(among(who, whole+exposure.Test(strconv.Itoa(i))), sh.result)
		}
		l.add(who, l.Default)
		return
	}
	var weights flagfile.Split
	for _, sh := range live {
		weights = append(weights, flagfile.Share{Weight: sh.weight})
	}
	for i, below := range weights.Ends(weights.Total()) {
		part := who
		if who.Hash == "" {
			part.Hash, part.Below = hash, below
		} else if below < 1 {
			part = among(who, hash+exposure.Test(strconv.FormatFloat(below, 'g', -1, 64)))
		}
		l.walk(part, live[i].result)
	}
}
