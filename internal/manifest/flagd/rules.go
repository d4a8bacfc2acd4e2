package flagd

import (
	"encoding/json"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// operation splits {"op": arguments}. JsonLogic takes a table of any other size as data.
func operation(n *doc.Node) (op string, arguments *doc.Node) {
	if !n.Is(doc.Map) || len(n.Keys) != 1 {
		return "", nil
	}
	return n.Keys[0], n.Items[0]
}

func isIf(op string) bool { return op == "if" || op == "?:" }

func isComparison(op string) bool {
	return slices.Contains([]string{"==", "===", "!=", "!==", "<", "<=", ">", ">=", "!", "!!", "in"}, op)
}

// targeting returns the flag's rules, or nil if it has none.
func (f flag) targeting() *doc.Node {
	n := field(f.Node, targetingField)
	if n.IsUnset() || n.Is(doc.Map) && len(n.Keys) == 0 {
		return nil
	}
	return n
}

// An outcome is one thing that targeting can yield.
type outcome struct {
	at      doc.Path
	kind    outcomeKind
	variant string // if named
}

type outcomeKind int

const (
	computed  outcomeKind = iota // could be any variant, or null
	named                        // a variant's name, declared or not
	defaulted                    // null
)

// A survey is what callers can reach in a rule.
type survey struct {
	outcomes []outcome
	// splits are the fractionals whose result is served. One that is a condition
	// or an operand is not among them.
	splits []split
}

func (f flag) survey() survey {
	var s survey
	s.walk(f.at(targetingField), f.targeting())
	return s
}

func (s *survey) add(at doc.Path, kind outcomeKind, variant string) {
	s.outcomes = append(s.outcomes, outcome{at, kind, variant})
}

// walk takes a rule whose value is served.
func (s *survey) walk(at doc.Path, n *doc.Node) {
	op, arguments := operation(n)
	items := arguments.List()
	switch name, literal := variantName(n); {
	case n.IsUnset():
		s.add(at, defaulted, "")
	case literal:
		s.add(at, named, name)
	case isIf(op) && arguments.Is(doc.List):
		s.walkIf(at.With(op), items)
	case op == "fractional":
		s.walkSplit(at.With(op), items)
	case (op == "and" || op == "or") && len(items) > 0:
		// Every operand but the last is a condition as well as a result.
		if len(items) > 1 {
			s.add(at, computed, "")
		}
		s.walk(at.With(op, doc.Index(len(items)-1)), items[len(items)-1])
	case isComparison(op):
		s.add(at, named, "true")
		s.add(at, named, "false")
	default:
		s.add(at, computed, "")
	}
}

func (s *survey) walkIf(at doc.Path, items []*doc.Node) {
	for i := 0; i+1 < len(items); i += 2 {
		if !items[i].IsFalse() {
			s.walk(at.With(doc.Index(i+1)), items[i+1])
		}
		if items[i].IsTrue() {
			return
		}
	}
	if last := len(items) - 1; len(items)%2 == 1 {
		s.walk(at.With(doc.Index(last)), items[last])
	} else {
		s.add(at, defaulted, "")
	}
}

func (s *survey) walkSplit(at doc.Path, items []*doc.Node) {
	sp := readSplit(at, items)
	if sp.fault != "" {
		s.add(at, computed, "")
		s.splits = append(s.splits, sp)
		return
	}
	if sp.mayLackKey || sp.mayBeEmpty() {
		s.add(at, defaulted, "")
	}
	for i, sh := range sp.shares {
		from := len(s.outcomes)
		if sh.isLive() {
			s.walk(sh.at.With(doc.Index(0)), sh.result)
			sp.shares[i].outcomes = s.outcomes[from:]
		}
	}
	s.splits = append(s.splits, sp)
}

// variantName returns the variant that a literal names: flagd takes true as "true" and 1.0 as "1".
func variantName(n *doc.Node) (string, bool) {
	if number, ok := n.Number(); ok {
		written, err := json.Marshal(number)
		return string(written), err == nil
	}
	if n.Is(doc.Bool) || n.Is(doc.String) && isPlain(n.Text) {
		return n.Text, true
	}
	return "", false
}

func (f flag) surelyOff(o outcome) bool {
	return o.kind == defaulted && f.defaultIsOff() || o.kind == named && f.isOff(o.variant)
}

func (f flag) surelyOn(o outcome) bool {
	return !f.surelyOff(o) && (o.kind == defaulted || o.kind == named && f.declares(o.variant))
}

// firstOn returns an outcome that may not be off, if there is one.
func (f flag) firstOn(outcomes []outcome) (outcome, bool) {
	for _, o := range outcomes {
		if !f.surelyOff(o) {
			return o, true
		}
	}
	return outcome{}, false
}
