package doc

import (
	"cmp"
	"strconv"
	"strings"
)

// String writes the value for a message: on one line, quoted, and cut short.
func (n *Node) String() string {
	const most = 120
	var b strings.Builder
	n.write(&b, most)
	if b.Len() > most {
		return strings.ToValidUTF8(b.String()[:most], "") + "..."
	}
	return b.String()
}

func (n *Node) write(b *strings.Builder, most int) {
	if n != nil && n.Hidden {
		b.WriteString("(hidden)")
		return
	}
	switch n.Type() {
	case Absent:
		b.WriteString("(absent)")
	case Null:
		b.WriteString("null")
	case Bool, Int, Float:
		b.WriteString(cmp.Or(n.Spelling, n.Text))
	case String:
		b.WriteString(strconv.Quote(n.Text[:min(len(n.Text), most+4)]))
	case List, Map:
		brackets := "[]"
		if n.Kind == Map {
			brackets = "{}"
		}
		b.WriteByte(brackets[0])
		for i := 0; i < len(n.Items) && b.Len() <= most; i++ {
			if i > 0 {
				b.WriteString(", ")
			}
			if n.Kind == Map {
				b.WriteString(QuoteKey(n.Keys[i]) + " = ")
			}
			n.Items[i].write(b, most)
		}
		b.WriteByte(brackets[1])
	default:
		b.WriteString(n.Text)
	}
}

// QuoteKey quotes a key unless it is bare in TOML's sense.
func QuoteKey(key string) string {
	odd := func(r rune) bool {
		return r != '-' && r != '_' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	if key == "" || strings.ContainsFunc(key, odd) {
		return strconv.Quote(key)
	}
	return key
}
