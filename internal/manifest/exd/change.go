package exd

import (
	"cmp"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A flagChange is two readable versions of one flag.
type flagChange struct {
	before, after flag
	envs          []string
}

func readFlagChange(ns fs.FS, before, after file, off manifest.OffVariants) (flagChange, error) {
	c := flagChange{before: flag{before, off}, after: flag{after, off}}
	declared, err := declaredEnvironments(ns)
	c.envs = environments(declared, c.before, c.after)
	return c, cmp.Or(err, c.after.check(), c.before.check())
}

// differences lists what changed, with a block that came or went as its fields.
func (c flagChange) differences() []doc.Difference {
	var found []doc.Difference
	for _, d := range doc.Compare(c.before.root, c.after.root) {
		block := cmp.Or(d.Old, d.New)
		if len(d.Path) != 3 || !slices.Equal(d.Path, blockPath(d.Path[2])) || len(block.Keys) == 0 {
			found = append(found, d)
			continue
		}
		for _, key := range block.Keys {
			found = append(found, doc.Difference{Path: d.Path.With(key), Old: d.Old.Get(key), New: d.New.Get(key)})
		}
	}
	return found
}

// blockField splits the path of a value in an environment's block.
func blockField(p doc.Path) (env, field string, ok bool) {
	if len(p) < 4 || !slices.Equal(p[:3], blockPath(p[2])) {
		return "", "", false
	}
	return p[2], p[3], true
}

func (c flagChange) targets() []decision.Target {
	var targets []decision.Target
	for _, env := range c.envs {
		if affects(c.before, c.after, env) {
			targets = append(targets, reached(c.before, c.after, env, c.envs, unshifted, false))
		}
	}
	return targets
}
