package goff

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// fileShape is the type that the loader decodes a file into. Each value has one kind.
var fileShape = sync.OnceValue(func() *doc.Shape {
	type fields = map[string]doc.Shape
	of := func(kind doc.Kind, each *doc.Shape) doc.Shape { return doc.Shape{Kinds: []doc.Kind{kind}, Each: each} }
	record := func(f fields) doc.Shape {
		s := of(doc.Map, nil)
		for _, key := range slices.Sorted(maps.Keys(f)) {
			field := f[key]
			field.Key, s.Fields = key, append(s.Fields, &field)
		}
		return s
	}
	text, boolean, number, date := of(doc.String, nil), of(doc.Bool, nil), of(doc.Float, nil), of(doc.Time, nil)
	ramp := record(fields{"variation": text, "percentage": number, "date": date})
	rule := record(fields{
		"name": text, "query": text, "variation": text, "disable": boolean,
		"percentage": of(doc.Map, &number), "progressiveRollout": record(fields{"initial": ramp, "end": ramp}),
	})
	flag := fields{
		"variations": of(doc.Map, nil), "metadata": of(doc.Map, nil), "defaultRule": rule, "targeting": of(doc.List, &rule),
		"disable": boolean, "trackEvents": boolean, "version": text, "bucketingKey": text,
		"experimentation": record(fields{"start": date, "end": date}),
	}
	step := maps.Clone(flag)
	step["date"] = date
	flag["converter"], flag["scheduledRollout"] = text, of(doc.List, new(record(step)))
	return new(of(doc.Map, new(record(flag))))
})

// A decoder makes a tree uniform, and keeps the first fault that fails the load.
type decoder struct {
	yaml bool // only its decoder minds letter case
	err  *doc.Error
}

// shapeAt is nil where the loader takes anything.
func (d *decoder) shapeAt(at doc.Path) *doc.Shape {
	if len(at) == 0 || at[0] != doc.Index(0) {
		return nil
	}
	s := fileShape()
	for _, element := range at[1:] {
		switch _, listed := doc.Position(element); {
		case s == nil || listed != (s.Kinds[0] == doc.List):
			return nil
		case s.Fields != nil:
			s = s.Field(element, !d.yaml)
		default:
			s = s.Each
		}
	}
	return s
}

func (d *decoder) failf(n *doc.Node, format string, args ...any) {
	if d.err == nil {
		d.err = doc.Fault(n, format, args...)
	}
}

func (d *decoder) value(at doc.Path, n *doc.Node) *doc.Node {
	as := func(kind doc.Kind, text string) *doc.Node {
		return &doc.Node{Kind: kind, Text: text, Line: n.Line, Column: n.Column}
	}
	s := d.shapeAt(at)
	if n.Spelling != "" {
		if s != nil && s.Kinds[0] == doc.String {
			return as(doc.String, n.Spelling)
		}
		n = as(n.Kind, n.Text)
	}
	switch truth, isOldBool := doc.OldBool(n.Str()); {
	case s != nil && n.Is(doc.Null) && !d.yaml && len(at) > 3 && strings.EqualFold(at[len(at)-2], "targeting") && s.Fields != nil:
		return as(doc.Map, "") // YAML skips a null rule, but JSON makes it an empty one
	case s == nil, n.Is(doc.Null), s.Kinds[0] == doc.Float && n.Is(doc.Int):
	case s.Kinds[0] == doc.Time:
		if _, ok := dateOf(n); !ok {
			d.failf(n, "%s must be a date such as 2030-01-31T09:00:00Z, not %s, so no flag in the file loads", at[1:], n)
		}
	case s.Kinds[0] == n.Kind:
		return d.record(s, n)
	case d.yaml && s.Kinds[0] == doc.Bool && isOldBool:
		return as(doc.Bool, strconv.FormatBool(truth))
	case len(at) == 1:
		d.failf(n, "the file must be a table of flags, not %s", n.Kind)
	default:
		d.failf(n, "%s must be %s, not %s (%s), so no flag in the file loads", at[1:], s.Kinds[0], n.Kind, n)
	}
	return n
}

// record gives a struct's fields their usual names, and drops the null ones.
func (d *decoder) record(s *doc.Shape, n *doc.Node) *doc.Node {
	if s.Fields == nil {
		return n
	}
	result, seen := n, map[string]string{}
	for key, value := range n.Fields {
		field := s.Field(key, !d.yaml)
		if field == nil {
			continue
		}
		switch first, repeated := seen[field.Key]; {
		case repeated:
			d.failf(value, "duplicate key %q, which is read as the same field as %q", key, first)
			return n
		case value.Is(doc.Null):
			result = result.With(key, nil)
		case field.Key != key:
			result = result.With(key, nil).With(field.Key, value)
		}
		seen[field.Key] = key
	}
	return result
}

func dateOf(n *doc.Node) (time.Time, bool) {
	layouts := []string{time.RFC3339}
	if n.Is(doc.Time) {
		layouts = append(layouts, "2006-01-02T15:04:05", time.DateOnly, time.TimeOnly)
	} else if !n.Is(doc.String) {
		return time.Time{}, false
	}
	for _, layout := range layouts {
		if t, err := time.Parse(layout, n.Text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// Read implements flagfile.System. Of several YAML documents the first is loaded.
func (System) Read(syntax doc.Syntax, documents *doc.Node) (flagfile.File, error) {
	d := decoder{yaml: syntax == doc.YAML}
	if !d.yaml && len(documents.Items) != 1 {
		d.failf(documents, "the file must hold one %s document, not %d", syntax, len(documents.Items))
	}
	decoded := doc.Rewrite(documents, d.value)
	if d.err != nil {
		return flagfile.File{}, d.err
	}
	// Root keeps each key as it is written, for Edit. In YAML that is so
	// already, and an anchor must read the same as the flag that uses it.
	file, top := flagfile.File{Root: documents}, decoded.At(doc.Path{doc.Index(0)})
	if d.yaml {
		file.Root = decoded
	}
	lends := sync.OnceValue(func() map[string]bool { return lenders(top) })
	for key, n := range top.Fields {
		// The tree does not show anchors, so half a flag is told from a holder
		// of them by what others repeat, or by a holder's usual names.
		variations, rule := n.Get("variations"), n.Get("defaultRule")
		if d.yaml && (variations == nil || rule == nil) &&
			(variations == rule && !isOldFormat(n) || lends()[key] || strings.IndexAny(key, "._") == 0 || strings.HasPrefix(key, "x-")) {
			continue
		}
		f := flagfile.Flag{Key: key, Path: doc.Path{doc.Index(0), key}, Node: n, Root: file.Root}
		if rule.Get("percentage") == nil && rule.Get("progressiveRollout") == nil {
			f.Default = rule.Get("variation").Str()
		}
		f.Label(n.Get("metadata"))
		file.Flags = append(file.Flags, f)
	}
	return file, nil
}

// isOldFormat tells a flag from before version 1.0, whose values were named true, false and default.
func isOldFormat(n *doc.Node) bool {
	return n.Get("variations") == nil && n.Get("defaultRule") == nil && n.Get("true") != nil && (n.Get("false") != nil || n.Get("default") != nil)
}

// lenders finds the top-level keys that hold a value which a later one repeats by alias.
func lenders(top *doc.Node) map[string]bool {
	found, owners := map[string]bool{}, map[[2]int]string{}
	for key, entry := range top.Fields {
		doc.Rewrite(entry, func(_ doc.Path, n *doc.Node) *doc.Node {
			place := [2]int{n.Line, n.Column}
			if owner, seen := owners[place]; !seen {
				owners[place] = key
			} else if owner != key {
				found[owner] = true
			}
			return n
		})
	}
	return found
}
