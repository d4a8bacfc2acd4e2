package exd

import (
	"cmp"
	"io/fs"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Reach lists whom a change to these files can affect. What cannot be read
// reaches everything it might. A flag whose owner or tags changed is listed
// under both the old and the new ones.
func (f Format) Reach(before, after fs.FS, files []string) ([]decision.Target, error) {
	r := reach{before: before, after: after, off: f.opts.Off, flags: map[string]*content{}}
	if err := r.survey(files); err != nil {
		return nil, err
	}
	return targetsOf(after, slices.Sorted(maps.Keys(r.flags)), func(now file, err error) ([]decision.Target, error) {
		old, errOld := now, error(nil)
		if was := r.flags[now.key]; was != nil {
			old, errOld = file{key: now.key, path: now.path}.read(was.data, was.err)
		}
		return r.targets(flag{file: old}, flag{file: now}), cmp.Or(readable(err), readable(errOld))
	})
}

// targetsOf joins what find gives for each flag, as readFile has it. Calls to find overlap.
func targetsOf(ns fs.FS, keys []string, find func(file, error) ([]decision.Target, error)) ([]decision.Target, error) {
	var paths []string
	for _, key := range keys {
		paths = append(paths, pathOf(flagsDir, key))
	}
	targets := make([][]decision.Target, len(keys))
	err := doc.EachFile(ns, paths, func(i int, data []byte, unread error) (err error) {
		targets[i], err = find(file{key: keys[i], path: paths[i]}.read(data, unread))
		return err
	})
	if err != nil {
		return nil, err
	}
	return slices.Concat(targets...), nil
}

type reach struct {
	before, after fs.FS
	off           manifest.OffVariants
	declared      []string            // on either side
	flags         map[string]*content // to look at, with what the file was if it changed
	namespace     bool                // namespace.toml changed
	segments      usage               // of the segments that changed
	redrawn       usage               // of those that did more than shrink
}

// A content is a file that is read now and parsed later, since reads may not overlap.
type content struct {
	data []byte
	err  error
}

// readable drops a *decision.Reason, which here only means that more is reached.
func readable(err error) error {
	if isReason(err) {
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
	var segments, redrawn []string
	for _, path := range files {
		if key, ok := keyOf(flagsDir, path); ok {
			data, err := doc.ReadFile(r.before, path)
			r.flags[key] = &content{data, err}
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
			if segments = append(segments, key); now.root == nil || !narrows(old, now) {
				redrawn = append(redrawn, key)
			}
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
			r.flags[key] = nil
		}
	}
	r.segments, err = traceSegments(r.after, segments)
	if r.redrawn = r.segments; err == nil && len(redrawn) < len(segments) {
		r.redrawn, err = traceSegments(r.after, redrawn)
	}
	return err
}

func (r *reach) shiftOf(rule *doc.Node) shift {
	switch use := r.segments.of(rule); {
	case use == unused:
		return steady
	case use == positive && r.redrawn.of(rule) == unused:
		return narrowed
	}
	return moved
}

func (r *reach) targets(before, after flag) []decision.Target {
	edited := before.root != after.root
	everywhere := r.namespace || cmp.Or(after.check(), after.checkPredicates()) != nil || edited && (before.check() != nil ||
		slices.ContainsFunc(doc.Compare(before.root, after.root), func(d doc.Difference) bool {
			return len(d.Path) < 3 || !slices.Equal(d.Path[:3], blockPath(d.Path[2]))
		}))
	var targets []decision.Target
	envs, known := environments(r.declared, before, after), before
	if before.check() != nil {
		known = flag{} // nobody is sure to have had anything
	}
	for _, env := range envs {
		if affected := everywhere || edited && affects(before, after, env) || r.segments.usedIn(after, env); !affected {
			continue
		}
		now := reached(flag{known.file, r.off}, flag{after.file, r.off}, env, envs, r.shiftOf, false)
		now.Variant = after.target(env).Variant // without the policy's off variants, since stored holds are found by it
		old, labels := now, before.target(env)
		old.Flag, old.Owner, old.Tags = labels.Flag, labels.Owner, labels.Tags
		if before.root != nil && (after.root == nil || old.Owner != now.Owner || !slices.Equal(old.Tags, now.Tags)) {
			targets = append(targets, old)
		}
		if after.root != nil || before.root == nil {
			targets = append(targets, now)
		}
	}
	return targets
}
