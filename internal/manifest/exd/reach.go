package exd

import (
	"cmp"
	"io/fs"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Reach lists whom a change to these files can affect. What cannot be read
// reaches everything it might. A flag whose owner or tags changed is listed
// under both the old and the new ones.
func (Format) Reach(before, after fs.FS, files []string) ([]manifest.Target, error) {
	r := reach{before: before, after: after, flags: map[string]bool{}}
	if err := r.survey(files); err != nil {
		return nil, err
	}
	var targets []manifest.Target
	for _, key := range slices.Sorted(maps.Keys(r.flags)) {
		found, err := r.targets(key)
		if err != nil {
			return nil, err
		}
		targets = append(targets, found...)
	}
	return targets, nil
}

type reach struct {
	before, after fs.FS
	declared      []string        // on either side
	flags         map[string]bool // to look at; true if the file itself changed
	namespace     bool            // namespace.toml changed
	segments      usage           // of the segments that changed
}

// readable drops a Misfit, which here only means that more is reached.
func readable(err error) error {
	if isMisfit(err) {
		return nil
	}
	return err
}

func (r *reach) survey(files []string) error {
	for _, ns := range []fs.FS{r.before, r.after} {
		declared, err := declaredEnvironments(ns)
		if err := readable(err); err != nil {
			return err
		}
		r.declared = append(r.declared, declared...)
	}
	var segments []string
	for _, path := range files {
		if key, ok := keyOf(flagsDir, path); ok {
			r.flags[key] = true
			continue
		}
		key, isSegment := keyOf(segmentsDir, path)
		if !isSegment && path != namespaceFile {
			continue
		}
		old, errOld := readFile(r.before, key, path)
		now, errNow := readFile(r.after, key, path)
		switch err := cmp.Or(readable(errOld), readable(errNow)); {
		case err != nil:
			return err
		case now.root != nil && doc.Equal(old.root, now.root):
		case isSegment:
			segments = append(segments, key)
		default:
			r.namespace = true
		}
	}
	if len(segments) == 0 && !r.namespace {
		return nil
	}
	// One side is enough: a reference that only the other has is in a file that changed.
	keys, err := keysIn(r.after, flagsDir)
	if err != nil {
		return err
	}
	for _, key := range keys {
		if _, listed := r.flags[key]; !listed {
			r.flags[key] = false
		}
	}
	r.segments, err = traceSegments(r.after, segments)
	return err
}

func (r *reach) targets(key string) ([]manifest.Target, error) {
	src, err := readFile(r.after, key, pathOf(flagsDir, key))
	before, after, errOld := flag{file: src}, flag{file: src}, error(nil)
	if r.flags[key] {
		before.file, errOld = readFile(r.before, key, src.path)
	}
	if err := cmp.Or(readable(err), readable(errOld)); err != nil {
		return nil, err
	}
	everywhere := r.namespace || cmp.Or(before.check(), after.check(), after.checkPredicates()) != nil ||
		slices.ContainsFunc(doc.Compare(before.root, after.root), func(d doc.Difference) bool {
			return len(d.Path) < 3 || !slices.Equal(d.Path[:3], blockPath(d.Path[2]))
		})
	var targets []manifest.Target
	for _, env := range environments(r.declared, before, after) {
		if !everywhere && !affects(before, after, env) && !r.segments.usedIn(after, env) {
			continue
		}
		old, now := before.target(env), after.target(env)
		old.Variant = now.Variant
		if before.root != nil && (after.root == nil || old.Owner != now.Owner || !slices.Equal(old.Tags, now.Tags)) {
			targets = append(targets, old)
		}
		if after.root != nil || before.root == nil {
			targets = append(targets, now)
		}
	}
	return targets, nil
}
