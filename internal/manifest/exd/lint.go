package exd

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Lint checks the whole manifest in three passes: the folder listings, each
// file alone, and the files' summaries together. An error is a failure to read.
func (f Format) Lint(ns fs.FS) (manifest.Report, error) {
	listing, err := lintList(ns)
	if err != nil {
		return manifest.Report{}, err
	}
	report := manifest.Report{Flags: listing.flags, Segments: listing.segments}
	if len(listing.files) > limit.Files {
		over := &limit.Error{What: fmt.Sprintf("the manifest, with %d files,", len(listing.files)), Max: limit.Files, Unit: "files"}
		report.Add(lintDiagnostic("G008", ".", 0, "%v", over))
		return report, nil
	}
	all := listing.found
	summaries := make([]lintSummary, len(listing.files))
	err = doc.EachFile(ns, listing.files, func(i int, data []byte, unread error) (err error) {
		file := listing.files[i]
		if summaries[i] = (lintSummary{file: file}); !listing.links[file] {
			summaries[i], err = lintContent(file, data, unread, f.opts)
		}
		return err
	})
	if err != nil {
		return manifest.Report{}, err
	}
	for _, summary := range summaries {
		all = append(all, summary.found...)
	}
	all = append(all, lintAcross(summaries)...)
	slices.SortStableFunc(all, func(a, b manifest.Diagnostic) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Code, b.Code))
	})
	for _, d := range all {
		report.Add(d)
	}
	return report, nil
}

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
	l.add("E018", file, "%s is a symbolic link; put the real file or folder here", lintQuote(file))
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
			l.add("W009", file, "the subfolder %s is ignored; files go directly in %s/", lintQuote(entry.Name()), folder)
			continue
		case entry.Type()&fs.ModeSymlink != 0:
			l.link(file)
		}
		if key, ok := keyOf(folder, file); ok {
			l.files = append(l.files, file)
			*count++
			if !lintIsKey(key) {
				l.add(code, file, "the file name gives the key %s; a key must match [a-z][a-z0-9_-]* and have at most 63 characters", lintQuote(key))
			}
		}
	}
	return nil
}

func lintIsKey(s string) bool {
	return s != "" && len(s) <= 63 && s[0] >= 'a' && s[0] <= 'z' && strings.Trim(s, "abcdefghijklmnopqrstuvwxyz0123456789_-") == ""
}

// lintDiagnostic takes the severity from the code's letter.
func lintDiagnostic(code, file string, line int, format string, args ...any) manifest.Diagnostic {
	severity := manifest.Error
	switch code[0] {
	case 'W':
		severity = manifest.Warning
	case 'I':
		severity = manifest.Info
	}
	return manifest.Diagnostic{Code: code, Severity: severity, File: file, Line: line, Message: fmt.Sprintf(format, args...)}
}

func lintQuote(s string) string {
	if short := fmt.Sprintf("%.80s", s); len(short) < len(s) {
		return strconv.Quote(short) + "..."
	}
	return strconv.Quote(s)
}

// lintChoices ends a message with a suggestion, or else with a few of the
// known names. A long list is not searched, which keeps the lint linear.
func lintChoices(name string, known []string) string {
	const searched, shown = 100, 8
	if len(known) <= searched && !slices.ContainsFunc(known, func(k string) bool { return len(k) > 80 }) {
		if suggestion := doc.Suggest(name, known...); suggestion != "" {
			return suggestion
		}
	}
	if len(known) == 0 {
		return "; there are none"
	}
	var names []string
	for _, k := range known[:min(len(known), shown)] {
		names = append(names, lintQuote(k))
	}
	if len(known) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(known)-shown))
	}
	return "; the choices are " + strings.Join(names, ", ")
}
