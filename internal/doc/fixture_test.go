package doc

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"
)

func mustTOML(t *testing.T, text string) *Node {
	t.Helper()
	n, err := ParseTOML([]byte(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return n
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

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func wantRefusals(t *testing.T, syntax Syntax, cases map[string]string) {
	t.Helper()
	for src, want := range cases {
		_, err := syntax.ParseOne([]byte(src))
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", src, err, want)
		}
	}
}
