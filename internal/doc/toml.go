package doc

import (
	"bytes"
	"errors"
	"io/fs"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// ReadTOML reads and parses a file. An *Error is the file's own fault.
func ReadTOML(fsys fs.FS, name string) (*Node, error) {
	data, err := ReadFile(fsys, name)
	if err != nil {
		return nil, err
	}
	return ParseTOML(data)
}

// ParseTOML returns the file's root Map, or an *Error.
func ParseTOML(data []byte) (*Node, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	if err := measure(text); err != nil {
		return nil, err
	}
	b := tomlBuilder{lines: lineCounter{text: text}}
	return b.build(text)
}

// measure applies our limits before the library builds one huge value. It only
// needs to find strings and comments; the parser judges the syntax.
func measure(text []byte) error {
	var b budget
	line, depth := 1, 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; c {
		case '\n':
			line++
		case '#':
			for i+1 < len(text) && text[i+1] != '\n' {
				i++
			}
		case '"', '\'':
			quote := text[i : i+1]
			if bytes.HasPrefix(text[i:], []byte{c, c, c}) {
				quote = text[i : i+3]
			}
			start := i
			for i += len(quote); i < len(text) && !bytes.HasPrefix(text[i:], quote); i++ {
				if c == '"' && text[i] == '\\' {
					i++
				}
			}
			// A multi-line string may end in quotes of its own.
			for i += len(quote) - 1; len(quote) == 3 && i+1 < len(text) && text[i+1] == c; {
				i++
			}
			line += bytes.Count(text[start:min(i, len(text))], []byte("\n"))
		case ']', '}':
			depth--
		case '[', '{', ',', '.':
			if c == '[' || c == '{' {
				depth++
			}
			if err := b.spend(line, depth); err != nil {
				return err
			}
		}
	}
	return nil
}

// tomlError gives an error from go-toml its line, and a likely cause.
func tomlError(text []byte, line int, err error) *Error {
	if at, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ = at.Position()
	}
	return errorf(line, "invalid TOML: %s%s", strings.TrimPrefix(err.Error(), "toml: "), typingHint(lineOf(text, line)))
}

type tomlBuilder struct {
	budget
	slab
	lines lineCounter
}

func (b *tomlBuilder) build(text []byte) (*Node, error) {
	var p unstable.Parser
	p.Reset(text)
	root := &Node{Kind: Map, Line: 1}
	table, depth := root, 0
	for p.NextExpression() {
		var err error
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			err = b.assign(table, depth, e)
		} else {
			table, depth, err = b.header(root, e)
		}
		if _, overLimit := errors.AsType[*Error](err); overLimit {
			return nil, err
		} else if err != nil {
			return nil, tomlError(text, b.lines.at(0), err)
		}
	}
	if bad, ok := errors.AsType[*unstable.ParserError](p.Error()); ok {
		// The highlight is a slice of the text.
		return nil, tomlError(text, 1+bytes.Count(text[:min(len(text), max(0, cap(text)-cap(bad.Highlight)))], []byte("\n")), bad)
	} else if p.Error() != nil {
		return nil, tomlError(text, 0, p.Error())
	}
	return root, nil
}

// descend follows a dotted key, making the tables that it implies, and returns
// the node under its last part. The parts before that are used as onTheWay.
func (b *tomlBuilder) descend(n *Node, depth int, key unstable.Iterator, onTheWay, last origin) (*Node, int, error) {
	for key.Next() {
		if items := n.List(); len(items) > 0 {
			n, depth = items[len(items)-1], depth+1
		}
		name, line, as := string(key.Node().Data), b.lines.at(int(key.Node().Raw.Offset)), onTheWay
		if depth++; key.IsLast() {
			as = last
		}
		if err := b.spend(line, depth); err != nil {
			return nil, 0, err
		}
		child := n.Get(name)
		if child == nil {
			child = b.node(Node{Kind: Map, Line: line, origin: as})
			n.add(name, child)
		} else if err := redefine(name, child.origin, as); err != nil {
			return nil, 0, err
		}
		n = child
	}
	n.origin = last
	return n, depth, nil
}

func (b *tomlBuilder) header(root *Node, e *unstable.Node) (*Node, int, error) {
	if e.Kind == unstable.Table {
		return b.descend(root, 0, e.Key(), implied, headed)
	}
	n, depth, err := b.descend(root, 0, e.Key(), implied, arrayHeaded)
	if err != nil {
		return nil, 0, err
	}
	item := &Node{Kind: Map, Line: b.lines.at(0)}
	n.Kind, n.Items = List, append(n.Items, item)
	return item, depth + 1, nil
}

func (b *tomlBuilder) assign(table *Node, depth int, e *unstable.Node) error {
	n, depth, err := b.descend(table, depth, e.Key(), dotted, assigned)
	if err != nil {
		return err
	}
	return b.value(n, depth, e.Value())
}

func (b *tomlBuilder) value(n *Node, depth int, v *unstable.Node) error {
	switch v.Kind {
	case unstable.Array:
		n.Kind = List
		for it := v.Children(); it.Next(); {
			item := b.node(Node{Line: b.lines.at(int(it.Node().Raw.Offset))})
			n.Items = append(n.Items, item)
			if err := b.spend(item.Line, depth+1); err != nil {
				return err
			}
			if err := b.value(item, depth+1, it.Node()); err != nil {
				return err
			}
		}
	case unstable.InlineTable:
		n.Kind = Map
		for it := v.Children(); it.Next(); {
			if err := b.assign(n, depth, it.Node()); err != nil {
				return err
			}
		}
	default:
		written := string(v.Data)
		n.Kind, n.Text = tomlScalar(v.Kind, written)
		return checkScalar(v.Kind, written)
	}
	return nil
}

// tomlScalar gives every spelling of a value one form. It leaves values
// that are out of range for checkScalar to reject.
func tomlScalar(kind unstable.Kind, s string) (Kind, string) {
	switch kind {
	case unstable.String:
		return String, s
	case unstable.Bool:
		return Bool, s
	case unstable.Integer:
		i, _ := strconv.ParseInt(s, 0, 64)
		return Int, strconv.FormatInt(i, 10)
	case unstable.Float:
		if strings.HasSuffix(s, "nan") {
			return Float, "NaN"
		}
		f, _ := strconv.ParseFloat(strings.ReplaceAll(s, "_", ""), 64)
		return Float, floatText(f)
	}
	s = strings.ToUpper(strings.Replace(s, " ", "T", 1))
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999", "15:04:05.999999999"} {
		if t, err := time.Parse(layout, s); err == nil {
			return Time, t.Format(layout)
		}
	}
	return Time, s
}

// A lineCounter turns byte offsets, met in rising order, into line numbers.
type lineCounter struct {
	text         []byte
	offset, seen int
}

func (c *lineCounter) at(offset int) int {
	if offset > c.offset {
		c.seen += bytes.Count(c.text[c.offset:offset], []byte("\n"))
		c.offset = offset
	}
	return c.seen + 1
}
