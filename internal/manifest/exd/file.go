package exd

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A file is one parsed manifest file.
type file struct {
	key, path string
	src       []byte
	root      *doc.Node
}

// readFile returns a *decision.Reason if the file is absent or is not TOML.
func readFile(ns fs.FS, key, path string) (file, error) {
	return file{key: key, path: path}.read(doc.ReadFile(ns, path))
}

func (f file) read(src []byte, err error) (file, error) {
	if err != nil {
		return f, f.blame(err)
	}
	return f.with(src)
}

func (f file) with(src []byte) (file, error) {
	root, err := doc.ParseTOML(src)
	f.src, f.root = src, root
	return f, f.blame(err)
}

// set returns the file with one value changed.
func (f file) set(path doc.Path, literal string) (file, error) {
	src, err := edit.SetTOML(f.src, path, literal)
	if err != nil {
		return f, f.refuse(path, "edit the file by hand", "%v", err)
	}
	return f.with(src)
}

// apply returns the file with many changes made.
func (f file) apply(changes []edit.Change) (file, error) {
	if len(changes) == 0 {
		return f, nil
	}
	src, err := edit.Apply(doc.TOML, f.src, changes...)
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return f, &decision.Reason{File: f.path, Line: bad.Line, Message: bad.Message, Hint: "edit the file by hand"}
	} else if err != nil {
		return f, err
	}
	return f.with(src)
}

// blame tells a fault of the file from a failure to read it.
func (f file) blame(err error) error {
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return &decision.Reason{File: f.path, Line: bad.Line, Message: bad.Message, Hint: manifest.HintRepair}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return &decision.Reason{
			File: f.path, Message: "the file must exist before and after the change",
			Hint: "edit an existing file; only a revert adds or removes one",
		}
	}
	if err != nil {
		return fmt.Errorf("reading %s: %w", f.path, err)
	}
	return nil
}

func isReason(err error) bool {
	_, ok := errors.AsType[*decision.Reason](err)
	return ok
}

// refuse gives a reason at a field, or at the nearest table if it is absent.
func (f file) refuse(field doc.Path, hint, format string, args ...any) error {
	return &decision.Reason{File: f.path, Line: f.root.LineAt(field), Field: field.String(), Message: fmt.Sprintf(format, args...), Hint: hint}
}

// need refuses a field that is not of this kind.
func (f file) need(field doc.Path, kind doc.Kind) error {
	if n := f.root.At(field); !n.Is(kind) {
		return f.refuse(field, manifest.HintRepair, "%s is %s, but must be %s", field, n, kind)
	}
	return nil
}

// allow is need for a field that may be absent.
func (f file) allow(field doc.Path, kind doc.Kind) error {
	if f.root.At(field) == nil {
		return nil
	}
	return f.need(field, kind)
}

// allowIn is allow for a key of a table that is at hand.
func (f file) allowIn(table *doc.Node, at doc.Path, key string, kind doc.Kind) error {
	if n := table.Get(key); n == nil || n.Kind == kind {
		return nil
	}
	return f.need(at.With(key), kind)
}

// leftover refuses a difference that is no part of an action.
func (f file) leftover(d doc.Difference, why string) error {
	return f.refuse(d.Path, manifest.HintUndo, "%s changed from %s to %s, but %s", d.Path, d.Old, d.New, why)
}

// declaredEnvironments lists the environments of namespace.toml, if it has any.
func declaredEnvironments(ns fs.FS) ([]string, error) {
	if _, err := fs.Lstat(ns, namespaceFile); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	f, err := readFile(ns, "", namespaceFile)
	if err != nil {
		return nil, err
	}
	at := doc.Path{"namespace", "environments"}
	return keysOf(f.root.At(at)), cmp.Or(f.allow(at[:1], doc.Map), f.allow(at, doc.Map))
}

func keysOf(table *doc.Node) []string {
	if !table.Is(doc.Map) {
		return nil
	}
	return table.Keys
}
