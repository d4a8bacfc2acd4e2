package kube

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"unicode"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// Extract gives a file as a flag system reads it: a plain one whole, and of Kubernetes objects only
// one flag document. That is the only one of the format, or the one whose Name is wanted. The error wraps
// fs.ErrNotExist if there is none, and is a *doc.Error if the flags cannot be told from the rest.
func Extract(fsys fs.FS, name string, syntax doc.Syntax, format Format, wanted string) ([]byte, doc.Syntax, error) {
	f, err := Read(fsys, name, syntax)
	if bad, ok := errors.AsType[*doc.Error](err); ok && mayHoldObjects(fsys, name) {
		return nil, "", &doc.Error{Line: bad.Line, Message: "it does not load, and may hold Kubernetes objects; gatekeeper lint lists its faults"}
	} else if ok {
		f = &File{root: &doc.Node{}}
	} else if err != nil {
		return nil, "", err
	}
	if !f.Objects && wanted == "" {
		if i := slices.IndexFunc(f.root.Items, isObject); i >= 0 {
			return nil, "", doc.Fault(f.root.Items[i], "a Kubernetes object follows the flags; move it to a file of its own")
		}
		content, err := doc.ReadFile(fsys, name)
		return content, syntax, err
	}
	var found []*Document
	var names []string
	for _, d := range f.Documents {
		if d.Format == format && (wanted == "" || wanted == d.Name()) {
			found, names = append(found, d), append(names, d.Name())
		}
	}
	switch {
	case len(found) == 0:
		return nil, "", fs.ErrNotExist
	case len(found) > 1 && wanted == "":
		return nil, "", &doc.Error{Message: fmt.Sprintf("it has %d flag documents; choose one with ?document=NAME: %.1000s",
			len(found), strings.Join(names, ", "))}
	case found[0].Err != nil:
		return nil, "", found[0].Err
	}
	return found[0].alone()
}

// alone gives the document as a file of its own. flagd goes by the ending of the address, which is
// the outer file's, so a document in another syntax becomes JSON, which its YAML reader takes too.
func (d *Document) alone() ([]byte, doc.Syntax, error) {
	if !d.IsResource() && (d.Format != Flagd || d.Syntax == d.outer) {
		return []byte(d.value.Text), d.Syntax, nil
	}
	var out bytes.Buffer
	if err := json.Indent(&out, appendJSON(nil, d.Root.At(doc.Path{doc.Index(0)})), "", "  "); err != nil {
		return nil, "", doc.Fault(d.value, "the flags have a number that JSON cannot hold")
	}
	return append(out.Bytes(), '\n'), doc.JSON, nil
}

func appendJSON(out []byte, n *doc.Node) []byte {
	switch n.Type() {
	case doc.Absent, doc.Null:
		return append(out, "null"...)
	case doc.Bool, doc.Int, doc.Float:
		return append(out, n.Text...)
	case doc.String, doc.Time:
		return appendString(out, n.Text)
	}
	brackets := "[]"
	if n.Is(doc.Map) {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, item := range n.Items {
		if i > 0 {
			out = append(out, ',')
		}
		if n.Is(doc.Map) {
			out = append(appendString(out, cmp.Or(item.KeyValue, n.Keys[i])), ':')
		}
		out = appendJSON(out, item)
	}
	return append(out, brackets[1])
}

// appendString writes what both syntaxes read alike: YAML takes neither a raw control nor a surrogate pair.
func appendString(out []byte, text string) []byte {
	out = append(out, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case r <= 0xffff && !unicode.IsPrint(r):
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, string(r)...)
		}
	}
	return append(out, '"')
}
