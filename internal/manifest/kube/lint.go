package kube

import (
	"fmt"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// Secrets lists the Secrets among a file's objects.
func (f *File) Secrets() (found []*doc.Node) {
	for _, top := range f.root.Items {
		if isObject(top) {
			doc.Rewrite(top, func(_ doc.Path, n *doc.Node) *doc.Node {
				if isSecret(n) && n.Get("kind") != nil {
					found = append(found, n)
				}
				return n
			})
		}
	}
	return found
}

// Doubts lists what may keep the document, as it is read here, from being what the cluster gets.
// Of its values it looks at those below a path from Root, such as a flag's, or at all for nil.
func (d *Document) Doubts(below doc.Path) (found []*doc.Error) {
	if n := d.object.Get("immutable"); n.IsTrue() {
		found = append(found, doc.Fault(n, "the ConfigMap is immutable, so the cluster refuses a change to its flags"))
	}
	if n := d.object.Get("metadata", "name"); helmValue().MatchString(n.Str()) {
		found = append(found, doc.Fault(n, "this is a Helm template; its flags are read as they are written, and not as they render"))
	}
	if words := d.bareWords(below); words != nil {
		bad := words[0].fault()
		if len(words) > 1 {
			bad.Message += fmt.Sprintf(", and quote %d more like it", len(words)-1)
		}
		found = append(found, bad)
	}
	return found
}

// A bareWord is a key or a value such as on, which kubectl reads as a boolean and kustomize as text.
type bareWord struct {
	path, text string
	key        bool
	line       int
}

func (w bareWord) fault() *doc.Error {
	return &doc.Error{Line: w.line, Message: fmt.Sprintf("kubectl reads a bare %s as a boolean; write %q", w.text, w.text)}
}

func (d *Document) bareWords(below doc.Path) (words []bareWord) {
	if !d.IsResource() {
		return nil
	}
	top := d.value
	if len(below) > 0 {
		top = top.At(below[1:])
	}
	doc.Rewrite(top, func(at doc.Path, n *doc.Node) *doc.Node {
		if at = below.With(at...); n.BareKey {
			words = append(words, bareWord{at.String(), at[len(at)-1], true, n.Line})
		}
		if n.Bare {
			words = append(words, bareWord{at.String(), n.Text, false, n.Line})
		}
		return n
	})
	return words
}

// Spoilt says why the cluster may refuse or misread a resource that it took as
// it was before, in ways that mean nothing to the flag system. It is nil if there is none.
func (d *Document) Spoilt(before *Document) *doc.Error {
	had := map[bareWord]bool{}
	for _, w := range before.bareWords(nil) {
		had[bareWord{path: w.path, key: w.key}] = true
	}
	for _, w := range d.bareWords(nil) {
		if !had[bareWord{path: w.path, key: w.key}] {
			return w.fault()
		}
	}
	for key, flag := range d.value.Get("flags").Fields {
		for _, field := range []string{"state", "defaultVariant"} {
			if before.value.Get("flags", key, field).Is(doc.String) && !flag.Get(field).Is(doc.String) {
				return doc.Fault(flag, "flag %q: the resource's definition requires %s, so the cluster would refuse the change", key, field)
			}
		}
	}
	return nil
}
