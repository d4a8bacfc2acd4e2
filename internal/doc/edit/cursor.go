package edit

import (
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A cursor moves through the text of a patch, which is known to parse.
type cursor struct {
	*patch
	at int
}

func (c *cursor) take(token string) bool {
	found := strings.HasPrefix(c.text[c.at:], token)
	if found {
		c.at += len(token)
	}
	return found
}

func (c *cursor) skipAny(set string) { c.at = len(c.text) - len(strings.TrimLeft(c.text[c.at:], set)) }

func (c *cursor) skipTo(set string) {
	for c.at < len(c.text) && strings.IndexByte(set, c.text[c.at]) < 0 {
		c.at++
	}
}

// skipBlank passes comments, and the characters in space.
func (c *cursor) skipBlank(space string) {
	for c.skipAny(space); c.take("#"); c.skipAny(space) {
		c.skipTo("\n")
	}
}

// skipQuoted passes a string in these quotes, if one starts here. Only double quotes have escapes.
func (c *cursor) skipQuoted(quote string) bool {
	if !c.take(quote) {
		return false
	}
	for ; c.at < len(c.text) && !c.take(quote); c.at = min(c.at+1, len(c.text)) {
		if quote[0] == '"' {
			c.take(`\`)
		}
	}
	return true
}

// open passes the bracket that starts v, if it has one.
func (c *cursor) open(v *span) bool {
	if c.take("{") {
		v.kind = doc.Map
	} else if c.take("[") {
		v.kind = doc.List
	}
	return v.kind != doc.Absent
}

// members passes the rest of what open began.
func (c *cursor) members(v *span, next func() member) {
	for c.skipBlank(space); !c.take("}") && !c.take("]"); c.skipBlank(space) {
		m := next()
		if c.skipBlank(space); c.take(",") {
			m.comma = c.at - 1
		}
		v.members = append(v.members, m)
	}
}
