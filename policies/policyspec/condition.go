package policyspec

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

type condition struct {
	place    guardrail.Place
	operator string
	negated  bool
	field    field     // for is_owner, the one that holds the owner
	values   []literal // none for exists and is_owner
	text     string    // the whole condition, for messages
}

// A literal is a value in a policy. The language has only strings, so each is
// also kept as the number or boolean that it spells.
type literal struct {
	text    string
	number  *big.Rat
	boolean string // "true" or "false", if it is one
}

func (c condition) test(r guardrail.Request) truth.Value {
	value, result := c.field.read(r), truth.Unknown
	switch {
	case c.operator == "exists":
		items, isList := value.List()
		result = truth.Of(value.Exists() && (!isList || len(items) > 0))
	case c.operator != "is_owner" || callerName(r) != "":
		result = among(value, c.literals(r))
	}
	if c.negated {
		return -result
	}
	return result
}

// literals are what the field is compared with.
func (c condition) literals(r guardrail.Request) []literal {
	if c.operator == "is_owner" {
		return []literal{literalOf(callerName(r))}
	}
	return c.values
}

// among tests whether a value, or any item of a list, is one of the literals.
// What is absent, or an object, cannot be compared and is unknown.
func among(v guardrail.Value, literals []literal) truth.Value {
	if s, ok := v.Text(); ok {
		return truth.Of(slices.ContainsFunc(literals, func(l literal) bool { return l.text == s }))
	}
	if n, ok := v.Number(); ok {
		return truth.Of(slices.ContainsFunc(literals, func(l literal) bool { return l.number != nil && l.number.Cmp(n) == 0 }))
	}
	if b, ok := v.Bool(); ok {
		return truth.Of(slices.ContainsFunc(literals, func(l literal) bool { return l.boolean == strconv.FormatBool(b) }))
	}
	if items, ok := v.List(); ok {
		return truth.Any(items, func(item guardrail.Value) truth.Value { return among(item, literals) })
	}
	return truth.Unknown
}

func literalOf(text string) literal {
	l := literal{text: text}
	if text == "true" || text == "false" {
		l.boolean = text
	}
	var v guardrail.Value
	if text != "" && (text[0] == '-' || '0' <= text[0] && text[0] <= '9') && v.UnmarshalJSON([]byte(text)) == nil {
		l.number, _ = v.Number()
	}
	return l
}

// explain writes the condition with the value that the request has.
func (c condition) explain(r guardrail.Request) string {
	value := c.field.read(r)
	switch {
	case !value.Exists():
		return fmt.Sprintf("%s (the request has no %s%s)", c.text, c.field.name, c.field.hint)
	case c.operator == "is_owner":
		return fmt.Sprintf("%s (the caller is %q, and the owner %s)", c.text, callerName(r), value)
	}
	return fmt.Sprintf("%s (it is %s)", c.text, value)
}
