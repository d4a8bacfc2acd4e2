package review

import (
	"io/fs"
	"regexp"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// fitsNamespace reports whether a namespace could fit the pattern and none of the others.
// Capitals and underscores are a mistake unless a file declares its own namespace, as Flipt's do.
func (l *linter) fitsNamespace(pattern string, others []string) bool {
	within := func(universe string) bool {
		_, some := glob.Search(universe, [][]string{{pattern}, others}, func(in []bool) bool { return in[0] && !in[1] })
		return some
	}
	return within(names.NamespaceExpr) || within(names.AnyNamespaceExpr) && l.declares()
}

func declaresNamespace(repo fs.FS) (found bool) {
	key := regexp.MustCompile(`(?m)^namespace\s*:|"namespace"\s*:`)
	_ = fs.WalkDir(repo, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() && name != "." && (strings.HasPrefix(entry.Name(), ".") || names.IsReviewed(name)) {
			return fs.SkipDir
		}
		if syntax := doc.SyntaxOf(name); syntax == doc.YAML || syntax == doc.JSON {
			data, _ := doc.ReadFile(repo, name)
			if found = key.Match(data); found {
				return fs.SkipAll
			}
		}
		return nil
	})
	return found
}
