package exd

import (
	"cmp"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// A use says how a rule or a segment depends on the segments being traced.
type use uint8

const (
	unused   use = iota
	positive     // it can only lose callers when they do
	negated      // some chain of references passes through a not
)

// A usage is who depends on some segments, through any chain of references.
type usage struct {
	uses       map[string]use
	predicates map[string]*doc.Node
	required   map[string]bool // answers of requires
	unreadable error           // the first segment that could refer to anything
}

// traceSegments reads each segment once, and follows the references backwards
// from keys. A segment that cannot be read counts as one of them.
func traceSegments(ns fs.FS, keys []string) (usage, error) {
	u := usage{uses: map[string]use{}, predicates: map[string]*doc.Node{}, required: map[string]bool{}}
	all, err := keysIn(ns, segmentsDir)
	if err != nil {
		return u, err
	}
	type user struct {
		key string
		how use
	}
	var queue []user
	for _, key := range keys {
		queue = append(queue, user{key, positive})
	}
	users := map[string][]user{}
	for _, key := range all {
		f, err := readFile(ns, key, pathOf(segmentsDir, key))
		if err = cmp.Or(err, f.need(doc.Path{"segment"}, doc.Map), f.checkPredicate(predicatePath())); isReason(err) {
			u.unreadable = cmp.Or(u.unreadable, err)
			queue = append(queue, user{key, negated})
		} else if err != nil {
			return u, err
		}
		u.predicates[key] = f.root.At(predicatePath())
		references(u.predicates[key], positive, func(to string, how use) { users[to] = append(users[to], user{key, how}) })
	}
	// A use only rises, twice at most, so cycles end and the work is linear.
	for ; len(queue) > 0; queue = queue[1:] {
		if next := queue[0]; next.how > u.uses[next.key] {
			u.uses[next.key] = next.how
			for _, by := range users[next.key] {
				queue = append(queue, user{by.key, max(by.how, next.how)})
			}
		}
	}
	return u, nil
}

// references visits the segments that a rule or a predicate names.
func references(n *doc.Node, how use, visit func(key string, how use)) {
	for _, item := range n.List() {
		references(item, how, visit)
	}
	for key, value := range n.Fields {
		switch key {
		case "segment":
			visit(value.Str(), how)
		case "not":
			references(value, negated, visit)
		case "predicate", "and", "or":
			references(value, how, visit)
		}
	}
}

// checkPredicate refuses a predicate that could hide a reference.
func (f file) checkPredicate(at doc.Path) error {
	err := f.allow(at, doc.Map)
	for key, value := range f.root.At(at).Fields {
		if err != nil {
			break
		}
		switch key {
		case "attribute", "op", "value", "values":
		case "segment":
			err = f.need(at.With(key), doc.String)
		case "not":
			err = f.checkPredicate(at.With(key))
		case "and", "or":
			err = f.need(at.With(key), doc.List)
			for i := 0; i < len(value.List()) && err == nil; i++ {
				err = f.checkPredicate(at.With(key, doc.Index(i)))
			}
		default:
			err = f.refuse(at.With(key), manifest.HintRepair, "%s has the unknown key %q", at, key)
		}
	}
	return err
}

func (f flag) checkPredicates() error {
	for env, block := range f.blocks().Fields {
		for i := range block.Get("rules").List() {
			if err := f.checkPredicate(blockPath(env, "rules", doc.Index(i), "predicate")); err != nil {
				return err
			}
		}
	}
	return nil
}

func (u usage) of(rule *doc.Node) use {
	found := unused
	references(rule, positive, func(key string, how use) {
		if u.uses[key] != unused {
			found = max(found, how, u.uses[key])
		}
	})
	return found
}

// usedIn reports whether env reaches a rule that depends on the segments.
func (u usage) usedIn(f flag, env string) bool {
	return slices.ContainsFunc(f.plan(env).rules(), func(s step) bool { return u.of(s.rule) != unused })
}

func (u usage) environmentsOf(f flag, declared []string) []string {
	return slices.DeleteFunc(environments(declared, f), func(env string) bool { return !u.usedIn(f, env) })
}

// requires reports whether a rule or a predicate is sure to match only
// members of the one segment traced. It says no to cycles and very long chains.
func (u usage) requires(n *doc.Node, key string, depth int) bool {
	if len(keysOf(n)) == 0 || depth > limit.Nesting {
		return false
	}
	inner := func(n *doc.Node) bool { return u.requires(n, key, depth+1) }
	if name := n.Get("segment").Str(); name != "" {
		if _, known := u.required[name]; !known {
			u.required[name] = false
			u.required[name] = name == key || inner(u.predicates[name])
		}
		return u.required[name]
	}
	if options := n.Get("or").List(); len(options) > 0 {
		return !slices.ContainsFunc(options, func(n *doc.Node) bool { return !inner(n) })
	}
	return slices.ContainsFunc(n.Get("and").List(), inner) || inner(n.Get("predicate"))
}
