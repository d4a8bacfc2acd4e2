// Package detect finds a repository's flag files by their content, and turns
// them into a format and patterns. The gate never calls it: what counts as the
// manifest is settled when a person installs, and no push can change that.
//
// scan.go walks the tree, recognize.go tells flags from look-alikes, choose.go
// leaves out what is not live, and patterns.go names the rest.
package detect

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// Auto is the value of --manifest-format that asks for detection. It is never stored.
const Auto = "auto"

// ErrNone is wrapped when there is no flag file to take.
var ErrNone = errors.New("found no flag files")

// A File is a flag file, or one that could be taken for one.
type File struct {
	Path   string // in the repository
	Format string
	// LeftOut says why it is no part of the manifest, and is "" if it is.
	LeftOut string
	// Unserved means that the flag system is sure not to serve it, and Foreign that it has no flags at all.
	Unserved, Foreign bool
}

// A Survey is what a repository holds.
type Survey struct {
	Files []File
	// Anchors are further patterns that place a namespace's root, such as those that an install has stored.
	Anchors []string

	repo     fs.FS
	settings hooks.Settings
	// all has every file that was seen, and skipped every folder that was not entered.
	all, skipped []string
}

// Look surveys a repository. Of the settings it heeds the namespaces' folder,
// the patterns, which narrow the search, and the environments, which place a namespace's root.
func Look(repo fs.FS, s hooks.Settings) (*Survey, error) {
	v := &Survey{repo: repo, settings: s}
	if err := v.scan(); err != nil {
		return nil, err
	}
	return v, v.choose()
}

// Taken lists the files of a format that are part of the manifest, or those of every format for Auto.
func (v *Survey) Taken(format string) (paths []string) {
	for _, f := range v.Files {
		if f.LeftOut == "" && (format == Auto || f.Format == format) {
			paths = append(paths, f.Path)
		}
	}
	return paths
}

// Settings returns those given to Look, with the format and the patterns that fit the files.
func (v *Survey) Settings(format string) (s hooks.Settings, err error) {
	s = v.settings
	if s.ManifestFormat, err = v.settle(format); err == nil && s.ManifestFormat != "exd" {
		s.ManifestGlobs, err = v.patterns(s.ManifestFormat)
	}
	return s, err
}

func (v *Survey) settle(format string) (string, error) {
	found := map[string][]string{}
	for _, f := range v.Files {
		if f.LeftOut == "" {
			found[f.Format] = append(found[f.Format], f.Path)
		}
	}
	present := slices.Sorted(maps.Keys(found))
	var lines []string
	for _, name := range present {
		lines = append(lines, fmt.Sprintf("  %s: %s", name, List(found[name])))
	}
	switch {
	case found[format] != nil:
		return format, nil
	case len(present) == 0:
		lines = append(v.leftOut(), "  hint: "+v.Hint())
		return "", fmt.Errorf("%w%s\n%s", ErrNone, v.scope(), strings.Join(lines, "\n"))
	case format != Auto:
		return "", fmt.Errorf("found no %s files%s, but flags of another format\n%s", format, v.scope(), strings.Join(lines, "\n"))
	case len(present) > 1:
		return "", fmt.Errorf("found flags of %d formats, and a manifest has one\n%s\n"+
			"  hint: narrow the search with --manifest-glob, or list the files that are not live in %s", len(present), strings.Join(lines, "\n"), IgnoreFile)
	}
	return present[0], nil
}

// Hint says what to do if there are flags, and none was taken.
func (v *Survey) Hint() string {
	if slices.ContainsFunc(v.Files, func(f File) bool { return f.LeftOut == asTemplate }) {
		return "keep the flags in a plain file that the template loads, as with Helm's .Files.Get, or commit the rendered objects"
	}
	return "only .json, .yaml, .yml and .toml files outside hidden and vendored folders are read; --manifest-glob names others"
}

func (v *Survey) scope() (text string) {
	if dir := v.settings.NamespacesDir; dir != "" {
		text = " in the folders below " + dir
	}
	if globs := v.settings.ManifestGlobs; globs != nil {
		text += " that match " + strings.Join(globs, " or ")
	}
	return text
}

// Lines tells a person what was taken for a format, and what was not.
func (v *Survey) Lines(format string) []string {
	return append([]string{fmt.Sprintf("Found %s flags in %s.", format, List(v.Taken(format)))}, v.leftOut()...)
}

func (v *Survey) leftOut() (lines []string) {
	reasons := map[string][]string{}
	for _, f := range v.Files {
		if f.LeftOut != "" {
			reasons[f.LeftOut] = append(reasons[f.LeftOut], f.Path)
		}
	}
	for _, why := range slices.Sorted(maps.Keys(reasons)) {
		lines = append(lines, fmt.Sprintf("  left out, %s: %s", why, List(reasons[why])))
	}
	return lines
}

// List joins names for a message, and counts those that would not fit.
func List(names []string) string { return safetext.List(names, 12) }
