package ui

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

func FuzzLocalPage(f *testing.F) {
	for _, kept := range []string{"/ui", "/ui/decisions/dec_01", "/ui?flag=a%2Fb&outcome=held"} {
		if f.Add(kept); localPage(kept) != kept {
			f.Errorf("%s became %s", kept, localPage(kept))
		}
	}
	for _, next := range []string{"", "//a/ui", "https://a/ui", "/uix", "/ui/../api", "/ui/%2e%2e/api", `/ui/..\api`, "/ui/.\t./a", "/ui?\r\na"} {
		f.Add(next)
	}
	f.Fuzz(func(t *testing.T, next string) {
		got := localPage(next)
		u, err := url.Parse(got)
		if err != nil || u.Host != "" || u.Scheme != "" || !strings.HasPrefix(path.Clean(u.Path)+"/", "/ui/") || strings.ContainsAny(got, "\\\t\r\n ") {
			t.Errorf("%q became %q", next, got)
		}
	})
}
