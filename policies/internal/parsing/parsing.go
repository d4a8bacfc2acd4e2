// Package parsing is what the parsers of the guardrail languages share.
package parsing

import (
	"cmp"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

// A Parser reads one file, and collects its faults.
type Parser struct {
	doc.Checker
	File string
}

// At returns where a value is written.
func (p *Parser) At(n *doc.Node) guardrail.Place { return guardrail.Place{File: p.File, Line: n.Line} }

// Problems lists the faults in the order of their lines.
func (p *Parser) Problems() (problems []guardrail.Problem) {
	for _, e := range p.Errors {
		problems = append(problems, guardrail.Problem{Place: guardrail.Place{File: p.File, Line: e.Line}, Message: e.Message})
	}
	slices.SortStableFunc(problems, func(a, b guardrail.Problem) int { return cmp.Compare(a.Line, b.Line) })
	return problems
}

// ParseAll gives parse each file, in the order of their names. The error is a *guardrail.Error.
func ParseAll(files []guardrail.File, parse func(p *Parser, data []byte)) error {
	var problems []guardrail.Problem
	byName := func(a, b guardrail.File) int { return cmp.Compare(a.Name, b.Name) }
	for _, f := range slices.SortedStableFunc(slices.Values(files), byName) {
		p := &Parser{File: f.Name}
		parse(p, f.Data)
		problems = append(problems, p.Problems()...)
	}
	if problems != nil {
		return &guardrail.Error{Problems: problems}
	}
	return nil
}

// Warnings are what a language finds valid, but unlikely to be what was meant.
type Warnings []guardrail.Problem

// Add notes a field's fault, unless that is "".
func (w *Warnings) Add(at guardrail.Place, field, fault string) {
	if fault != "" {
		*w = append(*w, guardrail.Problem{Place: at, Message: field + ": " + fault})
	}
}
