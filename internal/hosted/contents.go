package hosted

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/policies"
)

// Contents is an uploaded archive that has been checked, but not unpacked.
type Contents struct {
	data []byte
	archive.Listing
}

// Inspect checks an archive for this namespace.
func (n *Namespace) Inspect(data []byte) (Contents, error) {
	l, err := admit.Layout(n.Settings.Settings)
	if err != nil {
		return Contents{}, err
	}
	listing, err := archive.List(data, matters(l))
	return Contents{data, listing}, err
}

// matters chooses the files that an upload is judged by, and drops the rest.
func matters(l layout.Layout) func(string) bool {
	return func(name string) bool {
		reviewed := names.IsReviewed(name) && (doc.SyntaxOf(name) != "" || policies.LanguageOf(name) != "") && !strings.Contains(name, "/.")
		return reviewed || l.Format.Owns(name) || name == archive.IgnoreFile
	}
}

// edit returns what the archive changes in a tree. Policies that it leaves out
// stay. Those that differ are in the edit, for the gate to refuse.
func (c Contents) edit(l layout.Layout, tree fs.FS) (map[string][]byte, error) {
	files, err := archive.Read(c.data, matters(l))
	if err != nil {
		return nil, err
	}
	ignored, err := archive.Ignored(archive.IgnoreFile, files[archive.IgnoreFile])
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return name == archive.IgnoreFile || ignored(name) })
	old, err := layout.ReadFiles(tree, func(name string) bool {
		return files[name] != nil || l.Format.Owns(name) && !ignored(name)
	})
	if err != nil {
		return nil, err
	}
	if err := c.checkRoot(l, files, old); err != nil {
		return nil, err
	}
	edit := layout.Replacing(old, files)
	// A checkout on Windows changes every line end, and that is no edit.
	maps.DeleteFunc(edit, func(name string, content []byte) bool { return sameText(old[name], content) })
	return edit, nil
}

func sameText(a, b []byte) bool {
	x, err1 := doc.Text(a)
	y, err2 := doc.Text(b)
	return a != nil && b != nil && (bytes.Equal(a, b) || err1 == nil && err2 == nil && bytes.Equal(x, y))
}

// checkRoot refuses an archive that would wipe the manifest by mistake.
func (c Contents) checkRoot(l layout.Layout, files, old map[string][]byte) error {
	owned := slices.DeleteFunc(slices.Collect(maps.Keys(files)), func(name string) bool { return !l.Format.Owns(name) })
	if slices.ContainsFunc(owned, func(name string) bool { return old[name] != nil }) {
		return nil
	}
	for _, name := range c.Names {
		for _, rest, more := strings.Cut(name, "/"); more; _, rest, more = strings.Cut(rest, "/") {
			if l.Format.Owns(rest) && (len(owned) == 0 || old[rest] != nil && !slices.ContainsFunc(c.Names, isAtRoot)) {
				wrapper := strings.TrimSuffix(name, "/"+rest)
				return fmt.Errorf("%w: the manifest is inside the wrapper folder %q; "+
					"pack the folder's contents with: tar -czf manifest.tar.gz -C %s . (the dot matters)", archive.ErrInvalid, wrapper, wrapper)
			}
		}
	}
	if len(owned) == 0 {
		return fmt.Errorf("%w: it has no manifest files", archive.ErrInvalid)
	}
	return nil
}

func isAtRoot(name string) bool { return !strings.Contains(name, "/") }

// Lint checks an archive on its own, as if it were the whole repository.
func (r *Repo) Lint(c Contents) (manifest.Report, error) {
	empty, err := r.Git.Files("")
	if err != nil {
		return manifest.Report{}, err
	}
	files, err := c.edit(r.Rules.Layout, empty)
	if err != nil {
		return manifest.Report{}, err
	}
	tree, err := empty.With(files)
	if err != nil {
		return manifest.Report{}, fmt.Errorf("%w: %w", archive.ErrInvalid, err)
	}
	l := r.Rules.Layout
	l.Dir = "" // an archive has the namespace at its root
	return l.Lint(tree, []layout.Namespace{{Dir: "."}})
}
