package glob

import (
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct{ pattern, fits, misses string }{
		{"checkout", "checkout", "checkout-eu xcheckout"},
		{"*", "a", "a/b"},
		{"a/*", "a/b", "a a/b/c"},
		{"a/**", "a/b a/b/c", "a ab"},
		{"**/b", "b a/b a/a/b", "ab"},
		{"flag:**", "flag:disable/a/b", "segment:x"},
		{"a?", "ab", "a a/ abc"},
		{"[a-c]x", "bx", "dx"},
		{"a[!-b]", "ac a.", "ab a- a/"},
		{"{eu,us}-*", "eu-1 us-2", "uk-1"},
		{"a.é*", "a.éb", "axéb"},
	} {
		for name := range strings.FieldsSeq(c.fits) {
			if !Match(c.pattern, name) {
				t.Errorf("%q should match %q", c.pattern, name)
			}
		}
		for name := range strings.FieldsSeq(c.misses) {
			if Match(c.pattern, name) {
				t.Errorf("%q should not match %q", c.pattern, name)
			}
		}
	}
	for _, pattern := range []string{"", "[a", "[]", "{a", "[z-a]"} {
		if Check(pattern) == nil {
			t.Errorf("%q should be malformed", pattern)
		}
	}
}

// Where the syntax is the same, path.Match is the reference.
func FuzzMatch(f *testing.F) {
	f.Add("a*/?b", "ax/cb")
	f.Fuzz(func(t *testing.T, pattern, name string) {
		got := Match(pattern, name)
		if strings.Trim(pattern+name, "ab/*?") != "" || strings.Contains(pattern, "**") {
			return
		}
		if want, _ := path.Match(pattern, name); got != want {
			t.Errorf("Match(%q, %q) = %v", pattern, name, got)
		}
	})
}

// Search must agree with trying every short name.
func TestSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	parts := []string{"a", "b", "/", "*", "**", "?", "[ab]", "[!a]", "{a,b/}", "[Aa]"}
	list := func() (patterns []string) {
		for range random.IntN(3) {
			patterns = append(patterns, parts[random.IntN(len(parts))]+parts[random.IntN(len(parts))])
		}
		return patterns
	}
	names := []string{""}
	for i := 0; len(names[i]) < 4; i++ {
		for _, r := range "abA/c" {
			names = append(names, names[i]+string(r))
		}
	}
	for range 300 {
		in, out := list(), list()
		only := func(name string) bool { return MatchAny(in, name) && !MatchAny(out, name) }
		name, found := Search("", [][]string{in, out}, func(fits []bool) bool { return fits[0] && !fits[1] })
		if found && !only(name) || !found && slices.ContainsFunc(names, only) {
			t.Errorf("in %q and not in %q: got %q, %v", in, out, name, found)
		}
	}
}
