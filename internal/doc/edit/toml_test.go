package edit

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// An empty literal deletes.
var tomlEdits = []struct{ name, src, path, literal, want string }{
	{"value", "[a]\nb  =  'x' # why\n", "a.b", `"y"`, "[a]\nb  =  \"y\" # why\n"},
	{"same value", "a = 0x10\n", "a", "16", "a = 0x10\n"},
	{
		"after long strings", "s = \"\"\"\n[a]\\\"\"\"\"\"\nt = '''\\'''\na = 1979-05-27 07:32:00 # d\n", "a", "1",
		"s = \"\"\"\n[a]\\\"\"\"\"\"\nt = '''\\'''\na = 1 # d\n",
	},
	{"quoted keys", "[ \"a\" . 'b' ]\n\"\\u0063\" = 1\n", "a.b.c", "2", "[ \"a\" . 'b' ]\n\"\\u0063\" = 2\n"},
	{"new key", "[a]\n  b = 1 # b\n\n# c\n[c]\n", "a.d", "2", "[a]\n  b = 1 # b\n  d = 2\n\n# c\n[c]\n"},
	{"new key in an empty table", "[a]\n[a.b]\nx = 1\n", "a.c", "2", "[a]\nc = 2\n[a.b]\nx = 1\n"},
	{"new root key", "[a]\n", "b c", "1", "\"b c\" = 1\n[a]\n"},
	{"BOM, CRLF, no last line end", bom + "[a]\r\nb = 1", "a.c", "2", bom + "[a]\r\nb = 1\r\nc = 2"},
	{"new table", "[a.b]\nx = 1\n\n[z]\n", "a.c.x", "2", "[a.b]\nx = 1\n\n[a.c]\nx = 2\n\n[z]\n"},
	{"implied table", "v = 1\n\n# r\n[[a.r]]\nx = 1\n", "a.y", "2", "v = 1\n\n[a]\ny = 2\n\n# r\n[[a.r]]\nx = 1\n"},
	{"dotted keys", "[a]\nb.c = 1\nz = 1\n", "a.b.d.e", "2", "[a]\nb.c = 1\nb.d.e = 2\nz = 1\n"},
	{"inline table", "a = { b = { c = 1 } }\n", "a.d.e", "2", "a = { b = { c = 1 }, d.e = 2 }\n"},
	{"empty inline table", "a = {}\n", "a.b", "2", "a = { b = 2 }\n"},
	{"array item", "a = [{ b = 1 }, { b = 2 }]\n", "a.1.b", "3", "a = [{ b = 1 }, { b = 3 }]\n"},
	{"array of tables", "[[a]]\n[[a.b]]\n[[a]]\n[[a.b]]\nx = 1\n", "a.0.b.0.x", "2", "[[a]]\n[[a.b]]\nx = 2\n[[a]]\n[[a.b]]\nx = 1\n"},
	{"whole table", "[a]\nx = 1\n\n[a.p]\ny = 1\n\n[b]\n", "a.p", "{ z = 1 }", "[a]\nx = 1\np = { z = 1 }\n\n[b]\n"},

	{"delete key", "[a]\n# keep\nb = [\n 1,\n] # goes\nc = 1\n", "a.b", "", "[a]\n# keep\nc = 1\n"},
	{"delete nothing", "a = 1\n", "b.c", "", "a = 1\n"},
	{"delete after BOM", bom + "[a]\r\nx = 1\r\n[b]\r\n", "a", "", bom + "[b]\r\n"},
	{"delete one of an array of tables", "v = 1\n\n[[r]]\nx = 1\n[r.p]\ny = 1\n\n[[r]]\nx = 2\n", "r.0", "", "v = 1\n\n[[r]]\nx = 2\n"},
	{"delete the last of an array of tables", "v = 1\n[[a.r]]\nx = 1\n", "a.r.0", "", "v = 1\n"},
	{"delete first member", "a = { b = 1, c = 2 }\n", "a.b", "", "a = { c = 2 }\n"},
	{"delete last member", "a = { b = 1, c = 2 }\n", "a.c", "", "a = { b = 1 }\n"},
	{"delete dotted members", "a = { b.x = 1, c = 2, b.y = 3 }\n", "a.b", "", "a = { c = 2 }\n"},
	{"delete item line", "a = [\n  1, # one\n  2, # two\n]\n", "a.0", "", "a = [\n  2, # two\n]\n"},
	{"delete item before a comment", "a = [1 # one\n, 2]\n", "a.0", "", "a = [ # one\n 2]\n"},
}

func TestEditTOML(t *testing.T) {
	for _, tt := range tomlEdits {
		t.Run(tt.name, func(t *testing.T) {
			got, err := DeleteTOML([]byte(tt.src), editPath(tt.path))
			if tt.literal != "" {
				got, err = SetTOML([]byte(tt.src), editPath(tt.path), tt.literal)
			}
			if diff := cmp.Diff(tt.want, string(got)); err != nil || diff != "" {
				t.Errorf("error %v (-want +got):\n%s", err, diff)
			}
		})
	}
}

func TestSetTOMLRefuses(t *testing.T) {
	for _, tt := range []struct{ src, path, literal, want string }{
		{"a = ", "a", "1", "invalid TOML"},
		{"a = 1", "a", "2\nb = 3", "more than one value"},
		{"a = 1", "a.b", "2", "no place"},
		{"a = [1]", "a.1", "2", "no place"},
		{"a = [1]", "a.0", "2 # ", "without changing other values"},
		{"[[a]]", "a.0", "{ b = 1 }", "one by one"},
	} {
		if _, err := SetTOML([]byte(tt.src), editPath(tt.path), tt.literal); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("setting %s to %q in %q: got %v, want %q", tt.path, tt.literal, tt.src, err, tt.want)
		}
	}
}

// FuzzEditTOML requires every value of any valid file to be editable.
func FuzzEditTOML(f *testing.F) {
	for _, tt := range tomlEdits {
		f.Add([]byte(tt.src), "k\t\"")
	}
	f.Fuzz(func(t *testing.T, src []byte, key string) {
		root, err := doc.ParseTOML(src)
		if err != nil || len(src) > 400 {
			return
		}
		key = strings.ToValidUTF8(key, "")
		set := func(path doc.Path) {
			out, err := SetTOML(src, path, QuoteTOML(key))
			if got, _ := doc.ParseTOML(out); err != nil || !got.At(path).Is(doc.String) || got.At(path).Str() != key {
				t.Fatalf("setting %s in %q gave %q, %v", path, src, out, err)
			}
		}
		var visit func(n *doc.Node, path doc.Path)
		visit = func(n *doc.Node, path doc.Path) {
			if len(path) > 20 {
				return
			}
			literal, _ := TOMLLiteral(src, path)
			if got, err := parseLiteral(literal); err != nil || !doc.Equal(got, n) {
				t.Fatalf("%s in %q is written %q: %v", path, src, literal, err)
			}
			if _, err := DeleteTOML(src, path); err != nil && len(path) > 0 {
				t.Fatalf("deleting %s in %q: %v", path, src, err)
			}
			if n.Is(doc.Map) && n.Get(key) == nil {
				set(path.With(key))
				set(path.With(key, "below"))
			}
			for name, field := range n.Fields {
				set(path.With(name))
				visit(field, path.With(name))
			}
			for i, item := range n.List() {
				visit(item, path.With(doc.Index(i)))
			}
		}
		visit(root, nil)
	})
}
