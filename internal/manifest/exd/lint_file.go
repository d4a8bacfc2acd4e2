package exd

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A lintSummary is all that is kept of a file. It depends only on the file's
// path and content and on the options, and holds no part of the parsed tree.
type lintSummary struct {
	file         string
	found        []manifest.Diagnostic
	segments     []lintUse          // references to segments
	environments []lintUse          // a flag's named blocks
	attributes   []lintAttributeUse // the first use of each attribute as each type
	declared     []string           // namespace.toml's environments; nil allows any
}

type lintUse struct {
	name string
	line int
}

type lintAttributeUse struct {
	lintUse
	as string // such as "a number"
}

// A linter checks one file.
type linter struct {
	doc.Checker
	lintSummary
	opts  manifest.Options
	typed map[[2]string]bool // the name and type of each entry in attributes
}

// lintFile runs the checks that need no other file.
func lintFile(ns fs.FS, file string, opts manifest.Options) (lintSummary, error) {
	data, err := doc.ReadFile(ns, file)
	return lintContent(file, data, err, opts)
}

// lintContent takes what reading the file gave.
func lintContent(file string, data []byte, err error, opts manifest.Options) (lintSummary, error) {
	l := linter{lintSummary: lintSummary{file: file}, opts: opts, typed: map[[2]string]bool{}}
	l.Visit = l.flaw
	var root *doc.Node
	if err == nil {
		root, err = doc.ParseTOML(data)
	}
	if fault, ok := errors.AsType[*doc.Error](err); ok {
		l.found = append(l.found, lintDiagnostic("E001", file, fault.Line, "%s", fault.Message))
		return l.lintSummary, nil
	} else if err != nil {
		return lintSummary{}, fmt.Errorf("reading %q: %w", file, err)
	}
	if !l.schema(root) {
		return l.lintSummary, nil
	}
	name, check := "namespace", l.namespace
	if _, ok := keyOf(flagsDir, file); ok {
		name, check = "flag", l.flag
	} else if _, ok := keyOf(segmentsDir, file); ok {
		name, check = "segment", l.segment
	}
	l.OnlyIn(root, "the top level", "schema_version", name)
	if table := l.Field(root, name, doc.Map); table != nil || root.Get(name) == nil {
		check(table)
	}
	return l.lintSummary, nil
}

// add reports at n's line, or at line 1 if n is absent.
func (l *linter) add(code string, n *doc.Node, format string, args ...any) {
	line := 1
	if n != nil {
		line = n.Line
	}
	l.found = append(l.found, lintDiagnostic(code, l.file, line, format, args...))
}

// need reports that table's key, which may be absent, is not what it must be.
func (l *linter) need(code string, table *doc.Node, key, needed string) {
	if n := table.Get(key); n != nil {
		l.add(code, n, "%s is %s (%s); it must be %s", lintKey(key), n, n.Kind, needed)
	} else {
		l.add(code, table, "%s is missing; it must be %s", key, needed)
	}
}

func lintKey(key string) string {
	if len(key) > 80 {
		return safetext.Quote(key)
	}
	return doc.QuoteKey(key)
}

// flaw gives what the Checker finds exd's codes and words.
func (l *linter) flaw(e doc.Entry) {
	switch e.Flaw {
	case doc.UnknownKey:
		l.add("E016", e.Value, "unknown field %s in %s%s", safetext.Quote(e.Key), e.In.Name, lintChoices(e.Key, e.Known()))
	case doc.WrongKind:
		l.need("G003", e.Table, e.Key, e.Shape.Kinds[0].String())
	case doc.WrongItem:
		l.add("G003", e.Value, "%s has the item %s (%s); each must be %s", e.Key, e.Value, e.Value.Kind, e.Shape.Kinds[0])
	default: // the others have a code for each field
	}
}

// extension reports, under the strict schema, a field that exd 0.1 lacks.
func (l *linter) extension(table *doc.Node, key, instead string) {
	if n := table.Get(key); n != nil && l.opts.Strict {
		l.add("E016", n, "%s = %s is not part of exd 0.1, and the strict schema is on; %s", key, n, instead)
	}
}

// wanted reports an optional string that is absent or empty.
func (l *linter) wanted(code string, table *doc.Node, key, message string) {
	if n := l.Field(table, key, doc.String); table.Get(key) == nil || n != nil && n.Text == "" {
		l.add(code, table, "%s", message)
	}
}

// schema reports whether the rest of the file can be judged by our rules.
func (l *linter) schema(root *doc.Node) bool {
	version := root.Get("schema_version")
	major, minor, _ := strings.Cut(version.Str(), ".")
	switch {
	case major == "" || minor == "" || strings.Trim(major+minor, "0123456789") != "":
		l.need("E001", root, "schema_version", `a top-level string of the form "<int>.<int>", such as "0.1"`)
	case strings.Trim(major, "0") != "":
		l.add("G001", version, `schema_version is %s; only major version 0 is supported, as in "0.1"`, version)
		return false
	}
	return true
}
