package mapl

import (
	"math/big"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

// A kind is a JSON type, by the name that a constraint gives it.
type kind string

const (
	absent     kind = ""
	kindString kind = "string"
	kindNumber kind = "number"
	kindBool   kind = "boolean"
	kindArray  kind = "array"
	kindObject kind = "object"
	// kindInteger is a number that is whole. No value has it as its kind.
	kindInteger kind = "integer"
)

// A value is a parameter, or a literal in a policy, so that the two compare.
type value struct {
	kind   kind
	text   string // a string itself, and JSON for a number, boolean or object
	number *big.Rat
	items  []value
	// mayBe is set for the environment "_", and says which others it may be.
	mayBe func(name string) bool
}

func boolean(b bool) value { return value{kind: kindBool, text: strconv.FormatBool(b)} }

func valueOf(v guardrail.Value) value {
	if !v.Exists() {
		return value{}
	}
	if s, ok := v.Text(); ok {
		return value{kind: kindString, text: s}
	}
	if n, ok := v.Number(); ok {
		return value{kind: kindNumber, text: v.String(), number: n}
	}
	if b, ok := v.Bool(); ok {
		return boolean(b)
	}
	if items, ok := v.List(); ok {
		list := value{kind: kindArray, items: make([]value, len(items))}
		for i, item := range items {
			list.items[i] = valueOf(item)
		}
		return list
	}
	text, _ := v.MarshalJSON() // it was read from JSON
	return value{kind: kindObject, text: string(text)}
}

// scalarOf is absent for anything but a string, a number or a boolean.
func scalarOf(n *doc.Node) value {
	if number, ok := n.Rat(); ok {
		return value{kind: kindNumber, text: n.Text, number: number}
	}
	switch n.Type() {
	case doc.String:
		return value{kind: kindString, text: n.Text}
	case doc.Bool:
		return boolean(n.IsTrue())
	}
	return value{}
}

// equals is unknown unless both are scalars of one kind.
func (v value) equals(w value) truth.Value {
	switch {
	case v.kind != w.kind:
		return truth.Unknown
	case v.mayBe != nil && v.mayBe(w.text), w.mayBe != nil && w.mayBe(v.text):
		return truth.Unknown
	case v.kind == kindNumber:
		return truth.Of(v.number.Cmp(w.number) == 0)
	case v.kind == kindString || v.kind == kindBool:
		return truth.Of(v.text == w.text)
	}
	return truth.Unknown
}

// some reports whether test holds for the value, or for any item of a list.
func (v value) some(test func(value) bool) bool {
	if v.kind != kindArray {
		return test(v)
	}
	return slices.ContainsFunc(v.items, func(item value) bool { return item.some(test) })
}
