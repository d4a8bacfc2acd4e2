package edit

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// editOf reads a path as editPath does, and a YAML value. No value removes, and
// a leading = keeps its spelling.
func editOf(path, value string) (Change, error) {
	edit := Change{Path: editPath(path)}
	if value == "" {
		return edit, nil
	}
	value, spelt := strings.CutPrefix(value, "=")
	n, err := doc.YAML.ParseOne([]byte(value))
	if edit.Value = n; !spelt {
		edit.Value = doc.Respell(n)
	}
	return edit, err
}

type editCase struct{ name, src, path, value, want string }

var edits = map[doc.Syntax][]editCase{doc.YAML: {
	{"scalar", "# top\né:   true  # why\nb: 1\n", "0.é", "false", "# top\né:   false  # why\nb: 1\n"},
	{"same value", "a: True\n", "0.a", "true", "a: True\n"},
	{"spelling", "a: true\n", "0.a", "=True", "a: True\n"},
	{"single quotes", "a: 'x''y' # c\n", "0.a", "it's", "a: 'it''s' # c\n"},
	{"double quotes", "a: \"x\\\"\"\n", "0.a", "z", "a: \"z\"\n"},
	{"quotes that cannot hold it", "a: 'x'\n", "0.a", `"p\nq"`, "a: \"p\\nq\"\n"},
	{"string like a boolean", "a: x\n", "0.a", "'true'", "a: \"true\"\n"},
	{"string like a number", "a: x\n", "0.a", "'1.0'", "a: \"1.0\"\n"},
	{"string like an old boolean", "a: x\n", "0.a", "off", "a: \"off\"\n"},
	{"on to off", "a: on\n", "0.a", "off", "a: off\n"},
	{"number for a string", "a: '1'\n", "0.a", "1", "a: 1\n"},
	{"infinity", "a: 1\n", "0.a", "-.inf", "a: -.inf\n"},
	{"empty value", "a: # c\nb: 1\n", "0.a", "1", "a: 1 # c\nb: 1\n"},
	{"null", "a: 1\n", "0.a", "~", "a: null\n"},
	{"tag stays", "a: !!str x\n", "0.a", "z", "a: !!str z\n"},
	{"tag goes", "a: !!str &x 1\n", "0.a", "2", "a: &x 2\n"},
	{"bare tag", "a: ! x\n", "0.a", "2", "a: 2\n"},
	{"folded plain", "a: x\n  y\nb: 1\n", "0.a", "z", "a: z\nb: 1\n"},
	{"block string", "a: | # c\n  x\n  # y\n\nb: 1\n", "0.a", "z", "a: z # c\n\nb: 1\n"},
	{"collection", "a: # c\n  b: 1\nd: 2\n", "0.a", "3", "a: 3 # c\nd: 2\n"},
	{"second document", "%YAML 1.1\n---\na: 1\n...\n---\n---\na: 1\n", "2.a", "2", "%YAML 1.1\n---\na: 1\n...\n---\n---\na: 2\n"},
	{"empty document", "---\n---\nb: 1\n", "0.a", "2", "---\na: 2\n---\nb: 1\n"},
	{"mark and CRLF", bom + "a:\r\n  b: 1\r\nc: 2", "0.a.d", "3", bom + "a:\r\n  b: 1\r\n  d: 3\r\nc: 2"},
	{"mixed line ends", "a: 1\r\nb: 2\nc: 3\r\n", "0.b", "", "a: 1\r\nc: 3\r\n"},
	{"new key", "a:\n    b: 1 # b\n\n# c\nc: 2\n", "0.a.d.e", "3", "a:\n    b: 1 # b\n    d:\n        e: 3\n\n# c\nc: 2\n"},
	{"no final newline", "a: 1", "0.b", "2", "a: 1\nb: 2"},
	{"key like a boolean", "a: 1\n", "0.true", "2", "a: 1\n\"true\": 2\n"},
	{"key like a merge", "a: 1\n", "0.<<", "2", "a: 1\n\"<<\": 2\n"},
	{"key after kept lines", "a: |+\n  x\n\n", "0.b", "2", "a: |+\n  x\n\nb: 2\n"},
	{"key by an unended string", "a: |\n  x", "0.b", "2", "b: 2\na: |\n  x"},
	{"key in an item", "- a: 1\n- a: 2\n", "0.0.b", "3", "- a: 1\n  b: 3\n- a: 2\n"},
	{"key under null", "a: ~ # c\nb: 1\n", "0.a.c", "2", "a: # c\n  c: 2\nb: 1\n"},
	{"explicit key", "? a\n: 1\n", "0.a", "2", "? a\n: 2\n"},
	{"append", "a:\n- x\nb: 1\n", "0.a.1", "z", "a:\n- x\n- z\nb: 1\n"},
	{"append a mapping", "a:\n  - x\n", "0.a.1.b.c", "z", "a:\n  - x\n  - b:\n      c: z\n"},
	{"new list", "a: 1\n", "0.b.0", "z", "a: 1\nb:\n  - z\n"},
	{"flow key", "a: { b: 1 } # c\n", "0.a.d.e", "p,q", "a: { b: 1, d: {e: \"p,q\"} } # c\n"},
	{"flow without a value", "{a, b: }", "0.a", "1", "{a: 1, b: }"},
	{"flow after no value", "{b: }", "0.a", "1", "{b: , a: 1 }"},
	{"flow empty", "a: []\n", "0.a.0", "1", "a: [1]\n"},
	{"flow on lines", "a: [\n  1, # one\n]\n", "0.a.1", "2", "a: [\n  1, # one\n  2,\n]\n"},
	{"flow pair", "[a: 1, b]", "0.0.c", "2", "[{a: 1, c: 2}, b]"},
	{"remove", "a: 1\n# b\nb:\n  c: 2 # c\nd: 3\n", "0.b", "", "a: 1\n# b\nd: 3\n"},
	{"remove what is absent", "a: 1\n", "0.b.c", "", "a: 1\n"},
	{"remove the last line", "a: 1\nb: 2", "0.b", "", "a: 1"},
	{"remove after a block string", "a: |\n  x\nb: 2", "0.b", "", "a: |\n  x\n"},
	{"remove by a dash", "- a: 1\n  b: 2\n", "0.0.a", "", "- b: 2\n"},
	{"remove by a dash and a comment", "- a: 1\n  # b\n  b: 2\n", "0.0.a", "", "-\n  # b\n  b: 2\n"},
	{"remove the only key", "a: # c\n  b: 1\nd: 2\n", "0.a.b", "", "a: {} # c\nd: 2\n"},
	{"remove the only item", "a:\n- 1\n", "0.a.0", "", "a: []\n"},
	{"remove the root's only key", "# c\na: 1\n", "0.a", "", "# c\n{}\n"},
	{"remove in flow", "a: [1, 2, 3]\n", "0.a.1", "", "a: [1, 3]\n"},
	{"remove last in flow", "a: { b: 1, c: 2 }\n", "0.a.c", "", "a: { b: 1 }\n"},
	{"merged key", "a: &a\n  x: 1\nb:\n  <<: *a\n", "0.b.x", "2", "a: &a\n  x: 1\nb:\n  <<: *a\n  x: 2\n"},
	{"merged key keeps its type", "a: &a {true: 1}\nb: {<<: *a}\n", "0.b.true", "2", "a: &a {true: 1}\nb: {<<: *a, true: 2}\n"},
	{
		"below a merged key", "a: &a\n  m:\n    x: 1\n    z: 'q'\nb:\n  <<: *a\n", "0.b.m.x", "2",
		"a: &a\n  m:\n    x: 1\n    z: 'q'\nb:\n  <<: *a\n  m:\n    x: 2\n    z: 'q'\n",
	},
	{"alias of a scalar", "a: &a 1\nb: *a\n", "0.b", "2", "a: &a 1\nb: 2\n"},
	{"alias of a mapping", "a: &a {x: 1, z: 1}\nb: *a # c\n", "0.b.x", "2", "a: &a {x: 1, z: 1}\nb: # c\n  <<: *a\n  x: 2\n"},
	{"alias as an item", "- &a {x: 1}\n- *a\n", "0.1.x", "2", "- &a {x: 1}\n- <<: *a\n  x: 2\n"},
	{"alias in flow", "[&a {x: 1}, *a]", "0.1.x", "2", "[&a {x: 1}, {<<: *a, x: 2}]"},
	{"alias of a list", "a: &a\n  - &i p\nb: *a\n", "0.b.1", "q", "a: &a\n  - &i p\nb:\n  - p\n  - q\n"},
	{"remove through an alias", "a: &a {x: 1, z: 2}\nb: *a\n", "0.b.x", "", "a: &a {x: 1, z: 2}\nb: {z: 2}\n"},
	{"new key in a merged anchor", "a: &a {x: 1}\nb: {<<: *a}", "0.a.z", "1", "a: &a {x: 1, z: 1}\nb: {x: 1}"},
	{"remove a used anchor", "a: {x: &x 1}\nb: *x", "0.a", "", "b: 1"},
	{"remove a merged key", "a: &a {x: 1}\nb: {<<: *a}", "0.b.x", "", "a: &a {x: 1}\nb: {}"},
	{"remove an override", "a: &a {x: 1}\nb: {<<: *a, x: 2}", "0.b.x", "", "a: &a {x: 1}\nb: {}"},
	{
		"remove one of several merged keys", "a: &a {x: 1, y: 1, z: 1}\nb:\n  <<: *a\n  # kept\n  y: 2\n", "0.b.x", "",
		"a: &a {x: 1, y: 1, z: 1}\nb:\n  # kept\n  y: 2\n  z: 1\n",
	},
	{"remove a merged key through an alias", "a: &a {x: 1}\nb: &b {<<: *a, z: 2}\nc: *b", "0.c.x", "", "a: &a {x: 1}\nb: &b {<<: *a, z: 2}\nc: {z: 2}"},
	{"shared scalar", "a: &a True\nb: *a\n", "0.a", "false", "a: &a false\nb: True\n"},
	{
		"shared mapping", "a: &a\n  x: on\nb: &b\n  <<: *a\nc: *b\nd: *a\n", "0.a.x", "z",
		"a: &a\n  x: z\nb: &b\n  <<: *a\n  x: on\nc: *b\nd:\n  <<: *a\n  x: on\n",
	},
	{"shared but overridden", "a: &a {x: 1}\nb: {<<: *a, x: 3}\n", "0.a.x", "2", "a: &a {x: 2}\nb: {<<: *a, x: 3}\n"},
	{"shared list", "a: &a [1, 2]\nb: *a\n", "0.a.0", "", "a: &a [2]\nb: [1, 2]\n"},
	{"shared key removed", "a: &a {x: 1}\nb: {<<: *a}\n", "0.a.x", "", "a: &a {}\nb: {<<: *a, x: 1}\n"},
}, doc.JSON: {
	{"scalar", "{\"a\" : [1,  \"x\"]}", "0.a.1", "<\"é\">", "{\"a\" : [1,  \"<\\\"é\\\">\"]}"},
	{"spelling is YAML's", `{"a":1}`, "0.a", "=True", `{"a":true}`},
	{"float", `{"a":1}`, "0.a", "1.0", `{"a":1.0}`},
	{"compact", `{"a":1}`, "0.b.c", "~", `{"a":1,"b":{"c":null}}`},
	{"spaced", `{ "a": [1] }`, "0.a.1", "2", `{ "a": [1, 2] }`},
	{"pretty", bom + "{\r\n\t\"a\": 1\r\n}", "0.b.c", "2", bom + "{\r\n\t\"a\": 1,\r\n\t\"b\": {\r\n\t\t\"c\": 2\r\n\t}\r\n}"},
	{"pretty and empty", "{\n  \"a\": {}\n}\n", "0.a.b", "2", "{\n  \"a\": {\n    \"b\": 2\n  }\n}\n"},
	{"under null", `{"a":null}`, "0.a.0", "2", `{"a":[2]}`},
	{"second document", "{\"a\":1}\n{\"a\":1}\n", "1.a", "2", "{\"a\":1}\n{\"a\":2}\n"},
	{"remove first", "{\n  \"a\": 1,\n  \"b\": 2\n}\n", "0.a", "", "{\n  \"b\": 2\n}\n"},
	{"remove last", "{\n  \"a\": 1,\n  \"b\": 2\n}\n", "0.b", "", "{\n  \"a\": 1\n}\n"},
	{"remove only", "{\n  \"a\": [\n    1\n  ]\n}\n", "0.a.0", "", "{\n  \"a\": []\n}\n"},
	{"remove compact", `[1,2,3]`, "0.2", "", `[1,2]`},
}, doc.TOML: {
	{"scalar", "a = 'x' # c\n", "0.a", "z", "a = 'z' # c\n"},
	{"new key", "[a]\nb = 1\n", "0.a.c", "z", "[a]\nb = 1\nc = \"z\"\n"},
	{"append", "a = [\r\n  1, # c\r\n]\r\n", "0.a.1", "2", "a = [\r\n  1, # c\r\n  2,\r\n]\r\n"},
	{"append a table", "[[a]]\nb = 1\n\n[c]\n", "0.a.1.b", "2", "[[a]]\nb = 1\n\n[[a]]\nb = 2\n\n[c]\n"},
	{"new list", "a = 1\n", "0.b.0", "2", "a = 1\nb = [2]\n"},
	{"remove", "a = 1\nb = 2\n", "0.a", "", "b = 2\n"},
	{"remove the only key", "a.b = 1\n", "0.a.b", "", "a = {}\n"},
}}

func TestApply(t *testing.T) {
	for syntax, cases := range edits {
		for _, c := range cases {
			t.Run(string(syntax)+"/"+c.name, func(t *testing.T) {
				edit, err := editOf(c.path, c.value)
				if err != nil {
					t.Fatal(err)
				}
				got, err := Apply(syntax, []byte(c.src), edit)
				if diff := cmp.Diff(c.want, string(got)); err != nil || diff != "" {
					t.Errorf("error %v, got %q\n%s", err, got, diff)
				}
			})
		}
	}
}

func TestApplyMakesEditsInTurn(t *testing.T) {
	one := &doc.Node{Kind: doc.Int, Text: "1"}
	got, err := Apply(doc.YAML, []byte("a: [x]\n"), Change{editPath("0.a.1"), one}, Change{editPath("0.a.0"), nil}, Change{editPath("0.b"), one})
	if want := "a: [1]\nb: 1\n"; err != nil || string(got) != want {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestApplyBelowAKeyThatIsNoString(t *testing.T) {
	two := &doc.Node{Kind: doc.Int, Text: "2"}
	for _, key := range []string{"007", "1.10", "2024-01-01", "True"} {
		for value, element := range map[string]string{"{a: 9}": "a", "[9]": doc.Index(0)} {
			src := key + ": " + value + "\n"
			got, err := Apply(doc.YAML, []byte(src), Change{doc.Path{doc.Index(0), key, element}, two})
			if want := strings.Replace(src, "9", "2", 1); err != nil || string(got) != want {
				t.Errorf("got %q, %v, want %q", got, err, want)
			}
		}
	}
}

func TestApplyRefuses(t *testing.T) {
	for syntax, cases := range map[doc.Syntax][]editCase{doc.YAML: {
		{"bad file", "a: [", "0.a", "1", "invalid YAML"},
		{"no document", "# c\n", "0.a", "1", "no such document"},
		{"whole document", "a: 1", "0", "", "whole document"},
		{"through a scalar", "z: 1\na: 1", "0.a.b", "1", "line 2: cannot set a.b to 1: the way there leads through an integer"},
		{"past the end", "[1]", "0.2", "1", "nor the next one"},
		{"negative", "[1]", "0.-1", "", "negative"},
		{"malformed", "[1]", "\xff", "1", "malformed"},
		{"a comment would join a string", "a: |\n  x\nb: 1\n   # c\n", "0.b", "", "by hand"},
		{"collection", "a: 1", "0.a", "[1]", "not a scalar"},
		{"remove an anchor with too many uses", "a: &a 1\nb:\n" + strings.Repeat("- *a\n", mostOverrides+1), "0.a", "", "too many uses"},
		{"too many uses", "a: &a 1\nb:\n" + strings.Repeat("- *a\n", mostOverrides+1), "0.a", "2", `anchor "a" is shared`},
	}, doc.JSON: {
		{"infinity", "[1]", "0.0", ".inf", "cannot set"},
	}, doc.TOML: {
		{"null", "a = 1", "0.a", "~", "no null"},
		{"root", "a = 1", "0", "1", "no place"},
	}} {
		for _, c := range cases {
			edit, _ := editOf(c.path, c.value)
			got, err := Apply(syntax, []byte(c.src), edit)
			if _, ok := errors.AsType[*doc.Error](err); !ok || got != nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s %s: got %q, %v, want an error with %q", syntax, c.name, got, err, c.want)
			}
		}
	}
}

// An edit is refused, or else every difference lies on its path.
func FuzzApply(f *testing.F) {
	for syntax, cases := range edits {
		for _, c := range cases {
			f.Add(string(syntax), c.src, c.path, c.value)
		}
	}
	f.Fuzz(func(t *testing.T, name, src, path, value string) {
		syntax := doc.Syntax(name)
		edit, err := editOf(path, value)
		if err != nil {
			return
		}
		text, err := Apply(syntax, []byte(src), edit)
		if _, ok := errors.AsType[*doc.Error](err); ok {
			return
		}
		before, _ := syntax.Parse([]byte(src))
		after, err := syntax.Parse(text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		if edit.Value != nil && !doc.Equal(doc.Respell(after.At(edit.Path)), doc.Respell(edit.Value)) {
			t.Fatalf("%q lacks the value", text)
		}
		for _, d := range doc.Compare(before, after) {
			if shared(d.Path, edit.Path) < min(len(d.Path), len(edit.Path)) {
				t.Fatalf("%q changes %s", text, d.Path)
			}
		}
	})
}

// A refusal prolongs an outage, so only a shared anchor may cause one.
func TestApplyEditsEveryPlace(t *testing.T) {
	for syntax, cases := range edits {
		for _, c := range cases {
			for _, src := range []string{c.src, c.want} {
				tree, _ := syntax.Parse([]byte(src))
				for _, edit := range everyEdit(tree) {
					if syntax == doc.TOML && edit.Value != nil && len(tree.At(edit.Path[:len(edit.Path)-1]).List()) > 0 {
						continue // [[tables]] take no scalars
					}
					if _, err := Apply(syntax, []byte(src), edit); err != nil && !strings.Contains(err.Error(), "is shared") {
						t.Errorf("%s %q: %v", syntax, src, err)
					}
				}
			}
		}
	}
}

func everyEdit(tree *doc.Node) (all []Change) {
	value := &doc.Node{Kind: doc.String, Text: "p, q"}
	doc.Rewrite(tree, func(at doc.Path, n *doc.Node) *doc.Node {
		if len(at) > 1 {
			all = append(all, Change{at.With(), nil}, Change{at.With(), value})
		}
		if n.Is(doc.Map) || n.Is(doc.Null) {
			all = append(all, Change{at.With("new"), value}, Change{at.With("new", doc.Index(0), "k"), value})
		}
		if len(at) > 0 && (n.Is(doc.List) || n.Is(doc.Null)) {
			next := at.With(doc.Index(len(n.Items)))
			all = append(all, Change{next, value}, Change{next.With("k"), value})
		}
		return n
	})
	return all
}

// editPath reads a.b.0.c, where a number is a List position.
func editPath(s string) doc.Path {
	var path doc.Path
	for key := range strings.SplitSeq(s, ".") {
		if i, err := strconv.Atoi(key); err == nil {
			key = doc.Index(i)
		}
		path = append(path, key)
	}
	return path
}
