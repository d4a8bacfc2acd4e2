package exd

import (
	"cmp"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// catchAll is the name of the block, and of the environments that have no other.
const catchAll = decision.OtherEnvironments

// A flag is a flag's file, and the policy's idea of off. Its methods accept
// any content, but mean something only once check has passed.
type flag struct {
	file
	off manifest.OffVariants
}

func blockPath(env string, fields ...string) doc.Path {
	return append(append(make(doc.Path, 0, 3+len(fields)), "flag", "environments", env), fields...)
}

func (f flag) blocks() *doc.Node          { return f.root.Get("flag", "environments") }
func (f flag) block(env string) *doc.Node { return f.blocks().Get(env) }
func (f flag) variants() *doc.Node        { return f.root.Get("flag", "variants") }
func (f flag) enabled() *doc.Node         { return f.root.Get("flag", "enabled") }

// check refuses a flag if what it serves cannot be worked out.
func (f flag) check() error {
	err := cmp.Or(
		f.need(doc.Path{"flag", "type"}, doc.String),
		f.need(doc.Path{"flag", "variants"}, doc.Map),
		f.allow(doc.Path{"flag", "enabled"}, doc.Bool),
		f.need(blockPath(catchAll, "variant"), doc.String),
	)
	if at := blockPath(catchAll, "testing"); err == nil && f.root.At(at).IsTrue() {
		return f.refuse(at, manifest.HintRepair, "%s is true, but the catch-all block cannot be testing", at)
	}
	for env, block := range f.blocks().Fields {
		at := blockPath(env)
		err = cmp.Or(err,
			f.need(at, doc.Map),
			f.allowIn(block, at, "variant", doc.String),
			f.allowIn(block, at, "enabled", doc.Bool),
			f.allowIn(block, at, "testing", doc.Bool),
			f.allowIn(block, at, "rules", doc.List),
		)
		for i, rule := range block.Get("rules").List() {
			if err != nil {
				break
			}
			at := blockPath(env, "rules", doc.Index(i))
			err = cmp.Or(f.need(at.With("variant"), doc.String), f.allowIn(rule, at, "segment", doc.String), f.allowIn(rule, at, "predicate", doc.Map))
			if err == nil && (rule.Get("segment") == nil) == (rule.Get("predicate") == nil) {
				err = f.refuse(at, manifest.HintRepair, "%s is %s, but must have exactly one of segment and predicate", at, rule)
			}
		}
		if err != nil {
			break
		}
	}
	return err
}

// isOff is false for an undeclared variant, whatever its name.
func (f flag) isOff(variant string) bool {
	value := f.variants().Get(variant)
	return value != nil && f.off.IsOff(f.key, variant, f.root.Get("flag", "type").Str() == "boolean", value.IsFalse())
}

func (f flag) offVariants() []string {
	return slices.DeleteFunc(slices.Clone(keysOf(f.variants())), func(name string) bool { return !f.isOff(name) })
}

// offVariant picks the variant to turn the flag off with, or "".
func (f flag) offVariant() string {
	for _, name := range slices.Concat([]string{"off"}, keysOf(f.variants())) {
		if f.isOff(name) {
			return name
		}
	}
	return ""
}

// A step serves a variant to the callers that a rule matches, or to all who are left.
type step struct {
	block   string
	index   int       // of the rule in its block
	rule    *doc.Node // nil for the default
	variant string
}

func (s step) path() doc.Path {
	if s.rule == nil {
		return blockPath(s.block, "variant")
	}
	return blockPath(s.block, "rules", doc.Index(s.index))
}

func (s step) equal(t step) bool {
	return s.variant == t.variant &&
		doc.Equal(s.rule.Get("segment"), t.rule.Get("segment")) &&
		doc.Equal(s.rule.Get("predicate"), t.rule.Get("predicate"))
}

// A plan is how one environment resolves the flag.
type plan struct {
	disabled bool   // by enabled = false; the steps are then what lies beneath
	testing  bool   // only callers who opt in reach the rules
	steps    []step // the rules that a caller can reach, then the default
}

// blockFor names the block that decides env.
func (f flag) blockFor(env string) string {
	if f.block(env) == nil {
		return catchAll
	}
	return env
}

func (f flag) plan(env string) plan {
	env = f.blockFor(env)
	block := f.block(env)
	p := plan{disabled: f.enabled().IsFalse() || block.Get("enabled").IsFalse()}
	rulesFrom, defaultFrom := env, env
	if block.Get("variant") == nil {
		defaultFrom = catchAll
	}
	// An empty list declares no rules: of its two readings, this one hides nothing.
	if len(block.Get("rules").List()) == 0 {
		rulesFrom = defaultFrom
	} else {
		p.testing = block.Get("testing").IsTrue()
	}
	taken := map[string]bool{} // an earlier rule leaves nobody of its segment
	for i, rule := range f.block(rulesFrom).Get("rules").List() {
		if segment := rule.Get("segment").Str(); segment == "" || !taken[segment] {
			taken[segment] = true
			p.steps = append(p.steps, step{rulesFrom, i, rule, rule.Get("variant").Str()})
		}
	}
	p.steps = append(p.steps, step{block: defaultFrom, variant: f.block(defaultFrom).Get("variant").Str()})
	return p
}

func (p plan) rules() []step  { return p.steps[:len(p.steps)-1] }
func (p plan) fallback() step { return p.steps[len(p.steps)-1] }

// stepsFor lists the steps that one kind of caller goes through.
func (p plan) stepsFor(optIn bool) []step {
	if p.testing && !optIn {
		return []step{p.fallback()}
	}
	return p.steps
}

// sameSteps compares two plans beneath enabled.
func (p plan) sameSteps(q plan) bool {
	return slices.EqualFunc(p.stepsFor(true), q.stepsFor(true), step.equal) &&
		slices.EqualFunc(p.stepsFor(false), q.stepsFor(false), step.equal)
}

// servesLike reports whether every caller is sure to get the same from both plans.
func (p plan) servesLike(q plan) bool {
	return p.disabled == q.disabled && (p.disabled || p.sameSteps(q))
}

// stillOn returns the first step by which env serves a variant that is not off.
func (f flag) stillOn(env string) (step, bool) {
	if p := f.plan(env); !p.disabled {
		for _, s := range p.steps {
			if !f.isOff(s.variant) {
				return s, true
			}
		}
	}
	return step{}, false
}

func (f flag) isOn(env string) bool {
	_, on := f.stillOn(env)
	return on
}

// environments lists, in order, the declared ones, those with a block in any
// version of a flag, and the rest as one.
func environments(declared []string, versions ...flag) []string {
	envs := slices.Concat(declared, []string{catchAll})
	for _, f := range versions {
		envs = append(envs, keysOf(f.blocks())...)
	}
	slices.Sort(envs)
	return slices.Compact(envs)
}

// affects reports whether a change to the blocks or to enabled reaches env.
// An edit that is hidden for now counts: it shows when a person enables the flag.
func affects(before, after flag, env string) bool {
	p, q := before.plan(env), after.plan(env)
	return p.disabled != q.disabled || !p.sameSteps(q) ||
		!doc.Equal(before.enabled(), after.enabled()) || !doc.Equal(before.block(env), after.block(env))
}

func (f flag) target(env string) decision.Target {
	p := f.plan(env)
	t := decision.Target{Flag: f.key, Environment: env, Variant: p.fallback().variant, Owner: f.root.Get("flag", "owner").Str()}
	if p.disabled && !f.isOff(t.Variant) {
		t.Variant = f.offVariant()
	}
	for _, tag := range f.root.Get("flag", "tags").List() {
		t.Tags = append(t.Tags, tag.Str())
	}
	return t
}
