package detect

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/glob"
)

// patterns names a format's files and no others. Where it can, it leaves room for more files of the same kind.
func (v *Survey) patterns(format string) ([]string, error) {
	taken, anchors := v.Taken(format), slices.Concat(v.Anchors, v.settings.ManifestGlobs, slices.Collect(maps.Keys(v.settings.Environments)))
	// The pattern for one namespace's file can move the root of another outwards.
	for {
		roots := v.namespaceRoots(taken, anchors)
		chosen, err := v.cover(format, taken, roots)
		if anchors = append(anchors, chosen...); err != nil || maps.Equal(roots, v.namespaceRoots(taken, anchors)) {
			return chosen, err
		}
	}
}

func (v *Survey) cover(format string, taken []string, roots map[string]bool) ([]string, error) {
	ours := map[string]bool{}
	for _, name := range taken {
		ours[name] = true
	}
	var files []string // these and the strangers are paths from a namespace's root
	strangers := map[string]string{}
	for _, name := range slices.Concat(v.all, v.standIns(taken)) {
		candidates := v.roots(name)
		if at := slices.IndexFunc(candidates, func(dir string) bool { return roots[dir] }); at >= 0 {
			candidates = candidates[:at+1]
		}
		if ours[name] {
			files = append(files, below(candidates[len(candidates)-1], name))
			continue
		}
		for _, root := range candidates {
			strangers[below(root, name)] = name
		}
	}
	others := slices.Collect(maps.Keys(strangers))
	safe := map[string]bool{}
	isSafe := func(pattern string) bool {
		if _, known := safe[pattern]; !known {
			safe[pattern] = !slices.ContainsFunc(others, func(name string) bool { return glob.Match(pattern, name) })
		}
		return safe[pattern]
	}
	// What the user gave is kept if it takes in nothing else.
	chosen := slices.DeleteFunc(slices.Clone(v.settings.ManifestGlobs), func(pattern string) bool { return !isSafe(pattern) })
	for _, name := range files {
		if glob.MatchAny(chosen, name) {
			continue
		}
		if other, clash := strangers[name]; clash {
			return nil, fmt.Errorf("every namespace has the same patterns, and %s, which has flags in one, would also take in %s\n"+
				"  hint: rename one of the files, or narrow the search with --manifest-glob", name, other)
		}
		wider := v.widen(name, format, files)
		if at := slices.IndexFunc(wider, isSafe); at >= 0 {
			chosen = append(chosen, wider[at])
		} else {
			chosen = append(chosen, glob.Quote(name))
		}
	}
	return chosen, nil
}

// namespaceRoots has each folder with a flag file in it, or where a pattern places one.
func (v *Survey) namespaceRoots(files, patterns []string) map[string]bool {
	rooted := slices.DeleteFunc(slices.Clone(patterns), func(pattern string) bool { return strings.HasPrefix(pattern, "**") })
	roots := map[string]bool{}
	for _, name := range files {
		for _, dir := range v.roots(name) {
			if dir == "." || dir == path.Dir(name) || glob.MatchAny(rooted, below(dir, name)) {
				roots[dir] = true
			}
		}
	}
	return roots
}

// standIns are files that the vendored folders might hold, so that no pattern reaches into those.
func (v *Survey) standIns(files []string) (names []string) {
	bases := map[string]bool{}
	for _, name := range files[:min(len(files), 100)] {
		bases[path.Base(name)] = true
	}
	for _, dir := range v.skipped {
		for base := range bases {
			names = append(names, path.Join(dir, base), path.Join(dir, "any", base))
		}
	}
	return names
}

// widen lists the patterns that could stand for a file, the widest first.
func (v *Survey) widen(name, format string, files []string) (patterns []string) {
	if v.settings.ManifestGlobs != nil {
		return nil
	}
	dir, base, ext := path.Dir(name), path.Base(name), path.Ext(name)
	usual := "*" + path.Ext(strings.TrimSuffix(base, ext)) + ext
	switch {
	case usual == "*."+format+ext, format == "flipt" && usual == "*.features"+ext:
		patterns = []string{"**/" + usual, path.Join(glob.Quote(dir), usual)}
	case format == "flipt" && base == "features"+ext:
		patterns = []string{"**/" + base}
	}
	if dir == "." {
		return patterns
	}
	shared := func(pattern string) {
		if slices.ContainsFunc(files, func(other string) bool { return other != name && glob.Match(pattern, other) }) {
			patterns = append(patterns, pattern)
		}
	}
	if speaksOfFlags(path.Base(dir)) {
		shared(glob.Quote(dir) + "/*" + ext)
	}
	// A leading * would move the root of a namespace up by a folder.
	if path.Dir(dir) != "." || v.settings.NamespacesDir == "" {
		shared(path.Join(glob.Quote(path.Dir(dir)), "*", glob.Quote(base)))
	}
	return patterns
}
