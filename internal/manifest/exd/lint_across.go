package exd

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

// lintAcross runs the checks that span files. It reads only their summaries.
func lintAcross(files []lintSummary) []manifest.Diagnostic {
	var keys []string
	segments := map[string]*lintSummary{}
	for i := range files {
		// A broken segment file still counts, or each use would be an error too.
		if key, ok := keyOf(segmentsDir, files[i].file); ok {
			keys, segments[key] = append(keys, key), &files[i]
		}
	}
	var found []manifest.Diagnostic
	for _, s := range files {
		for _, use := range s.segments {
			if segments[use.name] == nil {
				found = append(found, lintDiagnostic("E005", s.file, use.line,
					"segment %s has no file in segments/%s", safetext.Quote(use.name), lintChoices(use.name, keys)))
			}
		}
	}
	return slices.Concat(found, lintCycles(keys, segments), lintEnvironments(files), lintAttributes(files))
}

func lintEnvironments(files []lintSummary) (found []manifest.Diagnostic) {
	i := slices.IndexFunc(files, func(s lintSummary) bool { return s.declared != nil })
	if i < 0 {
		return nil
	}
	declared := map[string]bool{}
	for _, name := range files[i].declared {
		declared[name] = true
	}
	for _, s := range files {
		for _, use := range s.environments {
			if !declared[use.name] {
				found = append(found, lintDiagnostic("E010", s.file, use.line,
					"environment %s is not declared in %s%s", safetext.Quote(use.name), namespaceFile, lintChoices(use.name, files[i].declared)))
			}
		}
	}
	return found
}

// lintAttributes holds each attribute to the type of its first use.
func lintAttributes(files []lintSummary) (found []manifest.Diagnostic) {
	type origin struct {
		lintAttributeUse
		file string
	}
	origins := map[string]origin{}
	for _, s := range files {
		for _, use := range s.attributes {
			if first, ok := origins[use.name]; !ok {
				origins[use.name] = origin{use, s.file}
			} else if first.as != use.as {
				found = append(found, lintDiagnostic("E034", s.file, use.line,
					"attribute %s is compared with %s here, but with %s at %s; it needs one type",
					safetext.Quote(use.name), use.as, first.as, safetext.Quote(decision.Place(first.file, first.line))))
			}
		}
	}
	return found
}

// lintCycles reports each reference that closes a cycle. The search keeps its
// own stack, as a chain may be as long as the manifest.
func lintCycles(keys []string, segments map[string]*lintSummary) (found []manifest.Diagnostic) {
	const done = -1
	depth := map[string]int{} // place in chain, from 1; 0 before the visit
	var chain []string
	var followed []int // how many references of each segment in chain
	enter := func(key string) {
		chain, followed = append(chain, key), append(followed, 0)
		depth[key] = len(chain)
	}
	for _, key := range keys {
		if depth[key] == 0 {
			enter(key)
		}
		for len(chain) > 0 {
			top := len(chain) - 1
			s := segments[chain[top]]
			if followed[top] == len(s.segments) {
				depth[chain[top]] = done
				chain, followed = chain[:top], followed[:top]
				continue
			}
			use := s.segments[followed[top]]
			followed[top]++
			if at := depth[use.name]; at > 0 {
				found = append(found, lintDiagnostic("G005", s.file, use.line,
					"segments refer to each other in a cycle, %s; remove one reference", lintCycleText(chain[at-1:])))
			} else if at == 0 && segments[use.name] != nil {
				enter(use.name)
			}
		}
	}
	return found
}

func lintCycleText(cycle []string) string {
	var names []string
	shown := min(len(cycle)-1, 5)
	for _, key := range cycle[:shown] {
		names = append(names, safetext.Quote(key))
	}
	if skipped := len(cycle) - 1 - shown; skipped > 0 {
		names = append(names, fmt.Sprintf("(%d more)", skipped))
	}
	return strings.Join(append(names, safetext.Quote(cycle[len(cycle)-1]), safetext.Quote(cycle[0])), " -> ")
}
