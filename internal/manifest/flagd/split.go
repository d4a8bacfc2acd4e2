package flagd

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// A split is the arguments of one fractional.
type split struct {
	at     doc.Path
	shares []share
	// mayLackKey is set if a caller can have nothing to hash, and so get null.
	mayLackKey bool
	// fault says why flagd would reject the split, or why it cannot be told.
	fault string
}

// A share is one [result, weight] pair.
type share struct {
	at     doc.Path
	result *doc.Node
	// written is nil if the weight is left out.
	written *doc.Node
	// weight is nil if it is an expression.
	weight *big.Rat
	// outcomes are those of result, where a survey reached it.
	outcomes []outcome
}

func (s share) isLive() bool { return s.weight == nil || s.weight.Sign() > 0 }

func (s share) weightAt() doc.Path { return s.at.With(doc.Index(1)) }

func readSplit(at doc.Path, items []*doc.Node) split {
	sp := split{at: at, mayLackKey: true}
	total := 0.0
	for i, item := range items {
		if i == 0 && !mayBeList(item) {
			op, _ := operation(item)
			sp.mayLackKey = item.Is(doc.Null) || item.Is(doc.Map) && op != "cat"
			if item.Is(doc.Null) {
				sp.fault = "its bucketing value is null"
			}
			continue
		}
		if len(item.List()) == 0 {
			sp.fault = fmt.Sprintf("%s is not a [variant, weight] pair", item)
			continue
		}
		sh := share{at: at.With(doc.Index(i)), result: item.Items[0], written: item.At(doc.Path{doc.Index(1)})}
		if sh.result.Is(doc.List) || sh.result.Is(doc.Map) && len(sh.result.Keys) != 1 {
			sp.fault = fmt.Sprintf("%s is not a variant", sh.result)
		}
		weight, isNumber := sh.written.Number()
		if sh.written.IsUnset() {
			weight, isNumber = 1, true
		}
		if op, _ := operation(sh.written); op == "" {
			if !isNumber || weight != math.Trunc(weight) || math.Abs(weight) > 1<<53 {
				sp.fault = fmt.Sprintf("the weight %s is not an integer in range", sh.written)
				weight = 0
			}
			weight = max(weight, 0)
			sh.weight, total = big.NewRat(int64(weight), 1), total+weight
		}
		sp.shares = append(sp.shares, sh)
	}
	if total > math.MaxInt32 {
		sp.fault = fmt.Sprintf("its weights total %.0f, and may total %d at most", total, math.MaxInt32)
	} else if sp.shares == nil && sp.fault == "" {
		sp.fault = "it has no [variant, weight] pair"
	}
	return sp
}

// mayBeList reports whether flagd may take a first argument for a pair, and not for what to hash.
func mayBeList(n *doc.Node) bool {
	switch op, arguments := operation(n); op {
	case "merge", "map", "filter", "reduce", "missing", "missing_some":
		return true
	case "if", "?:", "and", "or", "var":
		return slices.ContainsFunc(arguments.List(), mayBeList)
	}
	return n.Is(doc.List)
}

func (sp split) hasExpression() bool {
	return slices.ContainsFunc(sp.shares, func(s share) bool { return s.weight == nil })
}

// mayBeEmpty reports whether the weights can make the split yield null. An
// expression can, by being 0 or no integer.
func (sp split) mayBeEmpty() bool {
	return sp.hasExpression() || !slices.ContainsFunc(sp.shares, share.isLive)
}

// name returns the variant of a share, or else its rule as text.
func (f flag) name(s share) (name string, isVariant bool) {
	if s.result.IsUnset() && f.Default != "" {
		return f.Default, true
	}
	if name, ok := variantName(s.result); ok {
		return name, true
	}
	return s.result.String(), false
}

// weights returns a split as flagfile judges it. An expression stands as 1 in a
// share that is on, so that it can fall to 0, and as 0 in one that is off, so
// that it can rise.
func (f flag) weights(sp split) flagfile.Split {
	var weights flagfile.Split
	for _, sh := range sp.shares {
		s := survey{outcomes: sh.outcomes}
		if sh.outcomes == nil {
			s.walk(nil, sh.result)
		}
		_, on := f.firstOn(s.outcomes)
		w := flagfile.Share{Weight: sh.weight, Off: !on, At: sh.weightAt()}
		w.Variant, _ = f.name(sh)
		if w.Weight == nil {
			if w.Weight = new(big.Rat); on {
				w.Weight.SetInt64(1)
			}
		}
		weights = append(weights, w)
	}
	return weights
}
