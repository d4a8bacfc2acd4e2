package doc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// parseJSON lets encoding/json judge the syntax, and then walks text that is
// known to be valid, which is many times quicker than that package's tokens.
func parseJSON(data []byte) ([]*Node, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	if !json.Valid(text) { // it may yet be several values
		if err := checkJSONStream(text); err != nil {
			return nil, err
		}
	}
	w := jsonWalker{text: string(text), line: 1}
	var documents []*Node
	for w.skip(); w.at < len(text); w.skip() {
		n, err := w.value(0)
		if err != nil {
			return nil, err
		}
		documents = append(documents, n)
	}
	return documents, nil
}

func checkJSONStream(text []byte) error {
	for d := json.NewDecoder(bytes.NewReader(text)); ; {
		err := d.Decode(new(json.RawMessage))
		if errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			continue
		}
		at := len(text)
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			at = min(int(syntax.Offset), at)
		}
		line := 1 + bytes.Count(text[:max(at-1, 0)], []byte("\n"))
		if strings.Contains(err.Error(), "exceeded max depth") {
			return new(budget).spend(line, len(text))
		}
		return errorf(line, "invalid JSON: %v%s", err, typingHint(lineOf(text, line)))
	}
}

type jsonWalker struct {
	budget
	slab
	text                string
	at, line, lineStart int
	// The open collections gather their members here, so that each is allocated once.
	keys, spareKeys   []string
	items, spareItems []*Node
}

// skip passes white space and separators.
func (w *jsonWalker) skip() {
	text, at := w.text, w.at
	for ; at < len(text) && (text[at] <= ' ' || text[at] == ',' || text[at] == ':'); at++ {
		if text[at] == '\n' {
			w.line, w.lineStart = w.line+1, at+1
		}
	}
	w.at = at
}

func (w *jsonWalker) value(depth int) (*Node, error) {
	n := w.node(Node{Line: w.line, Column: w.at - w.lineStart + 1})
	if err := w.spend(w.line, depth); err != nil {
		return nil, err
	}
	switch rest := w.text[w.at:]; rest[0] {
	case '{', '[':
		return n, w.children(n, depth)
	case '"':
		n.Kind, n.Text = String, w.string()
	case 't':
		n.Kind, n.Text, w.at = Bool, "true", w.at+4
	case 'f':
		n.Kind, n.Text, w.at = Bool, "false", w.at+5
	case 'n':
		n.Kind, w.at = Null, w.at+4
	default:
		n.Kind, n.Text = Int, jsonNumber(rest)
		w.at += len(n.Text)
		if strings.ContainsAny(n.Text, ".eE") {
			f, err := strconv.ParseFloat(n.Text, 64)
			if err != nil {
				return nil, errorf(n.Line, "the number %.40s is out of range", n.Text)
			}
			n.Kind, n.Text = Float, floatText(f)
		}
	}
	return n, nil
}

// jsonNumber returns the valid number that text starts with. Another may follow
// it at once: to a decoder, 1-2 and 01 are two documents each.
func jsonNumber(text string) string {
	const digits = "0123456789"
	rest, zero := strings.CutPrefix(strings.TrimPrefix(text, "-"), "0")
	if !zero {
		rest = strings.TrimLeft(rest, digits)
	}
	if strings.HasPrefix(rest, ".") {
		rest = strings.TrimLeft(rest[1:], digits)
	}
	if rest != "" && (rest[0] == 'e' || rest[0] == 'E') {
		rest = strings.TrimLeft(rest[2:], digits) // past a sign or the first digit
	}
	return text[:len(text)-len(rest)]
}

func (w *jsonWalker) children(n *Node, depth int) error {
	if n.Kind = List; w.text[w.at] == '{' {
		n.Kind = Map
	}
	keys, items := len(w.keys), len(w.items)
	w.at++
	for w.skip(); w.text[w.at] != '}' && w.text[w.at] != ']'; w.skip() {
		key, line := "", w.line
		if n.Kind == Map {
			key = w.string()
			w.skip()
		}
		item, err := w.value(depth + 1)
		if err != nil {
			return err
		}
		if item.Line = line; n.Kind == List {
			w.items = append(w.items, item)
			continue
		}
		w.keys, w.items = append(w.keys, key), append(w.items, item)
		n.Keys, n.Items = w.keys[keys:len(w.keys)-1], w.items[items:len(w.items)-1]
		if err := n.addOnce(key, item); err != nil {
			return err
		}
	}
	w.at++
	n.Keys, n.Items = carve(&w.spareKeys, w.keys[keys:]), carve(&w.spareItems, w.items[items:])
	w.keys, w.items = w.keys[:keys], w.items[:items]
	return nil
}

// carve copies values into spare room, which is allocated in batches.
func carve[T any](spare *[]T, values []T) []T {
	if len(values) == 0 {
		return nil
	}
	if len(*spare)+len(values) > cap(*spare) {
		*spare = make([]T, 0, max(len(values), min(2*cap(*spare), 1024)))
	}
	*spare = append(*spare, values...)
	return slices.Clip((*spare)[len(*spare)-len(values):])
}

func (w *jsonWalker) string() string {
	start, escaped := w.at, false
	for w.at++; w.text[w.at] != '"'; w.at++ {
		if w.text[w.at] == '\\' {
			w.at, escaped = w.at+1, true
		}
	}
	w.at++
	s := w.text[start+1 : w.at-1]
	if escaped {
		_ = json.Unmarshal([]byte(w.text[start:w.at]), &s) // it is valid
	}
	return s
}

// addOnce refuses a repeated key: some parsers take the first, and some the last.
func (n *Node) addOnce(key string, value *Node) error {
	if first := n.Get(key); first != nil {
		return errorf(value.Line, "duplicate key %.80q, first on line %d", key, first.Line)
	}
	n.add(key, value)
	return nil
}

// DescribeJSON words an error of json.Unmarshal for the text's author. What names the whole text.
func DescribeJSON(what string, text []byte, err error) string {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Sprintf("%.200s cannot be a JSON %.40s", cmp.Or(strings.ToLower(wrong.Field), what), wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Sprintf("line %d: invalid JSON: %v", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	return err.Error()
}
