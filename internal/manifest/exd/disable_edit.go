package exd

import (
	"cmp"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

func editDisable(ns fs.FS, src file, r decision.Request, opts manifest.Options) (file, error) {
	f, err := requestedFlag(ns, src, r)
	if err != nil {
		return src, err
	}
	if r.Variant != "" && !f.isOff(r.Variant) {
		return src, f.refuse(doc.Path{"flag", "variants", r.Variant}, f.offHint(), "variant %q is not an off variant", r.Variant)
	}
	envs, enabled := []string{r.Environment}, blockPath(r.Environment, "enabled")
	if r.Environment == "" {
		envs, enabled = slices.Concat([]string{catchAll}, keysOf(f.blocks())), doc.Path{"flag", "enabled"}
	}
	if r.UseSwitch && opts.Strict {
		return src, f.refuse(enabled, "leave --use-switch out", "the strict schema has no enabled, which exd 0.1 does not read")
	}
	if slices.ContainsFunc(envs, f.isOn) && (r.UseSwitch || f.usesEnabled() && !opts.Strict && r.Variant == "") {
		return f.set(enabled, "false")
	}
	// The catch-all goes first, as that may be enough for the others.
	if f.file, err = f.turnOff(envs[:1], r.Variant); err == nil {
		f.file, err = f.turnOff(envs[1:], r.Variant)
	}
	if err != nil {
		return src, err
	}
	return f.file, nil
}

func (f flag) usesEnabled() bool {
	return f.enabled() != nil || slices.ContainsFunc(f.blocks().Items, func(b *doc.Node) bool { return b.Get("enabled") != nil })
}

// turnOff gives each of envs that is on an off default, and removes its rules that are on.
func (f flag) turnOff(envs []string, wanted string) (file, error) {
	var defaults, removals []edit.Change
	chosen := cmp.Or(wanted, f.off.Choose(f.key, "", f.offVariants()))
	for _, env := range envs {
		if !f.isOn(env) {
			continue
		}
		var on []edit.Change
		rules := f.block(env).Get("rules").List()
		for i, rule := range slices.Backward(rules) {
			if !f.isOff(rule.Get("variant").Str()) {
				on = append(on, inBlock(env, nil, "rules", doc.Index(i)))
			}
		}
		noneLeft := len(on) == len(rules)
		if noneLeft && len(rules) > 0 {
			on = []edit.Change{inBlock(env, nil, "rules")}
		}
		current, variant := f.plan(env).fallback().variant, chosen
		if f.isOff(current) {
			variant = cmp.Or(wanted, current)
		} else if variant == "" {
			return f.file, f.notOff(env)
		}
		// With no rules left, only a variant of its own keeps the rules of _ out.
		if variant != current || noneLeft {
			defaults = append(defaults, inBlock(env, &doc.Node{Kind: doc.String, Text: variant, Spelling: edit.QuoteTOML(variant)}, "variant"))
		}
		removals = append(removals, on...)
	}
	edited, err := f.apply(defaults)
	if err != nil {
		return edited, err
	}
	return edited.apply(removals)
}

func inBlock(env string, value *doc.Node, fields ...string) edit.Change {
	return edit.Change{Path: doc.Path{doc.Index(0)}.With(blockPath(env, fields...)...), Value: value}
}
