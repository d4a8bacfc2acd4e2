package flagd

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// A member is a field that flagd decodes, and its kind. Absent stands for any.
type member struct {
	name string
	kind doc.Kind
}

var (
	fileMembers = []member{{"flags", doc.Absent}, {evaluatorsField, doc.Map}, {metadataField, doc.Map}}
	flagMembers = []member{
		{"key", doc.String}, {stateField, doc.String}, {defaultField, doc.String}, {variantsField, doc.Map},
		{targetingField, doc.Absent}, {metadataField, doc.Map}, {"source", doc.String},
	}
)

// Read implements flagfile.System.
func (System) Read(syntax doc.Syntax, documents *doc.Node) (flagfile.File, error) {
	switch {
	case syntax == doc.TOML:
		return flagfile.File{}, doc.Fault(documents, "flagd reads JSON and YAML, not TOML")
	case len(documents.Items) == 0:
		return flagfile.File{}, doc.Fault(documents, "the file is empty; flagd needs a table with flags")
	case len(documents.Items) > 1 && syntax == doc.JSON:
		return flagfile.File{}, doc.Fault(documents.Items[1], "a second JSON document starts here; the file must have one")
	}
	if syntax == doc.YAML {
		rekeyed, err := doc.Rekey(documents)
		if err != nil {
			return flagfile.File{}, err
		}
		documents = doc.Respell(rekeyed)
	}
	root, err := asJSON(documents)
	if err != nil {
		return flagfile.File{}, err
	}
	top := root.Items[0]
	if err := checkMembers("the file", top, fileMembers); err != nil {
		return flagfile.File{}, err
	}
	shared, err := newResolver(syntax, top)
	if err != nil {
		return flagfile.File{}, err
	}
	flags, err := readFlags(root, shared)
	if err != nil {
		return flagfile.File{}, err
	}
	return flagfile.File{Root: root, Flags: flags, Segments: len(shared.resolved)}, nil
}

func readFlags(root *doc.Node, shared *resolver) (flags []flagfile.Flag, err error) {
	top := root.Items[0]
	written, path := field(top, "flags"), doc.Path{doc.Index(0), keyOf(top, "flags")}
	if !written.Is(doc.Map) && !written.Is(doc.List) && !written.Is(doc.Null) {
		return nil, doc.Fault(cmp.Or(written, top), "flags must be a table or a list, not %s", written.Type())
	}
	fileSet, lines := field(top, metadataField).Get("flagSetId"), map[[2]string]int{}
	for i, item := range written.Items {
		f := flagfile.Flag{Root: root}
		if f.Node, err = shared.expand(item); err != nil {
			return nil, err
		}
		if written.Is(doc.Map) {
			f.Key, f.Path = written.Keys[i], path.With(written.Keys[i])
		} else {
			f.Key, f.Path = field(f.Node, "key").Str(), path.With(doc.Index(i))
		}
		if err := checkMembers(fmt.Sprintf("flag %.80q", f.Key), f.Node, flagMembers); err != nil {
			return nil, err
		}
		metadata := field(f.Node, metadataField)
		// flagd keeps the last, so an action on the first would do nothing.
		id := [2]string{cmp.Or(metadata.Get("flagSetId"), fileSet).Str(), f.Key}
		if line, repeated := lines[id]; repeated {
			return nil, doc.Fault(item, "duplicate flag %.80q, first on line %d", f.Key, line)
		}
		lines[id], f.Set = item.Line, id[0]
		f.Default = field(f.Node, defaultField).Str()
		f.Label(metadata, field(top, metadataField))
		flags = append(flags, f)
	}
	return flags, nil
}

// checkMembers refuses what would stop flagd from loading the whole file.
func checkMembers(what string, n *doc.Node, members []member) error {
	if !n.Is(doc.Map) && !n.Is(doc.Null) {
		return doc.Fault(n, "%s must be a table, not %s (%s)", what, n.Kind, n)
	}
	for key, value := range n.Fields {
		i := memberIndex(members, key)
		if i < 0 {
			continue
		}
		if first := keyOf(n, key); first != key {
			return doc.Fault(value, "%s: duplicate key %q, which flagd reads as %q of line %d", what, key, first, n.Get(first).Line)
		}
		if kind := members[i].kind; kind != doc.Absent && !value.Is(kind) && !value.Is(doc.Null) {
			return doc.Fault(value, "%s: %s must be %s, not %s (%s)", what, key, kind, value.Kind, value)
		}
	}
	return nil
}

func memberIndex(members []member, key string) int {
	return slices.IndexFunc(members, func(m member) bool { return strings.EqualFold(m.name, key) })
}

// asJSON follows flagd in turning the first document into JSON, with float64 numbers.
func asJSON(documents *doc.Node) (root *doc.Node, err error) {
	first := doc.Index(0)
	root = doc.Rewrite(documents, func(at doc.Path, n *doc.Node) *doc.Node {
		if len(at) == 0 || at[0] != first || err != nil {
			return n
		}
		switch n.Kind {
		case doc.Time:
			return &doc.Node{Kind: doc.String, Text: n.Text, Line: n.Line, Column: n.Column}
		case doc.Int, doc.Float:
			if f, ok := n.Number(); !ok || math.IsInf(f, 0) || math.IsNaN(f) {
				err = doc.Fault(n, "flagd cannot read the number %s", n)
			}
		}
		return n
	})
	return root, err
}
