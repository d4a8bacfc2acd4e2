package exd

import (
	"io/fs"
	"path"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// A lintListing is what names and modes tell, with no file opened.
type lintListing struct {
	files           []string // the manifest's files, in a fixed order
	links           map[string]bool
	flags, segments int
	found           []manifest.Diagnostic
}

func (l *lintListing) add(code, file, format string, args ...any) {
	l.found = append(l.found, lintDiagnostic(code, file, 0, format, args...))
}

func (l *lintListing) link(file string) {
	l.links[file] = true
	l.add("E018", file, "%s is a symbolic link; put the real file or folder here", safetext.Quote(file))
}

func lintList(ns fs.FS) (*lintListing, error) {
	entries, err := fs.ReadDir(ns, ".")
	if err != nil {
		return nil, err
	}
	l := &lintListing{links: map[string]bool{}}
	read := func(name string) bool { return name == namespaceFile || name == flagsDir || name == segmentsDir }
	l.found = lintCaseClashes(".", entries, read)
	hasFlags := false
	for _, entry := range entries {
		name, link := entry.Name(), entry.Type()&fs.ModeSymlink != 0
		if !read(name) {
			continue
		}
		if link {
			l.link(name)
		}
		hasFlags = hasFlags || name == flagsDir && (link || entry.IsDir())
		switch {
		case name == namespaceFile && !entry.IsDir():
			l.files = append(l.files, name)
		case name != namespaceFile && entry.IsDir():
			if err := l.folder(ns, name); err != nil {
				return nil, err
			}
		}
	}
	if !hasFlags {
		l.add("W011", flagsDir, "there is no flags folder; each flag goes in flags/<key>.toml")
	}
	return l, nil
}

func (l *lintListing) folder(ns fs.FS, folder string) error {
	entries, err := fs.ReadDir(ns, folder)
	if err != nil {
		return err
	}
	l.found = append(l.found, lintCaseClashes(folder, entries, Format{}.Owns)...)
	code, count := "G006", &l.flags
	if folder == segmentsDir {
		code, count = "E032", &l.segments
	}
	for _, entry := range entries {
		file := folder + "/" + entry.Name()
		switch {
		case strings.HasPrefix(entry.Name(), "."):
			continue
		case entry.IsDir():
			l.add("W009", file, "the subfolder %s is ignored; files go directly in %s/", safetext.Quote(entry.Name()), folder)
			continue
		case entry.Type()&fs.ModeSymlink != 0:
			l.link(file)
		}
		if key, ok := keyOf(folder, file); ok {
			l.files = append(l.files, file)
			*count++
			if !names.IsKey(key) {
				l.add(code, file, "the file name gives the key %s; a key must match [a-z][a-z0-9_-]* and have at most 63 characters", safetext.Quote(key))
			}
		}
	}
	return nil
}

// lintCaseClashes finds names that are one file on macOS and Windows, where
// at least one of the two is a path that the manifest uses.
func lintCaseClashes(folder string, entries []fs.DirEntry, used func(path string) bool) (found []manifest.Diagnostic) {
	seen := make(map[string]string, len(entries))
	for _, entry := range entries {
		file := path.Join(folder, entry.Name())
		folded := strings.ToLower(strings.ToUpper(file))
		if other, ok := seen[folded]; !ok {
			seen[folded] = file
		} else if used(file) || used(other) {
			found = append(found, lintDiagnostic("G007", other, 0,
				"%s and %s differ only in letter case, so some checkouts hold just one; rename or remove one", safetext.Quote(other), safetext.Quote(file)))
		}
	}
	return found
}
