package detect

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// IgnoreFile lists, as a .gitignore would, the flag files that are not live. It is read at the repository's root.
const IgnoreFile = ".gatekeeperignore"

// sideFolders hold flag files that are seldom the live ones.
var sideFolders = []string{
	"test", "tests", "__tests__", "testdata", "test-data", "test_data", "testing", "e2e", "fixtures", "__fixtures__", "mocks", "__mocks__",
	"example", "examples", "sample", "samples", "docs", "build", "bin", "obj", "out",
}

func (v *Survey) choose() error {
	ignored, err := v.ignored()
	if err != nil {
		return err
	}
	v.Files = slices.DeleteFunc(v.Files, func(f File) bool { return f.Format == "exd" && v.settings.ManifestGlobs != nil })
	indexes := fliptIndexes{repo: v.repo, read: map[string]*fliptIndex{}}
	for i := range v.Files {
		switch f, roots := &v.Files[i], v.roots(v.Files[i].Path); {
		case f.LeftOut != "":
		case ignored(f.Path):
			f.LeftOut = "by " + IgnoreFile
		case f.Format == "exd" && v.settings.NamespacesDir == "" && exdRoot(f.Path) != ".":
			f.LeftOut = "as exd files below the root, which need --namespaces-dir"
		case roots == nil || f.Format == "exd" && !slices.Contains(roots, exdRoot(f.Path)):
			f.LeftOut = "for lying in no namespace's folder"
		case f.Format == "flipt":
			by, err := indexes.excluding(f.Path)
			if err != nil {
				return err
			} else if by != "" {
				f.LeftOut, f.Unserved = "by "+by, true
			}
		}
	}
	v.dropFixtures()
	return nil
}

func (v *Survey) ignored() (func(string) bool, error) {
	content, err := doc.ReadFile(v.repo, IgnoreFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w", IgnoreFile, err)
	}
	return archive.Ignored(IgnoreFile, content)
}

// dropFixtures leaves out tests and examples, unless there is nothing else.
func (v *Survey) dropFixtures() {
	// env/test/flags.json is an environment, and no fixture, if there is an env/prod/flags.json.
	peers := map[string]bool{}
	for _, name := range v.Taken(Auto) {
		if v.sideFolder(name) < 0 {
			for i := range strings.Count(name, "/") {
				peers[blank(name, i)] = true
			}
			peers[name] = true
		}
	}
	for i, f := range v.Files {
		at := v.sideFolder(f.Path)
		if f.LeftOut != "" || at < 0 || len(peers) == 0 {
			continue
		}
		if folder := strings.Split(f.Path, "/")[at]; folder != "test" && folder != "testing" || !peers[blank(f.Path, at)] {
			v.Files[i].LeftOut = "as a test, an example or build output"
		}
	}
}

// sideFolder returns the position of the first part of a path that marks a fixture, or -1.
func (v *Survey) sideFolder(name string) int {
	parts, given := strings.Split(name, "/"), 0
	if dir := v.settings.NamespacesDir; dir != "" && dir != "." {
		given = strings.Count(dir, "/") + 2 // and a namespace may have any name
	}
	for i, part := range parts[:len(parts)-1] {
		if i >= given && slices.Contains(sideFolders, strings.ToLower(part)) && !v.isSpeltOut(part) {
			return i
		}
	}
	base := path.Base(name)
	if (strings.Contains(base, ".example.") || strings.Contains(base, ".sample.")) && !v.mayMatchExactly(name) {
		return len(parts) - 1
	}
	return -1
}

func (v *Survey) mayMatchExactly(name string) bool {
	return slices.ContainsFunc(v.roots(name), func(root string) bool { return slices.Contains(v.settings.ManifestGlobs, below(root, name)) })
}

// blank puts * in place of one part of a path.
func blank(name string, at int) string {
	parts := strings.Split(name, "/")
	parts[at] = "*"
	return strings.Join(parts, "/")
}
