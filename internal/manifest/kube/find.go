package kube

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// A search collects the flag documents of one file.
type search struct {
	syntax doc.Syntax
	source func() (edit.Source, error)
	found  []*Document
	seen   map[string][]*Document // by their object
	values int                    // in all the strings that were parsed
	err    error
}

func (s *search) object(at doc.Path, n *doc.Node, version, kind string) {
	names := []string{kind, n.Get("metadata", "namespace").Str(), n.Get("metadata", "name").Str()}
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	place := func(keys ...string) *Document {
		return &Document{Path: at.With(keys...), Names: names, object: n, value: n.Get(keys...), outer: s.syntax}
	}
	operator, count := strings.HasPrefix(version, "core.openfeature.dev/"), len(s.found)
	switch {
	case strings.HasSuffix(kind, "List"):
		for i, item := range n.Get("items").List() {
			s.object(at.With("items", doc.Index(i)), item,
				cmp.Or(item.Get("apiVersion").Str(), version), cmp.Or(item.Get("kind").Str(), strings.TrimSuffix(kind, "List")))
		}
		return
	case operator && kind == "FeatureFlag":
		s.resource(place("spec", "flagSpec"))
	case operator && kind == "FeatureFlagConfiguration":
		if d := place("spec", "featureFlagSpec"); !d.value.Is(doc.String) {
			s.resource(d)
		} else if strings.Trim(d.value.Text, "{} \n") != "" {
			s.text(d, "spec.flagd.json")
		}
	case version == "v1" && kind == "ConfigMap":
		for key, value := range n.Get("data").Fields {
			if d := place("data", key); value.Is(doc.String) {
				d.Names = append(slices.Clip(names), key)
				s.text(d, key)
			}
		}
	}
	if len(s.found) == count {
		return
	}
	// The later one would replace the earlier, and an action on that would do nothing.
	name := strings.Join(names, "/")
	if first := s.seen[name]; first == nil {
		s.seen[name] = slices.Clone(s.found[count:])
	} else {
		for _, d := range slices.Concat(first, s.found[count:]) {
			d.Root, d.Err = nil, doc.Fault(n, "duplicate object %.200q, first on line %d", name, first[0].object.Line)
		}
	}
}

// resource passes over an empty spec, as an object has that names another source of flags.
func (s *search) resource(d *Document) {
	if !d.value.IsUnset() && (!d.value.Is(doc.Map) || len(d.value.Keys) > 0) {
		d.Format, d.Syntax = Flagd, s.syntax
		d.Root = &doc.Node{Kind: doc.List, Line: d.value.Line, Items: []*doc.Node{d.value}}
		s.found = append(s.found, d)
	}
}

// text adds the document in a string, if it is one of flags. The key is its file name.
func (s *search) text(d *Document, key string) {
	text := d.value.Text
	named, likely := formatByName(key), formatByWords(text)
	speaksOfFlags := named != "" || likely != "" || isTemplateOfFlags(key, text)
	if !speaksOfFlags && !hasOldGoffKeys(func(word string) bool { return strings.Contains(text, word) }) || s.err != nil {
		return
	}
	var err error
	d.Syntax = cmp.Or(doc.SyntaxOf(key), syntaxByContent(text))
	d.Root, err = d.Syntax.Parse([]byte(text))
	bad, failed := errors.AsType[*doc.Error](err)
	if s.spend(d, bad); s.err != nil {
		return
	}
	switch {
	case named != "":
		d.Format = named
	case !failed:
		d.Format = formatOf(d.Root)
	case !speaksOfFlags: // the old format's words are too common to prove anything
	case doc.SyntaxOf(key) != "" || d.Syntax == doc.JSON: // a script or a note may speak of flags too
		d.Format = cmp.Or(likely, Unknown)
	}
	if d.Format == "" || d.Format == Unknown && templateLine(text) == 0 {
		return
	}
	source, err := s.source()
	if err != nil {
		s.err = err
		return
	}
	d.place = placer(text, source.Lines(d.Path, d.value))
	if failed {
		d.Err = d.outside(explain(bad, text))
	} else {
		d.Root = d.moved(d.Root)
	}
	s.found = append(s.found, d)
}

// spend holds all the strings of a file to the limit for one, since aliases can make a short one large.
func (s *search) spend(d *Document, bad *doc.Error) {
	tooMany := &limit.Error{What: "the file", Max: limit.Values, Unit: "values"}
	doc.Rewrite(d.Root, func(_ doc.Path, n *doc.Node) *doc.Node {
		s.values++
		return n
	})
	if s.values > limit.Values || bad != nil && bad.Message == fmt.Sprint(tooMany) {
		s.err = doc.Fault(d.value, "%v", tooMany)
	}
}
