package doc

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/pelletier/go-toml/v2"
)

func mustTOML(t *testing.T, text string) *Node {
	t.Helper()
	n, err := ParseTOML([]byte(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return n
}

func TestEqualGoesByMeaning(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"a = 1\nb = 2", "# note\nb=2\r\na=1\r\n", true},
		{"a = '" + strings.Repeat("[", 101) + "'", `a = """` + strings.Repeat("[", 101) + `""" # ` + strings.Repeat("{", 101), true},
		{"a = 1", bom + "a = 1", true},
		{"[a.b]\nc = 'x'", `a = { b.c = "\u0078" }`, true},
		{"[[a]]\nx = 1\n[[a]]\n[a.y]\nz = 2", "a = [{x = 1}, {y = {z = 2}}]", true},
		{"a = 0xff", "a = 2_55", true},
		{"a = 1e3", "a = 1000.0", true},
		{"a = nan", "a = nan", true},
		{"a = 1979-05-27 07:32:00.0+00:00", "a = 1979-05-27T07:32:00Z", true},
		{"a = \"\"\"x\r\ny\"\"\"", `a = "x\ny"`, true},
		{"a = 1", "a = 1.0", false},
		{"a = 1", `a = "1"`, false},
		{"a = 9007199254740992", "a = 9007199254740993", false},
		{"a = [1, 2]", "a = [2, 1]", false},
		{"a = []", "a = {}", false},
		{"a.b = 1", `"a.b" = 1`, false},
		{"a = 1", "A = 1", false},
		{"", "[a]", false},
	} {
		a, b := mustTOML(t, c.a), mustTOML(t, c.b)
		if Equal(a, b) != c.same || Equal(b, a) != c.same || (len(Compare(a, b)) == 0) != c.same {
			t.Errorf("%q and %q: want same = %v", c.a, c.b, c.same)
		}
	}
}

func TestCompareNamesFieldsAndLines(t *testing.T) {
	before := mustTOML(t, "gone = 1\n[[rules]]\nv = 'a'\n[[rules]]\nv = 'b'")
	after := mustTOML(t, "'new key' = [\n1]\n[[rules]]\nv = 'a'\n\n[[rules]]\nv = 'c'")
	type row struct {
		Field, Old, New string
		Line            int
	}
	var got []row
	for _, d := range Compare(before, after) {
		got = append(got, row{d.Path.String(), d.Old.String(), d.New.String(), d.Line()})
	}
	want := []row{{"gone", "1", "(absent)", 1}, {"rules[1].v", `"b"`, `"c"`, 7}, {`"new key"`, "(absent)", "[1]", 1}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestBadTOMLNamesItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"a = 1\na = 2":             "line 2: invalid TOML",
		"a = 1\n[a]":               "line 2: invalid TOML",
		"a = 99999999999999999999": "line 1: invalid TOML",
		"\xff\xfea\x00":            "UTF-16LE",
		"\x00a\x00 ":               "UTF-16BE",
		"\x00\x00\x00\x00":         "NUL bytes",
		"\xff\xfe\x00\x00":         "UTF-32LE",
		"a = 1\nb = 'caf\xe9'":     "line 2: byte 0xE9 is not UTF-8",
		"a = 1\rb = 2\r":           "bare CR",
		"a = 1\r\r\n":              "CR CR LF",
		"a = “x”":                  "curly quotes",
		"a =\u00a01":               "no-break",
		"<<<<<<< HEAD":             "merge conflict",
		"a = " + strings.Repeat("[", 101) + strings.Repeat("]", 101):   "100 levels",
		"a = " + strings.Repeat("[", 20_000):                           "100 levels",
		`a = ["""x"""", '\', "\"", ` + strings.Repeat("1,", 1_000_000): "1000000 values",
		strings.Repeat("a.", 100) + "a = 1":                            "100 levels",
	} {
		_, err := ParseTOML([]byte(text))
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

// We must refuse what the library's decoder does, and our tree must hold what it finds, no more and no less.
func agreesWithDecoder(t *testing.T, text string) {
	t.Helper()
	n, err := ParseTOML([]byte(text))
	if err != nil && !strings.Contains(err.Error(), "invalid TOML") {
		return // an encoding or a limit
	}
	clean, _ := Text([]byte(text))
	var decoded map[string]any
	switch want := toml.Unmarshal(clean, &decoded); {
	case (err == nil) != (want == nil):
		t.Fatalf("%q: got %v, want %v", text, err, want)
	case err == nil && !sameTree(n, decoded, holds):
		t.Fatalf("%q: got %s, want %v", text, n, decoded)
	// Within brackets we name the first fault, on its own line. The decoder names a repeated key first, on the outer key's.
	case err != nil && !strings.Contains(text, "{") && err.Error() != tomlError(clean, 0, want).Error():
		t.Fatalf("%q: got %v, want %v", text, err, tomlError(clean, 0, want))
	}
}

func FuzzParseTOML(f *testing.F) {
	f.Add("a.b = [1, {c = 2.5}]\n[[d]]\ne = 'x'\n[d.f]\ng = true\n[[d]]")
	for _, value := range strings.Fields(`9223372036854775807 9223372036854775808 -9223372036854775809 0x7fffffffffffffff 0x8000000000000000 0o8 0b2 01 1__0
		+0x1 1e400 1e-400 1. -nan 2023-02-29 2024-02-29 24:00:00 07:32 1979-05-27T07:32:60Z 1979-05-27T07:32:00+24:00 "\q" "\ud800" ' [1, tru`) {
		f.Add("\na = " + value)
		f.Add("a = [\n1,\n" + value + "]\n")
	}
	f.Fuzz(agreesWithDecoder)
}

func TestEveryWayToDefineATOMLKeyTwice(t *testing.T) {
	lines := []string{"", "a = {b = 1, b = 2}", "a = [{b.a = 1, b.b = 2}, {b = {}, b.a = 1}]"}
	for _, key := range []string{"a", "b", "a.b", "a.b.a"} {
		lines = append(lines, "["+key+"]", "[["+key+"]]", key+" = 1", key+" = {b.a = 1}", key+" = [{}]")
	}
	for _, a := range lines {
		for _, b := range lines {
			for _, c := range lines {
				agreesWithDecoder(t, a+"\n"+b+"\n"+c)
				agreesWithDecoder(t, "[[a]]\n"+a+"\n"+b+"\n"+c)
			}
		}
	}
}

// sameTree compares a tree with what a library decoded.
func sameTree(n *Node, value any, sameScalar func(*Node, any) bool) bool {
	switch v := value.(type) {
	case map[string]any:
		for key, item := range v {
			if !sameTree(n.Get(key), item, sameScalar) {
				return false
			}
		}
		return n.Is(Map) && len(n.Keys) == len(v)
	case []any:
		for i, item := range v {
			if !sameTree(n.At(Path{Index(i)}), item, sameScalar) {
				return false
			}
		}
		return n.Is(List) && len(n.Items) == len(v)
	}
	return sameScalar(n, value)
}

// holds compares a scalar with what the TOML library decoded.
func holds(n *Node, value any) bool {
	switch v := value.(type) {
	case string:
		return n.Is(String) && n.Text == v
	case int64:
		i, ok := n.Int()
		return ok && i == v
	case float64:
		return n.Is(Float) && n.Text == floatText(v)
	case bool:
		return n.Is(Bool) && n.IsTrue() == v
	}
	return n.Is(Time)
}

// addSeeds reads a file that has one Go string on each line.
func addSeeds(f *testing.F, name string) {
	data, err := os.ReadFile(name)
	if err != nil {
		f.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		seed, err := strconv.Unquote(strings.TrimSpace(line))
		if err != nil {
			f.Fatalf("%s: %v", line, err)
		}
		f.Add(seed)
	}
}
