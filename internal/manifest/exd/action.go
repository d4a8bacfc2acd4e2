package exd

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

var _ manifest.Format = Format{}

// An action edits one file of a folder. Its functions use ns for the other files.
type action struct {
	folder, noun string
	judge        func(ns fs.FS, before, after file, off manifest.OffVariants) ([]manifest.Target, error)
	edit         func(ns fs.FS, f file, r manifest.Request, opts manifest.Options) (file, error)
}

func actionNamed(name string) (action, error) {
	switch name {
	case manifest.Disable:
		return action{flagsDir, "flag", judgeDisable, editDisable}, nil
	case manifest.SetDefault:
		return action{flagsDir, "flag", judgeSetDefault, editSetDefault}, nil
	case manifest.ZeroRollout:
		return action{segmentsDir, "segment", judgeZero, editZero}, nil
	}
	return action{}, unknown("", "action", name, []string{manifest.Disable, manifest.ZeroRollout, manifest.SetDefault})
}

// Judge proves that c is exactly the action, or returns a *manifest.Misfit.
func (Format) Judge(name string, c manifest.Change) (manifest.Effect, error) {
	a, err := actionNamed(name)
	if err != nil {
		return manifest.Effect{}, err
	}
	key, ok := keyOf(a.folder, c.File)
	if !ok {
		return manifest.Effect{}, &manifest.Misfit{
			File:    c.File,
			Message: fmt.Sprintf("%s changes one file in %s/, not %q", name, a.folder, c.File),
			Hint:    "undo the change to this file",
		}
	}
	before, err := readFile(c.Before, key, c.File)
	if err != nil {
		return manifest.Effect{}, err
	}
	after, err := readFile(c.After, key, c.File)
	if err != nil {
		return manifest.Effect{}, err
	}
	if doc.Equal(before.root, after.root) {
		return manifest.Effect{}, after.misfit(nil, "push only when there is something to change", "no value changed, only layout or comments")
	}
	targets, err := a.judge(c.Before, before, after, c.Off)
	if err != nil {
		return manifest.Effect{}, err
	}
	return manifest.Effect{Key: key, Segment: a.folder == segmentsDir, Targets: targets}, nil
}

// Edit makes the smallest edit for a request, and judges it. The path is ""
// if the action already holds.
func (f Format) Edit(ns fs.FS, r manifest.Request) (string, []byte, error) {
	a, err := actionNamed(r.Action)
	if err != nil {
		return "", nil, err
	}
	keys, err := keysIn(ns, a.folder)
	if err != nil {
		return "", nil, err
	}
	if !slices.Contains(keys, r.Key) {
		return "", nil, unknown("", a.noun, r.Key, keys)
	}
	before, err := readFile(ns, r.Key, pathOf(a.folder, r.Key))
	if err != nil {
		return "", nil, err
	}
	after, err := a.edit(ns, before, r, f.opts)
	if err != nil || doc.Equal(before.root, after.root) {
		return "", nil, err
	}
	if _, err := a.judge(ns, before, after, r.Off); err != nil {
		return "", nil, err
	}
	return after.path, after.src, nil
}

func unknown(path, noun, name string, known []string) error {
	hint := "use one of: " + someOf(known)
	if len(known) == 0 {
		hint = "there are none; check that this is the right namespace"
	}
	return &manifest.Misfit{File: path, Message: fmt.Sprintf("unknown %s %q%s", noun, name, doc.Suggest(name, known...)), Hint: hint}
}

// someOf lists names for a message, cut short.
func someOf(names []string) string {
	const most = 8
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, doc.QuoteKey(name))
	}
	if len(names) > most {
		shown = append(shown, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(shown, ", ")
}

// place names an environment in a message.
func place(env string) string {
	if env == catchAll {
		return "the other environments (_)"
	}
	return fmt.Sprintf("environment %q", env)
}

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

func (c flagChange) targets() []manifest.Target {
	var targets []manifest.Target
	for _, env := range c.envs {
		if affects(c.before, c.after, env) {
			targets = append(targets, c.after.target(env))
		}
	}
	return targets
}

// requestedFlag checks a flag, and the names that a request uses in it.
func requestedFlag(ns fs.FS, src file, r manifest.Request) (flag, error) {
	f := flag{src, r.Off}
	declared, err := declaredEnvironments(ns)
	if err := cmp.Or(err, f.check()); err != nil {
		return f, err
	}
	if r.Variant != "" && f.variants().Get(r.Variant) == nil {
		return f, unknown(f.path, "variant", r.Variant, keysOf(f.variants()))
	}
	env, known := r.Environment, environments(declared, f)
	if env == "" || slices.Contains(known, env) {
		return f, nil
	}
	// With none declared any name is possible, but a block for a misspelt
	// one would report success and leave the real environment as it was.
	if len(declared) > 0 || doc.QuoteKey(env) != env || doc.Suggest(env, known...) != "" {
		return f, unknown(f.path, "environment", env, known)
	}
	return f, nil
}
