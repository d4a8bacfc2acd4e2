package doc

import (
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func TestBadTOMLNamesItsCause(t *testing.T) {
	wantRefusals(t, TOML, map[string]string{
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
	})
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
