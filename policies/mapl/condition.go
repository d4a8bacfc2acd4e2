package mapl

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/policies/internal/truth"
)

type (
	condition func(*guardrail.Request) truth.Value
	operand   func(*guardrail.Request) value
)

// parseCondition reads this grammar, in which keywords have any case:
//
//	or      = and {OR and}
//	and     = not {AND not}
//	not     = NOT not | "(" or ")" | operand [compare operand | [NOT] IN (list | name)]
//	compare = "==" | "!=" | "<" | "<=" | ">" | ">="
//	list    = "[" literals "]" | "(" literals ")"
//	operand = literal | name
func parseCondition(source string) (condition, error) {
	p := parser{rest: source}
	p.next()
	c := p.or()
	if p.token != "" {
		p.expected("AND, OR or the end", "AND", "OR", "IN")
	}
	if p.err != nil {
		return nil, p.err
	}
	return c, nil
}

func (p *parser) or() condition { return p.series("OR", p.and, truth.Any) }

func (p *parser) and() condition { return p.series("AND", p.not, truth.All) }

// series reads parts joined by a keyword.
func (p *parser) series(keyword string, part func() condition, join func([]condition, func(condition) truth.Value) truth.Value) condition {
	parts := []condition{part()}
	for p.take(keyword) {
		parts = append(parts, part())
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return func(r *guardrail.Request) truth.Value {
		return join(parts, func(part condition) truth.Value { return part(r) })
	}
}

func negate(c condition) condition { return func(r *guardrail.Request) truth.Value { return -c(r) } }

func (p *parser) not() condition {
	p.depth++
	defer func() { p.depth-- }()
	switch {
	case p.depth > limit.Nesting:
		p.fail(&limit.Error{What: "nesting", Max: limit.Nesting, Unit: "levels"})
		return nil
	case p.take("NOT"):
		return negate(p.not())
	case p.take("("):
		c := p.or()
		if !p.take(")") {
			p.expected(`")"`)
		}
		return c
	}
	return p.comparison()
}

func (p *parser) comparison() condition {
	left := p.operand()
	switch op := p.token; {
	case p.take("=="):
		return equal(left, p.operand())
	case p.take("!="):
		return negate(equal(left, p.operand()))
	case p.take("<") || p.take("<=") || p.take(">") || p.take(">="):
		return order(left, op, p.operand())
	case p.take("IN"):
		return member(left, p.list())
	case p.take("NOT"):
		if !p.take("IN") {
			p.expected("IN after NOT")
		}
		return negate(member(left, p.list()))
	case op != "" && op != ")" && !strings.EqualFold(op, "AND") && !strings.EqualFold(op, "OR"):
		p.expected("==, !=, <, <=, >, >=, IN or NOT IN", "==", "IN", "AND")
	}
	return equal(left, constant(boolean(true)))
}

func equal(left, right operand) condition {
	return func(r *guardrail.Request) truth.Value { return left(r).equals(right(r)) }
}

func order(left operand, op string, right operand) condition {
	return func(r *guardrail.Request) truth.Value {
		a, b := left(r), right(r)
		if a.kind != kindNumber || b.kind != kindNumber {
			return truth.Unknown
		}
		return truth.Of(strings.IndexByte(op, "<=>"[a.number.Cmp(b.number)+1]) >= 0)
	}
}

func member(left, right operand) condition {
	return func(r *guardrail.Request) truth.Value {
		v, list := left(r), right(r)
		if v.kind == absent || list.kind != kindArray {
			return truth.Unknown
		}
		return truth.Any(list.items, v.equals)
	}
}

func constant(v value) operand { return func(*guardrail.Request) value { return v } }

func (p *parser) list() operand {
	end := map[string]string{"[": "]", "(": ")"}[p.token]
	if end == "" {
		return p.name("a list or a parameter")
	}
	p.next()
	list := value{kind: kindArray}
	for p.err == nil && !p.take(end) {
		item := p.literal()
		if item.kind == absent {
			p.expected("a quoted string, a number, true or false")
		} else if p.token != end && !p.take(",") {
			p.expected(fmt.Sprintf("a comma or %q", end))
		}
		list.items = append(list.items, item)
	}
	return constant(list)
}

func (p *parser) operand() operand {
	if v := p.literal(); v.kind != absent {
		return constant(v)
	}
	return p.name("a parameter or a value")
}

// literal is absent, and takes nothing, if the token is not one.
func (p *parser) literal() value {
	switch t := p.token; {
	case p.take("true") || p.take("false"):
		return boolean(strings.EqualFold(t, "true"))
	case t != "" && (t[0] == '\'' || t[0] == '"'):
		p.next()
		return value{kind: kindString, text: strings.NewReplacer(`\\`, `\`, `\'`, `'`, `\"`, `"`).Replace(t[1 : len(t)-1])}
	case strings.Trim(t, "-.0123456789") == "":
		if n, ok := new(big.Rat).SetString(t); ok {
			return value{kind: kindNumber, text: p.next(), number: n}
		}
	}
	return value{}
}

// name reads params.x or a bare x, with more dots for the members of an object.
func (p *parser) name(what string) operand {
	path := strings.Split(strings.TrimPrefix(p.token, "params."), ".")
	first, _ := utf8.DecodeRuneInString(p.token)
	keyword := slices.Contains([]string{"AND", "OR", "NOT", "IN", "TRUE", "FALSE"}, strings.ToUpper(p.token))
	if keyword || slices.Contains(path, "") || first != '_' && !unicode.IsLetter(first) {
		p.expected(what)
	}
	p.next()
	return func(r *guardrail.Request) value {
		v := r.Parameters[path[0]]
		for _, member := range path[1:] {
			v = v.Field(member)
		}
		out := valueOf(v)
		if isUnnamed(*r, path[0]) {
			out.mayBe = r.MayReach
		}
		return out
	}
}
