package compat

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

const library = `package lib

import "example.com/other"

type Kind string
type Place struct{ Line int }
type Rule struct {
	Place
	Count int64
}
type Sender interface{ Send(Rule) error }

const Agent Kind = "agent"
const Most = 20

var Default Rule

func Open(name string, more ...Kind) Sender { return nil }
func (r Rule) Met() bool { return false }
func (r *Rule) Reset() {}

var _ other.Place
`

// checked is the packages that a source may import.
type checked map[string]*types.Package

func (c checked) Import(path string) (*types.Package, error) { return c[path], nil }

func (c checked) add(path, source string) error {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, source, 0)
	if err == nil {
		c[path], err = (&types.Config{Importer: c}).Check(path, files, []*ast.File{file}, nil)
	}
	return err
}

// withLibrary compiles a version of the library, and returns its record.
func withLibrary(t *testing.T, other, source string) (checked, []byte, error) {
	t.Helper()
	c := checked{}
	for _, p := range [][2]string{{other, "package other\ntype Place struct{ Line int }"}, {"example.com/lib", source}} {
		if err := c.add(p[0], p[1]); err != nil {
			t.Fatal(err)
		}
	}
	text, err := record("1", []*types.Package{c["example.com/lib"]})
	return c, text, err
}

func TestARecordCompilesOnlyAfterCompatibleChanges(t *testing.T) {
	_, released, err := withLibrary(t, "example.com/other", library)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ name, old, new, want string }{
		{"nothing", "", "", ""},
		{"new field", "Count int64", "Count int64; Note string", ""},
		{"new function", "var Default", "func Close() {}; var Default", ""},
		{"renamed parameter", "name string", "channel string", ""},
		{"type moved behind an alias", "Place struct{ Line int }", "Place = other.Place", ""},

		{"removed name", "func Open", "func open", "lib.Open"},
		{"removed field", "Count int64", "", "Count"},
		{"field's type", "Count int64", "Count int", "&v.Count"},
		{"field no longer promoted", "\tPlace\n", "\tPlace Place\n", "v.Line"},
		{"constant's value", `"agent"`, `"bot"`, "duplicate key"},
		{"constant's type", "Agent Kind", "Agent", "new(lib.Agent)"},
		{"constant gains a type", "Most =", "Most int =", "lib.Most"},
		{"variable's type", "Default Rule", "Default *Rule", "&lib.Default"},
		{"parameter's type", "...Kind", "[]Kind", "lib.Open"},
		{"interface gains a method", "error }", "error; Close() }", "cannot convert"},
		{"interface loses a method", "Send(Rule) error", "", "cannot convert"},
		{"removed method", "Reset()", "reset()", "Reset"},
		{"method needs a pointer", "(r Rule)", "(r *Rule)", "pointer method Met"},
		{"no longer comparable", "Count int64", "Count int64; notes []string", "invalid map key"},
	} {
		t.Run(c.name, func(t *testing.T) {
			packages, _, _ := withLibrary(t, "example.com/other", strings.Replace(library, c.old, c.new, 1))
			err := packages.add("compat", string(released))
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("the compiler says %v, want %q", err, c.want)
			}
		})
	}
}

func TestARecordRefusesAnInternalType(t *testing.T) {
	const path = "example.com/internal/other"
	source := strings.Replace(library, "example.com/other", path, 1)
	for declaration, want := range map[string]bool{
		"func Find() []other.Place { return nil }":      true,
		"func (Kind) At(other.Place) {}":                true,
		"type Spot = other.Place":                       true,
		"type Spot struct{ At map[int]*other.Place }":   true,
		"type Finder interface{ Find() other.Place }":   true,
		"type Spot struct{ unexported []*other.Place }": false,
	} {
		if _, _, err := withLibrary(t, path, source+declaration); (err != nil) != want {
			t.Errorf("%s: got %v", declaration, err)
		}
	}
}
