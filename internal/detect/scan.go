package detect

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

const (
	// A larger file is data, unless its path says that it has flags.
	mostFileBytes = 1 << 20
	mostBytes     = 500_000_000
)

// vendored are the folders of other people's code and of build output.
var vendored = []string{"node_modules", "bower_components", "vendor", "third_party", "venv", "site-packages", "__pycache__", "Pods", "target", "dist"}

func (v *Survey) scan() error {
	root := path.Clean(v.settings.NamespacesDir)
	var read int64
	tooMuch := func(most int64, unit string) error {
		return fmt.Errorf("%w; name the format, and the files with --manifest-glob", &limit.Error{What: "the search for flag files", Max: most, Unit: unit})
	}
	return fs.WalkDir(v.repo, root, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case name == root && errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil || name == root:
			return err
		case entry.IsDir() && (entry.Name()[0] == '.' || names.IsReviewed(name)):
			return fs.SkipDir
		case entry.IsDir() && v.isVendored(name):
			v.skipped = append(v.skipped, name)
			return fs.SkipDir
		case entry.IsDir() || entry.Name()[0] == '.':
			return nil
		}
		if v.all = append(v.all, name); len(v.all) > limit.Files {
			return tooMuch(limit.Files, "files")
		}
		if !entry.Type().IsRegular() || !v.isWanted(name) {
			return nil
		}
		info, err := entry.Info()
		if err != nil || info.Size() > limit.FileBytes || info.Size() > mostFileBytes && !speaksOfFlags(name) && v.settings.ManifestGlobs == nil {
			return err
		}
		if read += info.Size(); read > mostBytes {
			return tooMuch(mostBytes, "bytes")
		}
		data, err := fs.ReadFile(v.repo, name)
		v.Files = append(v.Files, recognize(name, data)...)
		return err
	})
}

// isVendored spares a namespace, and a folder that a pattern spells out.
func (v *Survey) isVendored(dir string) bool {
	base, s := path.Base(dir), v.settings
	return slices.Contains(vendored, base) && (s.NamespacesDir == "." || path.Dir(dir) != s.NamespacesDir) && !v.isSpeltOut(base)
}

func (v *Survey) isSpeltOut(folder string) bool {
	return slices.ContainsFunc(v.settings.ManifestGlobs, func(pattern string) bool { return strings.Contains("/"+pattern, "/"+folder+"/") })
}

func (v *Survey) isWanted(name string) bool {
	if v.settings.ManifestGlobs == nil {
		return doc.SyntaxOf(name) != ""
	}
	return v.mayMatch(v.settings.ManifestGlobs, name)
}

// mayMatch reports whether a pattern fits a file, from any folder that could be its namespace's root.
func (v *Survey) mayMatch(patterns []string, name string) bool {
	return slices.ContainsFunc(v.roots(name), func(root string) bool { return glob.MatchAny(patterns, below(root, name)) })
}

// roots lists the folders that could be the root of a file's namespace, outermost first.
func (v *Survey) roots(name string) (dirs []string) {
	if v.settings.NamespacesDir == "" {
		return []string{"."}
	}
	for dir := path.Dir(name); dir != v.settings.NamespacesDir && dir != "."; dir = path.Dir(dir) {
		dirs = append(dirs, dir)
	}
	slices.Reverse(dirs)
	return dirs
}

func below(dir, name string) string { return strings.TrimPrefix(name, dir+"/") }

func speaksOfFlags(name string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc([]string{"flag", "feature", "goff", "flipt", "toggle"}, func(word string) bool { return strings.Contains(name, word) })
}
