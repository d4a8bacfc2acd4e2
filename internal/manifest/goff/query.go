package goff

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// queryFault says what is wrong with a query, if anything. It is not sure of
// what releases differ on, such as spacing.
func queryFault(query string) (fault string, sure bool) {
	// The loader joins a query's lines without their indentation, and with nothing between them.
	var joined strings.Builder
	for line := range strings.SplitSeq(query, "\n") {
		joined.WriteString(strings.TrimLeft(line, " "))
	}
	if strings.TrimSpace(query) == "" {
		return "it is empty", true
	}
	var rule map[string]any
	if err := json.Unmarshal([]byte(joined.String()), &rule); err == nil && rule != nil {
		return logicFault(rule)
	} else if err != nil && strings.HasPrefix(joined.String(), "{") {
		return "it is not JSON: " + err.Error(), true
	}
	fault, doubt := recognise(joined.String())
	if fault == "" {
		return doubt, false
	}
	if spaced, _ := recognise(query); spaced == "" {
		return "its lines are joined with no space between them, so " + fault, false
	}
	return fault, true
}

// logicFault checks JsonLogic, in which a table with several keys is data.
func logicFault(rule map[string]any) (fault string, sure bool) {
	switch len(rule) {
	case 0:
		return "it has no operator", true
	case 1:
		op, found := unknownOperator(rule, flagfile.JSONLogicOperators())
		if !found {
			return "", false
		}
		added := strings.Contains(op, "audience") || strings.Contains(op, "segment") // by some builds
		return fmt.Sprintf("JsonLogic has no operator %.80q%s", op, doc.Suggest(op, flagfile.JSONLogicOperators()...)), !added
	}
	return "a table with several keys is data to JsonLogic, and matches every caller", false
}

func unknownOperator(value any, known []string) (string, bool) {
	items, _ := value.([]any)
	if table, _ := value.(map[string]any); len(table) == 1 {
		for op, arguments := range table {
			if !slices.Contains(known, op) {
				return op, true
			}
			items = []any{arguments}
		}
	}
	for _, item := range items {
		if op, found := unknownOperator(item, known); found {
			return op, true
		}
	}
	return "", false
}

// The lexemes of the nikunjy/rules language. A number may be a version, such as 1.2.3-rc.1.
const (
	pathExpr   = `[A-Za-z][\w:-]*(?:\.[A-Za-z][\w:-]*)*`
	numberExpr = `-?[0-9]+(?:\.[0-9]+\.[0-9]+(?:[-+][0-9A-Za-z.+-]+)?|(?:\.[0-9]+)?(?:[Ee][+-]?[0-9]+)?)`
	stringExpr = `"(?:\\.|[^"\\])*"`
)

var lexeme = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?s)(\s*)(?:(` + pathExpr + `)|(` + numberExpr + `)|(` + stringExpr + `)|([=!<>]=|.)|$)`)
})

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	numberToken
	stringToken
	signToken
)

// A recogniser reads the nikunjy/rules language, without building a tree.
type recogniser struct {
	rest string
	// These are of the token at hand.
	kind        tokenKind
	space, text string
	// doubt is the first thing that only some releases take.
	doubt string
}

func (r *recogniser) next() {
	m := lexeme().FindStringSubmatch(r.rest)
	r.rest, r.space, r.text, r.kind = r.rest[len(m[0]):], m[1], m[0][len(m[1]):], endToken
	if r.text != "" {
		r.kind = tokenKind(slices.Index(m[2:], r.text) + 1)
	}
	r.doubtIf(r.kind == stringToken && !json.Valid([]byte(strings.ReplaceAll(r.text, "\t", " "))), "%.40q has an unknown escape")
}

func (r *recogniser) doubtIf(odd bool, format string) {
	if odd && r.doubt == "" {
		r.doubt = fmt.Sprintf(format, r.text)
	}
}

// take moves past the token if it is one of these words or signs.
func (r *recogniser) take(options ...string) bool {
	if !slices.Contains(options, r.text) {
		return false
	}
	r.next()
	return true
}

// takeOperator is take for a word that may be in capitals, and has one space on each side.
func (r *recogniser) takeOperator(options string) bool {
	lower := strings.ToLower(r.text)
	if !slices.Contains(strings.Fields(options), lower) {
		return false
	}
	r.doubtIf(r.text != lower && r.text != strings.ToUpper(lower) || r.text == "PR", "%q should be in lower case")
	spaced := lower == "pr" || r.rest == "" || r.rest[0] == ' ' && !strings.HasPrefix(r.rest, "  ")
	r.doubtIf(r.space != " " || !spaced, "%q should have exactly one space on each side")
	r.next()
	return true
}

func (r *recogniser) want(what string) string {
	if r.kind == endToken {
		return "it ends where it needs " + what
	}
	return fmt.Sprintf("it has %.40q where it needs %s", r.text, what)
}

// recognise reads comparisons joined by logical operators. Precedence makes none invalid, so a count of parentheses will do.
func recognise(query string) (fault, doubt string) {
	r, open := &recogniser{rest: query}, 0
	for r.next(); ; {
		for {
			if negated := r.take("not", "NOT"); r.take("(") {
				open++
			} else if negated {
				return r.want(`"(" after not`), ""
			} else {
				break
			}
		}
		if fault := r.comparison(); fault != "" {
			return fault, ""
		}
		for open > 0 && r.take(")") {
			open--
		}
		switch {
		case r.takeOperator("and or"):
		case open > 0:
			return r.want(`a logical operator or ")"`), ""
		case r.kind != endToken:
			return r.want("a logical operator or its end"), ""
		default:
			return "", r.doubt
		}
	}
}

func (r *recogniser) comparison() (fault string) {
	if r.kind != wordToken {
		return r.want("an attribute")
	}
	switch r.next(); {
	case r.takeOperator("pr"):
	case !r.takeOperator("eq ne gt lt ge le co sw ew in == != > < >= <="):
		return r.want("an operator, such as eq, in or pr")
	case r.take("true", "false", "null"):
	case r.kind == numberToken || r.kind == stringToken:
		r.next()
	case r.take("["):
		return r.list()
	case r.kind == wordToken && strings.HasPrefix(r.rest, "("):
		r.doubtIf(true, "only some builds know the function %.40q")
		for ; !r.take(")"); r.next() {
			if r.kind == endToken {
				return r.want(`")"`)
			}
		}
	default:
		return r.want("a value, such as a number or text in double quotes")
	}
	return ""
}

func (r *recogniser) list() (fault string) {
	r.doubtIf(r.space != "" || r.text == "]", "a list should not start with a space or be empty (at %.40q)")
	for kind, whole := r.kind, !strings.Contains(r.text, "."); !r.take("]"); {
		if r.kind != numberToken && r.kind != stringToken {
			return r.want("a number or text in double quotes")
		}
		r.doubtIf(r.kind != kind || kind == numberToken && strings.Contains(r.text, ".") == whole, "a list should have one type (at %.40q)")
		r.next()
		r.doubtIf(r.space != "", "a list should have no space before %.40q")
		if r.take(",") {
			r.doubtIf(r.text == "]", "a list should have no comma before %q")
		} else if r.text != "]" {
			return r.want(`"," or "]"`)
		}
	}
	return ""
}
