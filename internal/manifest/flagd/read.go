package flagd

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// The fields that flagd decodes. Its decoder takes null for any of them.
var (
	textOrNull, tableOrNull = []doc.Kind{doc.String, doc.Null}, []doc.Kind{doc.Map, doc.Null}

	fileShape = &doc.Shape{AnyCase: true, Fields: []*doc.Shape{
		{Key: "flags"}, {Key: evaluatorsField, Kinds: tableOrNull}, {Key: metadataField, Kinds: tableOrNull},
	}}
	flagShape = &doc.Shape{AnyCase: true, Fields: []*doc.Shape{
		{Key: "key", Kinds: textOrNull}, {Key: stateField, Kinds: textOrNull}, {Key: defaultField, Kinds: textOrNull},
		{Key: variantsField, Kinds: tableOrNull}, {Key: targetingField}, {Key: metadataField, Kinds: tableOrNull}, {Key: "source", Kinds: textOrNull},
	}}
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
	if err := checkMembers(func() string { return "the file" }, top, fileShape); err != nil {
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
	if written == nil {
		return nil, doc.Fault(top, `there is no "flags" key, and flagd reads flags only from there`)
	}
	if !written.Is(doc.Map) && !written.Is(doc.List) && !written.Is(doc.Null) {
		return nil, doc.Fault(written, "flags must be a table or a list, not %s", written.Type())
	}
	lines, common := make(map[[2]string]int, len(written.Items)), field(top, metadataField)
	flags = slices.Grow(flags, len(written.Items))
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
		if err := checkMembers(func() string { return fmt.Sprintf("flag %.80q", f.Key) }, f.Node, flagShape); err != nil {
			return nil, err
		}
		metadata := field(f.Node, metadataField)
		// flagd keeps the last, so an action on the first would do nothing.
		id := [2]string{setOf(f.Node, common), f.Key}
		if line, repeated := lines[id]; repeated {
			return nil, doc.Fault(item, "duplicate flag %.80q, first on line %d", f.Key, line)
		}
		lines[id], f.Set = item.Line, id[0]
		f.Default = field(f.Node, defaultField).Str()
		f.Label(metadata, common)
		flags = append(flags, f)
	}
	return flags, nil
}

// setOf returns a flag's own flag set, or else its file's.
func setOf(flag, fileMetadata *doc.Node) string {
	return cmp.Or(field(flag, metadataField).Get("flagSetId"), fileMetadata.Get("flagSetId")).Str()
}

// checkMembers refuses what would stop flagd from loading the whole file.
func checkMembers(what func() string, n *doc.Node, shape *doc.Shape) (err error) {
	if !n.Is(doc.Map) && !n.Is(doc.Null) {
		return doc.Fault(n, "%s must be a table, not %s (%s)", what(), n.Kind, n)
	}
	c := doc.Checker{Visit: func(e doc.Entry) {
		if err != nil || e.Flaw == doc.UnknownKey {
			return
		}
		switch first := keyOf(n, e.Key); {
		case first != e.Key:
			err = doc.Fault(e.Value, "%s: duplicate key %q, which flagd reads as %q of line %d", what(), e.Key, first, n.Get(first).Line)
		case e.Flaw == doc.WrongKind:
			err = doc.Fault(e.Value, "%s: %s must be %s, not %s (%s)", what(), e.Key, e.Shape.Kinds[0], e.Value.Kind, e.Value)
		}
	}}
	c.Check(n, shape)
	return err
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
