package glob

import (
	"path"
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
