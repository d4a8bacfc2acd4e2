package doc

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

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
