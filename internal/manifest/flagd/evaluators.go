package flagd

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// maxExpanded bounds the values in a file's flags with evaluators put in. It is
// above the limit for a file, since many flags may share one long list.
const maxExpanded = 10 * limit.Values

// reference returns the name in {"$ref": name}. With any other key it is no reference.
func reference(n *doc.Node) (string, bool) {
	name := n.Get("$ref")
	return name.Str(), name.Is(doc.String) && len(n.Keys) == 1
}

// references lists those in a tree.
func references(n *doc.Node) (found []*doc.Node) {
	doc.Rewrite(n, func(_ doc.Path, n *doc.Node) *doc.Node {
		if _, ok := reference(n); ok {
			found = append(found, n)
		}
		return n
	})
	return found
}

// isPlain reports whether JSON writes a name as it is. flagd looks for names in
// JSON text, so it does not find the others.
func isPlain(name string) bool {
	quoted, err := json.Marshal(name)
	return err == nil && len(quoted) == len(name)+2
}

// A resolver puts evaluators in place of references, wherever in a flag they
// are. flagd does so for an evaluator within another only on some loads, which
// is enough for a change to reach the flag.
type resolver struct {
	evaluators *doc.Node
	resolved   map[string]*doc.Node
	open       []string
	values     int
	err        error
}

func newResolver(syntax doc.Syntax, top *doc.Node) (*resolver, error) {
	r := &resolver{evaluators: field(top, evaluatorsField), resolved: map[string]*doc.Node{}}
	for name, n := range r.evaluators.Fields {
		if strings.ContainsAny(name, `"\`) {
			return nil, doc.Fault(n, "the evaluator %.80q has a quote or a backslash in its name, so what flagd replaces with it cannot be told", name)
		}
		if isTooShort(syntax, n) {
			return nil, doc.Fault(n, "the evaluator %.80q is %s; flagd loads no file with one of under 3 characters", name, n)
		}
		r.resolved[name] = nil
	}
	for _, ref := range references(field(top, metadataField)) {
		if name, _ := reference(ref); r.evaluators.Get(name) != nil {
			return nil, doc.Fault(ref, "the file's metadata refers to the evaluator %.80q; write the value itself", name)
		}
	}
	return r, nil
}

func isTooShort(syntax doc.Syntax, n *doc.Node) bool {
	switch n.Kind {
	case doc.Map, doc.List, doc.String:
		return len(n.Items) == 0 && n.Text == ""
	case doc.Int, doc.Float:
		return len(n.Text) < 3 || syntax == doc.YAML && len(strings.TrimSuffix(n.Text, ".0")) < 3
	}
	return false
}

// expand returns a flag that shares its evaluators' nodes.
func (r *resolver) expand(n *doc.Node) (*doc.Node, error) {
	if r.evaluators == nil {
		return n, nil
	}
	expanded := r.resolve(n)
	if r.err == nil {
		if err := r.spend(expanded, 0); err != nil {
			return nil, doc.Fault(n, "%v", err)
		}
	}
	return expanded, r.err
}

func (r *resolver) resolve(n *doc.Node) *doc.Node {
	return doc.Rewrite(n, func(_ doc.Path, n *doc.Node) *doc.Node {
		name, ok := reference(n)
		if !ok || r.err != nil || r.evaluators.Get(name) == nil || !isPlain(name) {
			return n
		}
		if slices.Contains(r.open, name) || len(r.open) > limit.Nesting {
			r.err = doc.Fault(n, "the evaluator %.80q refers to itself, or through more than %d others", name, limit.Nesting)
			return n
		}
		if r.resolved[name] == nil {
			r.open = append(r.open, name)
			r.resolved[name] = r.resolve(r.evaluators.Get(name))
			r.open = r.open[:len(r.open)-1]
		}
		return r.resolved[name]
	})
}

// spend counts each use of a shared node, as whatever walks the flag pays for each.
func (r *resolver) spend(n *doc.Node, depth int) error {
	const what = "with its evaluators put in, the file"
	r.values += 1 + len(n.Text)/64
	for _, key := range n.Keys {
		r.values += len(key) / 64
	}
	switch {
	case r.values > maxExpanded:
		return &limit.Error{What: what, Max: maxExpanded, Unit: "values"}
	case depth > limit.Nesting:
		return &limit.Error{What: what, Max: limit.Nesting, Unit: "levels"}
	}
	for _, item := range n.Items {
		if err := r.spend(item, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// set edits the place where a value of the flag's Node is written, which may be in an evaluator.
func (f flag) set(at doc.Path, value *doc.Node) edit.Change {
	evaluators := doc.Path{doc.Index(0), keyOf(f.Root.Items[0], evaluatorsField)}
	written := f.Path
	for _, element := range at {
		for {
			name, ok := reference(f.Root.At(written))
			if !ok || f.Root.At(evaluators).Get(name) == nil || !isPlain(name) {
				break
			}
			written = evaluators.With(name)
		}
		written = written.With(element)
	}
	return edit.Change{Path: written, Value: value}
}

// sameReferences refuses a reference that was swapped for an equal value or
// evaluator. The Nodes hide that, yet it decides what later changes reach.
func sameReferences(before, after flag) error {
	for _, d := range doc.Compare(before.Root.At(before.Path), after.Root.At(after.Path)) {
		at := d.Path
		if len(at) > 0 && at[len(at)-1] == "$ref" {
			at = at[:len(at)-1]
		}
		if was := before.Node.At(at); was != nil && doc.Equal(was, after.Node.At(at)) {
			return after.Leftover(d, "a reference may change only where the action changes what it stands for")
		}
	}
	return nil
}
