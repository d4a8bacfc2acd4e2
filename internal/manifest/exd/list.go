package exd

import (
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A web is a manifest's files, and the segments that each names. Its keys are paths.
type web struct {
	files        map[string]file
	uses, usedBy map[string][]string
}

// Flags implements manifest.Format.
func (f Format) Flags(ns fs.FS, off manifest.OffVariants) (flags []manifest.Flag, _ error) {
	declared, err := declaredEnvironments(ns)
	if err := readable(err); err != nil {
		return nil, err
	}
	w, err := readWeb(ns)
	if err != nil {
		return nil, err
	}
	faulty := sync.OnceValues(func() (paths []string, err error) {
		report, err := f.Lint(ns)
		for _, d := range report.Errors {
			paths = append(paths, d.File)
		}
		return paths, err
	})
	// Zeroing a segment reaches all that uses it, and any file needs the segments that it names.
	excerpt := func(path string) func() *manifest.Excerpt {
		return func() *manifest.Excerpt {
			paths, err := faulty()
			if err != nil {
				return nil
			}
			e := &manifest.Excerpt{Files: map[string][]byte{namespaceFile: nil}}
			for _, kept := range follow(w.uses, slices.Concat(paths, follow(w.usedBy, path))...) {
				e.Files[kept] = nil
			}
			return e
		}
	}
	for _, path := range slices.Sorted(maps.Keys(w.files)) {
		if _, isFlag := keyOf(flagsDir, path); !isFlag {
			continue
		}
		src := flag{w.files[path], off}
		listed := manifest.Flag{Key: src.key, Name: src.key, File: path, Environments: environments(declared, src), Excerpt: excerpt(path)}
		listed.AnyEnvironment = len(declared) == 0
		for _, name := range keysOf(src.variants()) {
			listed.Variants = append(listed.Variants, manifest.Variant{Name: name, Off: src.isOff(name), True: src.variants().Get(name).IsTrue()})
		}
		rollouts := w.rollouts(src, listed.Environments)
		for _, segment := range slices.Sorted(maps.Keys(rollouts)) {
			listed.Rollouts = append(listed.Rollouts, manifest.Rollout{Key: w.files[segment].key, Environments: rollouts[segment], Excerpt: excerpt(segment)})
		}
		flags = append(flags, listed)
	}
	return flags, nil
}

func readWeb(ns fs.FS) (web, error) {
	w := web{map[string]file{}, map[string][]string{}, map[string][]string{}}
	for _, folder := range []string{flagsDir, segmentsDir} {
		keys, err := keysIn(ns, folder)
		if err != nil {
			return w, err
		}
		for _, key := range keys {
			f, err := readFile(ns, key, pathOf(folder, key))
			if err := readable(err); err != nil {
				return w, err
			}
			w.files[f.path] = f
			conditions := []*doc.Node{f.root.At(predicatePath())}
			for _, block := range (flag{file: f}).blocks().Fields {
				conditions = append(conditions, block.Get("rules"))
			}
			for _, segment := range segmentPaths(conditions...) {
				w.uses[f.path], w.usedBy[segment] = append(w.uses[f.path], segment), append(w.usedBy[segment], f.path)
			}
		}
	}
	return w, nil
}

// rollouts gives the segments with a bucket on which a rule that is on depends, each with its environments.
func (w web) rollouts(f flag, envs []string) map[string][]string {
	found := map[string][]string{}
	for _, env := range envs {
		if !f.isOn(env) {
			continue
		}
		var live []*doc.Node
		for _, s := range f.plan(env).rules() {
			if !f.isOff(s.variant) {
				live = append(live, s.rule)
			}
		}
		for _, segment := range follow(w.uses, segmentPaths(live...)...) {
			if w.files[segment].root.At(bucketPath()) != nil {
				found[segment] = append(found[segment], env)
			}
		}
	}
	return found
}

func segmentPaths(conditions ...*doc.Node) (paths []string) {
	for _, n := range conditions {
		references(n, positive, func(key string, _ use) { paths = append(paths, pathOf(segmentsDir, key)) })
	}
	return paths
}

// follow lists the paths given and all that they lead to, each once.
func follow(links map[string][]string, queue ...string) (reached []string) {
	for seen := map[string]bool{}; len(queue) > 0; queue = queue[1:] {
		if path := queue[0]; !seen[path] {
			seen[path], reached, queue = true, append(reached, path), append(queue, links[path]...)
		}
	}
	return reached
}
