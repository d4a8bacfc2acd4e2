package flipt

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
)

// usedSegments is the key in a flag's Node for the segments that it names. It
// is not UTF-8, so no file has it.
const usedSegments = "\xfesegments"

// An id names a flag or a segment.
type id = flagfile.Name

// Read implements flagfile.System. Of two flags with one id only the last is
// returned, as Flipt serves that one.
func (System) Read(syntax doc.Syntax, documents *doc.Node) (flagfile.File, error) {
	if syntax == doc.TOML {
		return flagfile.File{}, &doc.Error{Message: "Flipt reads YAML and JSON, not TOML"}
	}
	file := flagfile.File{Root: doc.Rewrite(documents, uniform)}
	segments, last := map[id]*doc.Node{}, map[id]*doc.Node{}
	for i, document := range file.Root.Items {
		if err := readable(syntax, document); err != nil {
			return flagfile.File{}, err
		}
		namespace := namespaceOf(document)
		// A flag sees the segments of its own document and of those before it.
		for _, segment := range document.Get("segments").List() {
			segments[id{Namespace: namespace, Key: text(segment.Get("key"))}] = segment
		}
		for j, n := range document.Get("flags").List() {
			used, borrowed := segmentsOf(n, namespace, segments)
			f := flagfile.Flag{
				Key: text(n.Get("key")), Namespace: namespace, Default: defaultOf(n),
				Path: doc.Path{doc.Index(i), "flags", doc.Index(j)}, Root: file.Root,
				Node: n.With(usedSegments, used), Borrows: borrowed,
			}
			f.Label(n.Get("metadata"))
			file.Flags, last[id{Namespace: namespace, Key: f.Key}] = append(file.Flags, f), f.Node
		}
	}
	file.Flags = slices.DeleteFunc(file.Flags, func(f flagfile.Flag) bool { return last[id{Namespace: f.Namespace, Key: f.Key}] != f.Node })
	file.Segments, file.Lends = len(segments), segments
	return file, nil
}

// uniform drops spelling except where Flipt wants a name. It also drops the
// Column of all that is in a segment: flagfile then takes no change to one for
// part of a flag's own, whether the flag names the segment or shares an anchor with it.
func uniform(at doc.Path, n *doc.Node) *doc.Node {
	if len(at) < 2 || n.Spelling == "" && at[1] != "segments" {
		return n
	}
	clone := *n
	if at[1] == "segments" {
		clone.Column = 0
	}
	if !slices.Contains([]string{"namespace", "key", "variant", "segment"}, at[len(at)-1]) && at[len(at)-2] != "keys" {
		clone.Spelling = ""
	}
	return &clone
}

// readable refuses a document whose namespace or flags cannot be told.
func readable(syntax doc.Syntax, document *doc.Node) error {
	namespace, flags := document.Get("namespace"), document.Get("flags")
	if namespace.Is(doc.Map) {
		namespace = namespace.Get("key")
	}
	switch {
	case !document.IsUnset() && !document.Is(doc.Map):
		return doc.Fault(document, "a document must be a table, not %s (%s)", document.Kind, document)
	case namespace.Is(doc.Map) || namespace.Is(doc.List):
		return doc.Fault(namespace, "the namespace must be a name, or a table with the name as its key, not %s", namespace)
	case !flags.IsUnset() && !flags.Is(doc.List):
		return doc.Fault(flags, "flags must be a list, not %s (%s)", flags.Kind, flags)
	}
	for _, n := range flags.List() {
		if text(n.Get("key")) == "" {
			return doc.Fault(n, "a flag must be a table with a key, not %s", n)
		}
	}
	if syntax != doc.JSON {
		return nil
	}
	// Flipt's JSON decoder ignores case and its validator does not, so the two
	// would disagree about such a file.
	var err error
	c := doc.Checker{Visit: func(e doc.Entry) {
		if f := e.In.Field(e.Key, true); err == nil && e.Flaw == doc.UnknownKey && f != nil {
			err = doc.Fault(e.Value, "the key %q must be written %q, and once", e.Key, f.Key)
		}
	}}
	c.Check(document, documentShape())
	return err
}

func namespaceOf(document *doc.Node) string {
	return cmp.Or(text(document.Get("namespace")), text(document.Get("namespace", "key")), "default")
}

func isBoolean(flag *doc.Node) bool { return flag.Get("type").Str() == "BOOLEAN_FLAG_TYPE" }

// defaultOf is "" for a variant flag with no default. Of several, the last wins.
func defaultOf(flag *doc.Node) (name string) {
	if isBoolean(flag) {
		enabled, _ := truth(flag.Get("enabled"))
		return strconv.FormatBool(enabled)
	}
	for _, variant := range flag.Get("variants").List() {
		if marked, _ := truth(variant.Get("default")); marked {
			name = text(variant.Get("key"))
		}
	}
	return name
}

// segmentsOf lists the segments that a flag names and the file declares, in key
// order, and the keys of the others.
func segmentsOf(flag *doc.Node, namespace string, declared map[id]*doc.Node) (used *doc.Node, borrowed []string) {
	var names []string
	for _, n := range slices.Concat(flag.Get("rules").List(), flag.Get("rollouts").List()) {
		names = append(names, segmentKeys(n.Get("segment"))...)
	}
	slices.Sort(names)
	used = &doc.Node{Kind: doc.List}
	for _, name := range slices.Compact(names) {
		if segment := declared[id{Namespace: namespace, Key: name}]; segment != nil {
			used.Items = append(used.Items, segment)
		} else {
			borrowed = append(borrowed, name)
		}
	}
	return used, borrowed
}

// segmentKeys reads the segment field of a rule or a rollout, in any of its forms.
func segmentKeys(n *doc.Node) (keys []string) {
	for _, key := range slices.Concat(n.Get("keys").List(), n.List()) {
		keys = append(keys, text(key))
	}
	if key := cmp.Or(text(n.Get("key")), text(n)); keys == nil && key != "" {
		return []string{key}
	}
	return keys
}

// text is a scalar as a string field receives it, and "" for anything else.
func text(n *doc.Node) string {
	if n == nil {
		return ""
	}
	return cmp.Or(n.Spelling, n.Text)
}

// truth is a value as a boolean field receives it from YAML.
func truth(n *doc.Node) (value, ok bool) {
	if value, ok := doc.OldBool(n.Str()); ok {
		return value, true
	}
	return n.IsTrue(), n.IsUnset() || n.Is(doc.Bool)
}
