package exd

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/doc/edit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A rollout is the file of a segment that has a bucket.
type rollout struct{ file }

func bucketPath(fields ...string) doc.Path { return doc.Path{"segment", "bucket"}.With(fields...) }
func predicatePath() doc.Path              { return doc.Path{"segment", "predicate"} }

func (r rollout) bucket(field string) *doc.Node { return r.root.At(bucketPath(field)) }
func (r rollout) predicate() *doc.Node          { return r.root.At(predicatePath()) }
func (r rollout) id() string                    { return r.bucket("entity_id_attribute").Str() }

func (r rollout) check() error {
	if r.root.At(bucketPath()) == nil {
		return r.refuse(bucketPath(), "use disable_flag on the flag instead", "segment %q has no bucket, so it is not a percentage rollout", r.key)
	}
	percentage := r.bucket("percentage")
	if percentage == nil {
		return cmp.Or(r.need(bucketPath("entity_id_attribute"), doc.String), r.need(bucketPath("start"), doc.Int), r.need(bucketPath("end"), doc.Int))
	}
	if n, ok := percentage.Number(); !ok || !(n >= 0) || r.bucket("start") != nil || r.bucket("end") != nil {
		return r.refuse(bucketPath("percentage"), manifest.HintRepair,
			"percentage is %s, but must be a number from 0 to 100 in a bucket with no start or end", percentage)
	}
	return nil
}

// empty reports whether the segment is zeroed, in either form.
func (r rollout) empty() bool {
	n, isNumber := r.bucket("percentage").Number()
	terms := r.predicate().Get("and").List()
	return isNumber && n == 0 || r.indexOf(terms, "is_set") >= 0 && r.indexOf(terms, "is_not_set") >= 0
}

// indexOf finds the term that applies op to the id attribute and says no more.
func (r rollout) indexOf(terms []*doc.Node, op string) int {
	return slices.IndexFunc(terms, func(n *doc.Node) bool {
		return len(keysOf(n)) == 2 && n.Get("op").Str() == op && n.Get("attribute").Is(doc.String) && n.Get("attribute").Str() == r.id()
	})
}

// emptyPredicate writes the predicate that matches nobody around the old one.
func (r rollout) emptyPredicate(old string) string {
	if r.predicate() == nil {
		old = ""
	} else {
		old += ", "
	}
	return fmt.Sprintf(`{ and = [%s{ attribute = %[2]s, op = "is_set" }, { attribute = %[2]s, op = "is_not_set" }] }`, old, edit.QuoteTOML(r.id()))
}

func judgeZero(ns fs.FS, old, edited file, off manifest.OffVariants) ([]decision.Target, error) {
	before, after := rollout{old}, rollout{edited}
	if err := before.check(); err != nil {
		return nil, err
	}
	if before.empty() {
		return nil, after.refuse(bucketPath(), "push only when there is something to change", "segment %q already matched nobody", after.key)
	}
	footprint := zeroedPercentage
	if before.bucket("percentage") == nil {
		footprint = zeroedRange
	}
	if err := footprint(before, after); err != nil {
		return nil, err
	}
	return zeroEffect(ns, after.key, off)
}

func zeroedPercentage(before, after rollout) error {
	at := bucketPath("percentage")
	for _, d := range doc.Compare(before.root, after.root) {
		if !slices.Equal(d.Path, at) {
			return after.leftover(d, "only "+at.String()+" may change, to 0")
		}
		if n, ok := d.New.Number(); !ok || n != 0 {
			return after.refuse(at, "set percentage = 0", "%s changed from %s to %s, but must become 0", at, d.Old, d.New)
		}
	}
	return nil
}

func zeroedRange(before, after rollout) error {
	hint := "keep start and end as they were, and under [segment] set predicate = " + before.emptyPredicate("<the old predicate>")
	for _, d := range doc.Compare(before.root, after.root) {
		switch field := d.Path.String(); {
		case len(d.Path) >= 2 && slices.Equal(d.Path[:2], predicatePath()):
		case after.bucket("percentage") != nil:
			return after.refuse(bucketPath("percentage"), hint,
				"percentage is %s, but a bucket with a range cannot be given a percentage", after.bucket("percentage"))
		case field != "segment.bucket.start" && field != "segment.bucket.end":
			return after.leftover(d, "only segment.predicate may change")
		case d.New != nil && doc.Equal(after.bucket("start"), after.bucket("end")):
			return after.refuse(d.Path, hint, "start and end are both %s, which still exposes 0.01%% of callers, as the range is inclusive", d.New)
		default:
			return after.refuse(d.Path, hint, "%s changed from %s to %s, but a range cannot be empty and must stay as it was", d.Path, d.Old, d.New)
		}
	}
	rest := slices.Clone(after.predicate().Get("and").List())
	for _, op := range []string{"is_set", "is_not_set"} {
		if i := before.indexOf(rest, op); i >= 0 {
			rest = slices.Delete(rest, i, i+1)
		}
	}
	var want []*doc.Node
	if before.predicate() != nil {
		want = append(want, before.predicate())
	}
	if !after.empty() || len(keysOf(after.predicate())) != 1 || !slices.EqualFunc(rest, want, doc.Equal) {
		return after.refuse(predicatePath(), hint,
			"segment.predicate is %s, but must be an and of the old predicate, if any, and %q both set and not set", after.predicate(), before.id())
	}
	return nil
}

// zeroEffect lists who uses the segment, and refuses if emptying it could widen exposure.
func zeroEffect(ns fs.FS, key string, off manifest.OffVariants) ([]decision.Target, error) {
	declared, err := declaredEnvironments(ns)
	if err != nil {
		return nil, err
	}
	u, err := traceSegments(ns, []string{key})
	if err = cmp.Or(err, u.unreadable); err != nil {
		return nil, err
	}
	keys, err := keysIn(ns, flagsDir)
	if err != nil {
		return nil, err
	}
	shiftOf := func(rule *doc.Node) shift {
		switch {
		case u.of(rule) == unused:
			return steady
		case u.requires(rule, key, 0):
			return emptied
		}
		return narrowed
	}
	var turn sync.Mutex // requires keeps its answers in u
	return targetsOf(ns, keys, func(src file, err error) (targets []decision.Target, _ error) {
		f := flag{src, off}
		if err = cmp.Or(err, f.check(), f.checkPredicates()); err != nil {
			return nil, err
		}
		envs, all := u.environmentsOf(f, declared), environments(declared, f)
		turn.Lock()
		defer turn.Unlock()
		for _, env := range envs {
			if err := u.checkHarmless(f, env, key); err != nil {
				return nil, err
			}
			targets = append(targets, reached(f, f, env, all, shiftOf, true))
		}
		return targets, nil
	})
}

func (u usage) checkHarmless(f flag, env, key string) error {
	const hint = "use disable_flag on the flag instead"
	var shield *step // the first off rule that loses callers
	// A disabled flag counts too: the harm would show when a person enables it.
	for _, s := range f.plan(env).steps {
		use := u.of(s.rule)
		switch {
		case use == negated:
			return f.refuse(s.path(), hint,
				"%s uses segment %q under not, so emptying the segment makes the rule match more callers in %s", s.path(), key, place(env))
		case f.isOff(s.variant):
			if use == positive && shield == nil {
				shield = &s
			}
		case shield != nil && !u.requires(s.rule, key, 0):
			return f.refuse(shield.path(), hint, "%s serves %q by segment %q; once that is empty, its callers in %s could fall through to %s, which serves %q",
				shield.path(), shield.variant, key, place(env), s.path(), s.variant)
		}
	}
	return nil
}

func editZero(_ fs.FS, src file, r decision.Request, opts manifest.Options) (file, error) {
	segment := rollout{src}
	if r.Environment != "" || r.Variant != "" {
		return src, src.refuse(nil, "leave them out, or use disable_flag for one environment",
			"a segment is zeroed everywhere, so the action takes no environment or variant")
	}
	if err := segment.check(); err != nil || segment.empty() {
		return src, err
	}
	if at := bucketPath("percentage"); src.root.At(at) != nil {
		if opts.Strict {
			return src, src.refuse(at, "ask a person to replace it with start and end", "the bucket has a percentage, which the strict schema does not allow")
		}
		return src.set(at, "0")
	}
	var old string
	if segment.predicate() != nil {
		var err error
		if old, err = edit.TOMLLiteral(src.src, predicatePath()); err != nil {
			return src, err
		}
	}
	return src.set(predicatePath(), segment.emptyPredicate(old))
}
