package exd

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func judgeSetDefault(ns fs.FS, before, after file, off manifest.OffVariants) ([]decision.Target, error) {
	c, err := readFlagChange(ns, before, after, off)
	if err != nil {
		return nil, err
	}
	differences := c.differences()
	for _, d := range differences {
		if _, field, _ := blockField(d.Path); field != "variant" {
			return nil, after.leftover(d, "setting a default may change only the variant of one block")
		}
	}
	d := differences[0]
	if len(differences) > 1 {
		return nil, after.leftover(differences[1], "only one default may change, and "+d.Path.String()+" did too")
	}
	declared := keysOf(c.after.variants())
	if d.New == nil || !slices.Contains(declared, d.New.Str()) {
		return nil, after.refuse(d.Path, "use one of: "+someOf(declared),
			"%s is %s, but must be a declared variant%s", d.Path, d.New, doc.Suggest(d.New.Str(), declared...))
	}
	env, _, _ := blockField(d.Path)
	p, q := c.before.plan(env), c.after.plan(env)
	switch {
	case p.disabled != q.disabled:
		return nil, after.refuse(d.Path, "ask a person to enable the flag",
			"a new block would switch %s back on, where %s is false", place(env), blockPath(catchAll, "enabled"))
	case len(p.steps) != len(q.steps):
		return nil, after.refuse(d.Path, "set the variant of _, or use disable_flag",
			"adding %s would silence %s, but no rule may be affected", d.Path, p.steps[0].path())
	case p.sameSteps(q):
		return nil, after.refuse(d.Path, "push only when there is something to change",
			"%s is already the default in %s; it must change to another variant", d.New, place(env))
	case !slices.ContainsFunc(c.envs, func(env string) bool { return !c.before.plan(env).servesLike(c.after.plan(env)) }):
		return nil, after.refuse(d.Path, "ask a person to enable the flag", "%s changed to %s, but enabled is false, so no caller is served it", d.Path, d.New)
	}
	return c.targets(), nil
}

func editSetDefault(ns fs.FS, src file, r decision.Request, _ manifest.Options) (file, error) {
	f, err := requestedFlag(ns, src, r)
	if err != nil {
		return src, err
	}
	if r.Variant == "" {
		return src, f.refuse(doc.Path{"flag", "variants"}, "name one of: "+someOf(keysOf(f.variants())), "setting a default needs a variant")
	}
	env := r.Environment
	if env == "" { // all of them, which only _ can reach
		env = catchAll
		for name, block := range f.blocks().Fields {
			if own := block.Get("variant"); name != catchAll && own != nil && own.Str() != r.Variant {
				return src, f.refuse(blockPath(name, "variant"), "name one of: "+someOf(keysOf(f.blocks())),
					"setting a default needs an environment, as %s has its own (%s)", place(name), own)
			}
		}
	}
	if f.plan(env).fallback().variant == r.Variant {
		return src, nil
	}
	return f.set(blockPath(env, "variant"), edit.QuoteTOML(r.Variant))
}
