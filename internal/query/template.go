package query

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// The variables that a template may have.
const (
	Flag        = "flag"
	Environment = "environment"
	Namespace   = "namespace"
)

var variables = []string{Flag, Environment, Namespace}

// A Template is PromQL with variables in its label values. It is on one line
// and has no comments, so that a trailer can hold what is run.
type Template struct {
	// parts has text and the names of variables in turn.
	parts []string
}

// Parse reads a template. It checks the variables, and leaves the rest of PromQL to the source.
func Parse(text string) (Template, error) {
	s := scanner{rest: text}
	for s.rest != "" {
		if err := s.next(); err != nil {
			return Template{}, err
		}
	}
	if s.parts == nil && strings.TrimSpace(s.text) == "" {
		return Template{}, errors.New("the query is empty")
	}
	return Template{append(s.parts, strings.TrimRight(s.text, " "))}, nil
}

// Uses reports whether the template has a variable.
func (t Template) Uses(variable string) bool {
	for i := 1; i < len(t.parts); i += 2 {
		if t.parts[i] == variable {
			return true
		}
	}
	return false
}

// String gives the template in one spelling, whatever its comments and line breaks.
func (t Template) String() string {
	var b strings.Builder
	for i, part := range t.parts {
		if i%2 == 0 {
			b.WriteString(part)
		} else if name, _ := variable("$" + part + t.parts[i+1]); name == part {
			b.WriteString("$" + part)
		} else {
			b.WriteString("${" + part + "}")
		}
	}
	return b.String()
}

// Fill gives the query. No value can leave its string.
func (t Template) Fill(namespace, flag, environment string) string {
	values := map[string]string{Namespace: namespace, Flag: flag, Environment: environment}
	var b strings.Builder
	for i, part := range t.parts {
		if i%2 == 1 {
			quoted := strconv.Quote(values[part]) // PromQL's escapes are Go's
			// Prometheus takes a plain U+FFFD for broken UTF-8.
			part = strings.ReplaceAll(quoted[1:len(quoted)-1], "\ufffd", `\ufffd`)
		}
		b.WriteString(part)
	}
	return b.String()
}

type scanner struct {
	rest, text string
	parts      []string
	inBraces   bool
}

func (s *scanner) take(n int) { s.text, s.rest = s.text+s.rest[:n], s.rest[n:] }

func (s *scanner) next() error {
	switch c := s.rest[0]; c {
	case '#', ' ', '\t', '\r', '\n':
		if s.rest = s.rest[1:]; c == '#' {
			_, s.rest, _ = strings.Cut(s.rest, "\n")
		}
		if s.text != "" && !strings.HasSuffix(s.text, " ") {
			s.text += " "
		}
	case '"', '\'', '`':
		return s.quoted(c)
	case '$':
		name, _ := variable(s.rest)
		return misplaced(name)
	default:
		s.inBraces = c == '{' || s.inBraces && c != '}'
		s.take(1)
	}
	return nil
}

func (s *scanner) quoted(quote byte) error {
	before := strings.TrimRight(s.text, " ")
	exact := quote == '"' && s.inBraces && strings.HasSuffix(before, "=")
	for s.take(1); s.rest != ""; {
		name, length := variable(s.rest)
		switch known := slices.Contains(variables, name); {
		case s.rest[0] == quote:
			s.take(1)
			return nil
		case strings.ContainsAny(s.rest[:1], "\r\n"), strings.HasPrefix(s.rest, "\\\n"), strings.HasPrefix(s.rest, "\\\r"):
			return errors.New("a string in the query runs over the end of its line")
		case strings.HasPrefix(s.rest, `\$`) && quote != '`':
			return errors.New(`\$ is no escape in PromQL`)
		case s.rest[0] == '\\' && quote != '`':
			s.take(min(2, len(s.rest)))
		case known && exact:
			s.parts, s.text, s.rest = append(s.parts, s.text, name), "", s.rest[length:]
		case known || name != "" && s.inBraces: // elsewhere $name may be a group of label_replace
			return misplaced(name)
		default:
			s.take(1)
		}
	}
	return errors.New("a string in the query has no closing quote")
}

// variable reads $name or ${name} from the start of text. $1 is none.
func variable(text string) (name string, length int) {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"
	rest, dollar := strings.CutPrefix(text, "$")
	rest, braced := strings.CutPrefix(rest, "{")
	if !dollar || rest == "" || !strings.Contains(letters, rest[:1]) {
		return "", 0
	}
	after := strings.TrimLeft(rest, letters+"0123456789")
	if name = rest[:len(rest)-len(after)]; !braced {
		return name, len(name) + 1
	} else if strings.HasPrefix(after, "}") {
		return name, len(name) + 3
	}
	return "{" + name, 0
}

func misplaced(name string) error {
	if slices.Contains(variables, name) {
		return fmt.Errorf(`$%s may stand only inside a double-quoted label value after = or !=, as in {%[1]s="$%[1]s"}`, name)
	}
	return fmt.Errorf("$%.40s is no variable; they are $flag, $environment and $namespace%s", name, doc.Suggest(name, variables...))
}
