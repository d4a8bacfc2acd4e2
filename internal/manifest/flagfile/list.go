package flagfile

import (
	"io/fs"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// Flags implements manifest.Format.
func (f Format) Flags(ns fs.FS, off manifest.OffVariants) (flags []manifest.Flag, _ error) {
	names, err := f.files(ns)
	if err != nil {
		return nil, err
	}
	files := make([]File, len(names))
	outlined := sync.OnceValue(func() *outline { return f.outline(ns, names, files) })
	for i, name := range names {
		if files[i], err = f.readOrEmpty(ns, name); err != nil {
			return nil, err
		}
		times := map[string]int{}
		for _, flag := range files[i].Flags {
			times[flag.Key]++
		}
		for j, flag := range files[i].Flags {
			listed := manifest.Flag{
				Key: flag.Key, Name: flag.Key, Namespace: flag.Namespace, Set: flag.Set, File: name, Environments: []string{f.environment(name)},
				Excerpt: func() *manifest.Excerpt { return outlined().excerpt(i, j) },
			}
			if times[flag.Key] > 1 {
				listed.Name = flag.exactKey()
			}
			var shared map[string]bool
			listed.Variants, shared = f.system.Variants(flag, off)
			for _, v := range listed.Variants {
				if shared[v.Name] && !v.Off {
					listed.Rollouts = append(listed.Rollouts, manifest.Rollout{
						Key: listed.Name, Variant: v.Name, Environments: listed.Environments, Excerpt: listed.Excerpt,
					})
				}
			}
			flags = append(flags, listed)
		}
	}
	return flags, nil
}
