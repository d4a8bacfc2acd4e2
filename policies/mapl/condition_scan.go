package mapl

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A parser keeps its first error, and sees only the end after it.
type parser struct {
	token string // a string keeps its quotes; "" is the end
	rest  string
	depth int
	err   error
}

func (p *parser) fail(err error) { p.err, p.token, p.rest = cmp.Or(p.err, err), "", "" }

func (p *parser) expected(what string, known ...string) {
	if p.token == "" {
		p.fail(fmt.Errorf("expected %s, but the condition ends", what))
		return
	}
	p.fail(fmt.Errorf("expected %s, not %q%s", what, p.token, doc.Suggest(p.token, known...)))
}

func inWord(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '.' || r == '-'
}

// next moves on by one token, and returns the one that it leaves.
func (p *parser) next() string {
	left, s := p.token, strings.TrimSpace(p.rest)
	first, size := utf8.DecodeRuneInString(s)
	switch {
	case first == '\'' || first == '"':
		for ; size < len(s) && s[size] != s[0]; size++ {
			if s[size] == '\\' {
				size++
			}
		}
		if size++; size > len(s) {
			p.fail(errors.New("a string has no closing quote"))
			return left
		}
	case inWord(first):
		size = len(s) - len(strings.TrimLeftFunc(s, inWord))
	case strings.ContainsRune("=!<>&|", first):
		size = len(s) - len(strings.TrimLeft(s, "=!<>&|"))
	}
	p.token, p.rest = s[:size], s[size:]
	return left
}

func (p *parser) take(token string) bool {
	found := strings.EqualFold(p.token, token)
	if found {
		p.next()
	}
	return found
}
