package flagfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// A part is one flag document in a file of Kubernetes objects, read as a file of its own.
type part struct {
	*kube.Document
	file File
	bad  *doc.Error // it does not load, which does not keep the others from loading
}

// InKubernetes returns a Format that also reads the documents of this kind inside Kubernetes objects.
func (f Format) InKubernetes(kind kube.Format) Format {
	f.wrapped = kind
	return f
}

// interpret gives the System the file, or each of its parts.
// The result may be shared, and must not be changed.
func (f Format) interpret(syntax doc.Syntax, outer *kube.File) (File, error) {
	type reading struct {
		outer   *kube.File
		system  System
		wrapped kube.Format
	}
	return doc.Derive(outer.Parsed(), reading{outer, f.system, f.wrapped}, func() (File, error) { return f.readParts(syntax, outer) })
}

func (f Format) readParts(syntax doc.Syntax, outer *kube.File) (file File, err error) {
	load := func(syntax doc.Syntax, documents *doc.Node) (File, error) {
		file, err := f.system.Read(syntax, documents)
		file.marked = syntax == doc.JSON && doc.HasBOM(documents)
		return file, err
	}
	if !outer.Objects {
		file, err = load(syntax, outer.Tree())
		file.outer = outer
		return file, err
	}
	file.outer = outer
	roots := map[*kube.Document]*doc.Node{}
	for _, d := range outer.Documents {
		if f.wrapped == "" || d.Format != f.wrapped && d.Format != kube.Unknown {
			continue
		}
		p := &part{Document: d, bad: d.Err}
		if p.bad == nil {
			if p.file, err = load(d.Syntax, d.Root); err != nil && !errors.As(err, &p.bad) {
				return File{}, err
			}
		}
		if p.bad != nil && p.bad.Line == 0 {
			p.bad = doc.Fault(d.Root, "%s", p.bad.Message)
		}
		for _, flag := range p.file.Flags {
			flag.part, flag.Object = p, d.Name()
			file.Flags = append(file.Flags, flag)
		}
		roots[d], file.parts, file.Segments = p.file.Root, append(file.parts, p), file.Segments+p.file.Segments
	}
	file.Root = outer.With(func(d *kube.Document) *doc.Node { return roots[d] })
	return file, nil
}

// document leads from the file's Root to the flag's.
func (f Flag) document() doc.Path {
	if f.part == nil {
		return nil
	}
	return f.part.Path
}

// isBelow reports whether a key is the flag's, after some of its object's names and its flag set, in their order.
func (f Flag) isBelow(key string) bool {
	way, ok := strings.CutSuffix(key, f.Key)
	if !ok || f.part == nil {
		return false
	}
	for _, name := range append(slices.Clip(f.part.Names), f.Set) {
		way = strings.TrimPrefix(way, name+"/")
	}
	return way == ""
}

// change makes a flag's edits in its file's content.
func (f Flag) change(syntax doc.Syntax, content []byte, edits []edit.Change) ([]byte, error) {
	if f.part == nil {
		return edit.Apply(syntax, content, edits...)
	}
	return f.part.Edit(content, edits...)
}

// lint is the System's Lint of the file or of each part, with what the wrapping adds.
func (f Format) lint(file File) []manifest.Diagnostic {
	var l Linter
	if !file.outer.Objects {
		l.Found = f.system.Lint(file)
	}
	flags := map[*part][]Flag{}
	for _, flag := range file.Flags {
		flags[flag.part] = append(flags[flag.part], flag)
	}
	for _, p := range file.parts {
		l.Found = append(l.Found, f.lintPart(p, flags[p])...)
	}
	for _, n := range file.outer.Secrets() {
		l.Addf(CodeSecret, n, "the file holds a Secret, which every token that may read the flags can fetch; move it to a file that is no flag file")
	}
	return l.Found
}

func (f Format) lintPart(p *part, flags []Flag) []manifest.Diagnostic {
	var l Linter
	if p.bad != nil {
		l.Addf(CodeUnreadable, &doc.Node{Line: p.bad.Line}, "%s", p.bad.Message)
	} else {
		file := p.file
		file.Flags = flags
		l.Found = f.system.Lint(file)
	}
	if p.file.marked {
		l.Addf(CodeTolerated, p.Root, "the document starts with a byte-order mark, %s", markedJSON)
	}
	for _, doubt := range p.Doubts(nil) {
		l.Addf(CodeTolerated, &doc.Node{Line: doubt.Line}, "%s", doubt.Message)
	}
	for i := range l.Found {
		l.Found[i].Object = p.Name()
	}
	return l.Found
}

// OnlyFlags implements manifest.Wrapper.
func (f Format) OnlyFlags(before, after fs.FS, files []string) error {
	const hint = "switch the flag off with disable_flag, or ask a person to make this change"
	for _, name := range files {
		_, was, err1 := kube.Around(before, name, syntaxOf(name), f.wrapped)
		now, is, err2 := kube.Around(after, name, syntaxOf(name), f.wrapped)
		if bad, ok := errors.AsType[*doc.Error](cmp.Or(err1, err2)); ok {
			return &decision.Reason{File: name, Line: bad.Line, Hint: hint, Message: "the file may hold workloads, and cannot be read: " + bad.Message}
		} else if err := cmp.Or(err1, err2); err != nil {
			return err
		}
		if len(was.Items) != len(is.Items) {
			return &decision.Reason{File: name, Hint: hint, Message: fmt.Sprintf(
				"the file would go from %d Kubernetes objects to %d, but an agent may change only flags", len(was.Items), len(is.Items))}
		}
		for _, d := range doc.Compare(was, is) {
			field := now.Field(d.Path)
			return &decision.Reason{File: name, Line: d.Line(), Field: field, Hint: hint, Message: fmt.Sprintf(
				"%s would change from %s to %s, but an agent may change only flags, and nothing else in a Kubernetes object", field, d.Old, d.New)}
		}
		old, err1 := f.readOrEmpty(before, name)
		restored, err2 := f.readOrEmpty(after, name)
		if err := cmp.Or(err1, err2, gainsMark(old, restored)); err != nil {
			return inFile(name, err)
		}
	}
	return nil
}

// Extract implements manifest.Wrapper.
func (f Format) Extract(ns fs.FS, name, document string) ([]byte, doc.Syntax, error) {
	return kube.Extract(ns, name, syntaxOf(name), f.wrapped, document)
}
