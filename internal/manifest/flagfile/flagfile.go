// Package flagfile is what the formats that keep many flags in one file share:
// finding the files, mapping them to environments, and proving that an edit
// reaches one flag and nothing else. A [System] says what that flag means.
package flagfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exposure"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// A System is one flag system's reading of a file. It may be given any
// content. Its reasons need no File, and their Line may be 0.
type System interface {
	// IsFlagFile reports whether a base name is one of the system's usual ones.
	IsFlagFile(base string) bool
	// Read gets the file's documents as a List. A *doc.Error means that its flags cannot be told.
	Read(syntax doc.Syntax, documents *doc.Node) (File, error)
	// Variants lists those that a flag declares, and says which have a share above 0 of some percentage.
	Variants(f Flag, off manifest.OffVariants) (all []manifest.Variant, shared map[string]bool)
	// Lint checks a file that Read accepted. Flags may leave out those that are
	// known to be clean, so a flag's errors must follow from its Key and Node,
	// whatever the order of the keys in that.
	Lint(f File) []manifest.Diagnostic
	// LoadsAsOne reports whether any error keeps the system from loading all of an environment's files.
	LoadsAsOne() bool
	// Judge proves that the differences in one flag's Node, of which there is
	// at least one, are exactly the action. Otherwise it returns a *decision.Reason.
	Judge(action decision.Action, before, after Flag, off manifest.OffVariants) error
	// NewlyServed lists the variants that some caller may get from after and did not
	// get from before, now or once the flag is enabled. Before is nil for a new flag.
	NewlyServed(before *Flag, after Flag) []string
	// Views gives what the two serve, once for each moment and reading that differs.
	Views(before *Flag, after Flag, off manifest.OffVariants) []exposure.View
	// Edit returns the changes for a request, and none if the action holds already.
	Edit(f Flag, r decision.Request) ([]edit.Change, error)
}

// A File is a flag file as its system reads it.
type File struct {
	// Root is the List of documents, with spelling and the like made uniform.
	// Every Path starts here, so with a doc.Index.
	Root     *doc.Node
	Flags    []Flag
	Segments int
	// Lends is what flags in other files may refer to.
	Lends map[Name]*doc.Node

	marked bool // it is JSON with a byte-order mark
	outer  *kube.File
	parts  []*part // if it holds Kubernetes objects, whose Root then has each part's in its place
}

const markedJSON = "with which the flag system's JSON reader may not load it"

// A Name is a key within the namespace that a file declares, if it does.
type Name struct{ Namespace, Key string }

// A Flag is one flag in a file.
type Flag struct {
	Key string
	// Path leads to it in Root.
	Path doc.Path
	// Node is the flag with all that decides what it serves: whatever it shares
	// with others, such as an evaluator, is put in by reference.
	Node *doc.Node
	// Root is the file's, or its document's in a Kubernetes object.
	Root *doc.Node
	// Borrows are the segments that it uses and another file must lend.
	Borrows []string
	// Set is the group that callers select it by. In another one it has other callers.
	Set string
	// Object names the Kubernetes object and data key that it is in, if any.
	Object string
	part   *part

	// These are for a decision.Target. Namespace is "" if the format has none.
	Namespace, Default string
	Owners, Tags       []string
}

// Label takes the owners and tags from the first of the tables that has them. People
// write either as a list or as text with commas, and a guardrail must see both.
func (f *Flag) Label(metadata ...*doc.Node) {
	read := func(key string) (names []string) {
		var n *doc.Node
		for _, table := range metadata {
			n = cmp.Or(n, table.Get(key))
		}
		for _, item := range append([]*doc.Node{n}, n.List()...) {
			if item == nil || item.Is(doc.Null) {
				continue
			}
			for name := range strings.SplitSeq(item.Text, ",") {
				if name = strings.TrimSpace(name); name != "" {
					names = append(names, name)
				}
			}
		}
		return names
	}
	f.Owners, f.Tags = read("owner"), read("tags")
}

// isLabelledAs is not settled by the Nodes, since a flag may inherit its labels from its file.
func (f Flag) isLabelledAs(other Flag) bool {
	return slices.Equal(f.Owners, other.Owners) && slices.Equal(f.Tags, other.Tags)
}

// Format implements manifest.Format for a System.
type Format struct {
	system  System
	opts    manifest.Options
	wrapped kube.Format
}

// New checks the options.
func New(s System, opts manifest.Options) (Format, error) {
	for _, pattern := range slices.Concat(opts.Globs, slices.Collect(maps.Keys(opts.Environments))) {
		if err := glob.Check(pattern); err != nil {
			return Format{}, err
		}
		if !fs.ValidPath(pattern) {
			return Format{}, fmt.Errorf("pattern %q must be a path from the namespace's root, with no leading / or ./", pattern)
		}
	}
	return Format{system: s, opts: opts}, nil
}

// Owns never takes what is hidden, or what bounds the agents.
func (f Format) Owns(name string) bool {
	if strings.Contains("/"+name, "/.") || strings.Contains(name, "/") && names.IsReviewed(name) {
		return false
	}
	if len(f.opts.Globs) > 0 {
		return glob.MatchAny(f.opts.Globs, name)
	}
	return f.system.IsFlagFile(name[strings.LastIndexByte(name, '/')+1:])
}

// Holds looks for a flag file in dir itself, or where a pattern places one.
func (f Format) Holds(dir fs.FS) (bool, error) {
	var rooted []string
	for _, pattern := range slices.Concat(f.opts.Globs, slices.Collect(maps.Keys(f.opts.Environments))) {
		if !strings.HasPrefix(pattern, "**") {
			rooted = append(rooted, pattern)
		}
	}
	files, err := f.files(dir)
	return slices.ContainsFunc(files, func(name string) bool { return !strings.Contains(name, "/") || glob.MatchAny(rooted, name) }), err
}

func (f Format) files(ns fs.FS) (names []string, err error) {
	err = fs.WalkDir(ns, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && entry.Name()[0] == '.':
			return fs.SkipDir
		case !entry.IsDir() && f.Owns(name):
			if names = append(names, name); len(names) > limit.Files {
				return &limit.Error{What: "the manifest", Max: limit.Files, Unit: "files"}
			}
		}
		return nil
	})
	return names, err
}

// A name that says no syntax is YAML, as it is to the systems themselves.
func syntaxOf(name string) doc.Syntax { return cmp.Or(doc.SyntaxOf(name), doc.YAML) }

func (f Format) read(ns fs.FS, name string) (File, error) {
	outer, err := kube.Read(ns, name, syntaxOf(name))
	if err != nil {
		return File{}, err
	}
	return f.interpret(syntaxOf(name), outer)
}

func (f Format) environment(name string) string {
	return cmp.Or(f.opts.Environments[glob.Closest(f.opts.Environments, name)], decision.OtherEnvironments)
}

// inFile turns a fault of a file's content into a reason that names the file.
func inFile(name string, err error) error {
	if bad, ok := errors.AsType[*doc.Error](err); ok {
		return &decision.Reason{File: name, Line: bad.Line, Message: bad.Message, Hint: manifest.HintRepair}
	}
	if reason, ok := errors.AsType[*decision.Reason](err); ok {
		reason.File = name
	}
	return err
}

// Refuse says why the value at a path in the flag's Node is wrong.
func (f Flag) Refuse(at doc.Path, hint, format string, args ...any) error {
	line := cmp.Or(f.Node.LineAt(at), f.Node.Line)
	return &decision.Reason{
		Line: line, Field: doc.Path{f.Key}.With(at...).String(),
		Message: fmt.Sprintf("flag %q: ", f.Key) + fmt.Sprintf(format, args...), Hint: hint,
	}
}

// Leftover refuses a difference that is outside an action's footprint.
func (f Flag) Leftover(d doc.Difference, allowed string) error {
	return f.Refuse(d.Path, manifest.HintUndo, "%s changed from %s to %s, but %s", d.Path, d.Old, d.New, allowed)
}
