package glob

import (
	"cmp"
	"fmt"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
)

// Unknown is what Search finds when the patterns are too intricate to settle.
const Unknown = "(some name)"

// Search looks among all names for a shortest one that is wanted, given which
// lists of patterns it fits. So it proves that one list covers another by
// finding none. The universe is a regular expression, or "" for any name.
func Search(universe string, lists [][]string, wanted func(fits []bool) bool) (name string, found bool) {
	exprs := []string{cmp.Or(universe, ".*")}
	for _, patterns := range lists {
		options := []string{`[^\x00-\x{10FFFF}]`}
		for _, pattern := range patterns {
			expr, _ := translate(pattern) // they were checked when they were read
			options = append(options, "(?:"+expr+")")
		}
		exprs = append(exprs, strings.Join(options, "|"))
	}
	start := visit{}
	var machines []machine
	for _, expr := range exprs {
		tree, err := syntax.Parse("(?s:"+expr+")", syntax.Perl)
		if err != nil {
			return Unknown, true
		}
		prog, _ := syntax.Compile(tree.Simplify())
		m := machine{prog}
		machines, start.at = append(machines, m), append(start.at, m.follow(nil, uint32(prog.Start)))
	}
	letters, seen := alphabet(machines), map[string]bool{}
	for queue := []visit{start}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		fits := make([]bool, len(machines))
		for i, m := range machines {
			fits[i] = slices.ContainsFunc(v.at[i], func(pc uint32) bool { return m.Inst[pc].Op == syntax.InstMatch })
		}
		if fits[0] && wanted(fits[1:]) {
			return v.name, true
		}
		for _, r := range letters {
			next := visit{name: v.name + string(r)}
			for i, m := range machines {
				next.at = append(next.at, m.step(v.at[i], r))
			}
			if key := fmt.Sprint(next.at); next.at[0] != nil && !seen[key] {
				seen[key], queue = true, append(queue, next)
			}
		}
		if len(seen) > 20_000 {
			return Unknown, true
		}
	}
	return "", false
}

// A visit is where each machine may be after reading a name.
type visit struct {
	name string
	at   [][]uint32
}

type machine struct{ *syntax.Prog }

// follow adds the instructions that pc leads to without reading anything.
func (m machine) follow(at []uint32, pc uint32) []uint32 {
	i, present := slices.BinarySearch(at, pc)
	if present {
		return at
	}
	at = slices.Insert(at, i, pc)
	switch inst := m.Inst[pc]; inst.Op {
	case syntax.InstAlt, syntax.InstAltMatch:
		return m.follow(m.follow(at, inst.Out), inst.Arg)
	case syntax.InstNop, syntax.InstCapture, syntax.InstEmptyWidth:
		return m.follow(at, inst.Out)
	}
	return at
}

func (m machine) step(at []uint32, r rune) (next []uint32) {
	for _, pc := range at {
		if inst := &m.Inst[pc]; inst.Op >= syntax.InstRune && inst.MatchRune(r) {
			next = m.follow(next, inst.Out)
		}
	}
	return next
}

// alphabet has one character from each range that the machines tell apart,
// readable ones first.
func alphabet(machines []machine) []rune {
	letters := []rune{'x'}
	for _, m := range machines {
		for _, inst := range m.Inst {
			for _, r := range inst.Rune {
				letters = append(letters, r, min(r+1, unicode.MaxRune))
				if syntax.Flags(inst.Arg)&syntax.FoldCase != 0 { // how [Aa] is compiled
					letters = append(letters, unicode.SimpleFold(r), unicode.SimpleFold(r)+1)
				}
			}
		}
	}
	rank := func(r rune) rune { return map[bool]rune{false: unicode.MaxRune + 1}[r >= 'a' && r <= 'z'] + r }
	slices.SortFunc(letters, func(a, b rune) int { return int(rank(a) - rank(b)) })
	return slices.Compact(letters)
}
