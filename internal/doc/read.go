package doc

import (
	"bytes"
	"io/fs"
	"path"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// Syntax is a way of writing a tree.
type Syntax string

const (
	TOML Syntax = "TOML"
	YAML Syntax = "YAML"
	JSON Syntax = "JSON"
)

// SyntaxOf goes by a file's name, and is "" if that does not say.
func SyntaxOf(name string) Syntax {
	return map[string]Syntax{".toml": TOML, ".yaml": YAML, ".yml": YAML, ".json": JSON}[path.Ext(name)]
}

// Parse returns the file's documents as the items of a List, or an *Error.
// TOML always has one; YAML and JSON may have any number.
func (s Syntax) Parse(data []byte) (*Node, error) {
	stream := &Node{Kind: List, Line: 1, Text: "documents"}
	if bytes.HasPrefix(data, []byte(bom)) {
		stream.Column = 1
	}
	var err error
	switch s {
	case TOML:
		stream.Items = make([]*Node, 1)
		stream.Items[0], err = ParseTOML(data)
	case YAML:
		stream.Items, err = parseYAML(data)
	case JSON:
		stream.Items, err = parseJSON(data)
	default:
		err = errorf(0, "its name does not end in .toml, .yaml, .yml or .json")
	}
	if err != nil {
		return nil, err
	}
	return stream, nil
}

// HasBOM reports whether the file of a List of documents had a byte-order mark.
func HasBOM(documents *Node) bool { return documents.Column > 0 }

// ParseOne is Parse for a file that must have exactly one document.
func (s Syntax) ParseOne(data []byte) (*Node, error) {
	stream, err := s.Parse(data)
	switch {
	case err != nil:
		return nil, err
	case len(stream.Items) == 0:
		return nil, errorf(1, "the file is empty")
	case len(stream.Items) > 1:
		return nil, errorf(stream.Items[1].Line, "a second %s document starts here; the file must have one", s)
	}
	return stream.Items[0], nil
}

// A Memo is a file system that can tell when it has the same content again,
// and so spare parsing a large file once for each question about it.
type Memo interface {
	Parsed(name string, s Syntax, parse func() (*Node, error)) (*Node, error)
}

// Read is Parse for a file. The tree may be shared, and must not be changed.
func (s Syntax) Read(fsys fs.FS, name string) (*Node, error) {
	parse := func() (*Node, error) {
		data, err := ReadFile(fsys, name)
		if err != nil {
			return nil, err
		}
		return s.Shared(data)
	}
	if memo, ok := fsys.(Memo); ok {
		return memo.Parsed(name, s, parse)
	}
	return parse()
}

// Read parses a file in the syntax that its name ends in. It returns the one
// document, or else the List of them. An *Error is the file's own fault.
func Read(fsys fs.FS, name string) (*Node, error) {
	stream, err := SyntaxOf(name).Read(fsys, name)
	if err == nil && len(stream.Items) == 1 {
		return stream.Items[0], nil
	}
	return stream, err
}

// ReadFile reads a regular file of at most limit.FileBytes. A link or a
// larger file is an *Error, found before any content is read.
func ReadFile(fsys fs.FS, name string) ([]byte, error) {
	info, err := fs.Lstat(fsys, name)
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeSymlink != 0:
		return nil, errorf(0, "it is a symbolic link, not a regular file")
	case !info.Mode().IsRegular():
		return nil, errorf(0, "it is not a regular file")
	}
	if err := limit.Bytes("the file", info.Size(), limit.FileBytes); err != nil {
		return nil, errorf(0, "%v", err)
	}
	return fs.ReadFile(fsys, name)
}

// A budget bounds the tree that one file may become.
type budget struct{ values int }

func (b *budget) spend(line, depth int) error {
	b.values++
	switch {
	case depth > limit.Nesting:
		return errorf(line, "%v", &limit.Error{What: "nesting", Max: limit.Nesting, Unit: "levels"})
	case b.values > limit.Values:
		return errorf(line, "%v", &limit.Error{What: "the file", Max: limit.Values, Unit: "values"})
	}
	return nil
}

// ParseFrontmatter reads the YAML that opens a Markdown file. It parses the first
// --- along with it, so that lines are the file's.
func ParseFrontmatter(data []byte) (*Node, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	end := 0
	for line := range bytes.Lines(text) {
		fence := string(bytes.TrimRight(line, " \t\n")) == "---"
		if end == 0 && !fence {
			break
		}
		if end > 0 && fence {
			return YAML.ParseOne(text[:end])
		}
		end += len(line)
	}
	if end == 0 {
		return nil, errorf(1, "the file must start with a --- line, then YAML frontmatter")
	}
	return nil, errorf(1, "the frontmatter has no closing --- line")
}
