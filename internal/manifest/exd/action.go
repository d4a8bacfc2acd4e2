package exd

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

var _ manifest.Format = Format{}

// An action edits one file of a folder. Its functions use ns for the other files.
type action struct {
	folder, noun string
	judge        func(ns fs.FS, before, after file, off manifest.OffVariants) ([]decision.Target, error)
	edit         func(ns fs.FS, f file, r decision.Request, opts manifest.Options) (file, error)
}

func actionNamed(name decision.Action) (action, error) {
	switch name {
	case decision.DisableFlag:
		return action{flagsDir, "flag", judgeDisable, editDisable}, nil
	case decision.SetVariantDefault:
		return action{flagsDir, "flag", judgeSetDefault, editSetDefault}, nil
	case decision.SetRolloutToZero:
		return action{segmentsDir, "segment", judgeZero, editZero}, nil
	}
	return action{}, manifest.UnknownAction(name)
}

// Judge proves that c is exactly the action, or returns a *decision.Reason.
func (Format) Judge(name decision.Action, c manifest.Change) (decision.Effect, error) {
	a, err := actionNamed(name)
	if err != nil {
		return decision.Effect{}, err
	}
	key, ok := keyOf(a.folder, c.File)
	if !ok {
		return decision.Effect{}, &decision.Reason{
			File:    c.File,
			Message: fmt.Sprintf("%s changes one file in %s/, not %q", name, a.folder, c.File),
			Hint:    "undo the change to this file",
		}
	}
	before, err := readFile(c.Before, key, c.File)
	if err != nil {
		return decision.Effect{}, err
	}
	after, err := readFile(c.After, key, c.File)
	if err != nil {
		return decision.Effect{}, err
	}
	if doc.Equal(before.root, after.root) {
		return decision.Effect{}, after.refuse(nil, "push only when there is something to change", "no value changed, only layout or comments")
	}
	targets, err := a.judge(c.Before, before, after, c.Off)
	if err != nil {
		return decision.Effect{}, err
	}
	return decision.Effect{Key: key, Segment: a.folder == segmentsDir, Targets: targets}, nil
}

// Edit makes the smallest edit for a request, and judges it. The path is ""
// if the action already holds.
func (f Format) Edit(ns fs.FS, r decision.Request) (string, []byte, error) {
	a, err := actionNamed(r.Action)
	if err != nil {
		return "", nil, err
	}
	if !hasKey(ns, a.folder, r.Key) {
		if keys, err := keysIn(ns, a.folder); err != nil {
			return "", nil, err
		} else if !slices.Contains(keys, r.Key) {
			return "", nil, manifest.Unknown("", a.noun, r.Key, keys)
		}
	}
	before, err := readFile(ns, r.Key, pathOf(a.folder, r.Key))
	if err != nil {
		return "", nil, err
	}
	after, err := a.edit(ns, before, r, f.opts)
	if err != nil || doc.Equal(before.root, after.root) {
		return "", nil, err
	}
	if _, err := a.judge(ns, before, after, r.OffVariants); err != nil {
		return "", nil, err
	}
	return after.path, after.src, nil
}

// someOf lists names for a message, cut short.
func someOf(names []string) string { return safetext.Few(names, doc.QuoteKey) }

// place names an environment in a message.
func place(env string) string {
	if env == catchAll {
		return "the other environments (_)"
	}
	return fmt.Sprintf("environment %q", env)
}

// requestedFlag checks a flag, and the names that a request uses in it.
func requestedFlag(ns fs.FS, src file, r decision.Request) (flag, error) {
	f := flag{src, r.OffVariants}
	declared, err := declaredEnvironments(ns)
	if err := cmp.Or(err, f.check()); err != nil {
		return f, err
	}
	if r.Variant != "" && f.variants().Get(r.Variant) == nil {
		return f, manifest.Unknown(f.path, "variant", r.Variant, keysOf(f.variants()))
	}
	env, known := r.Environment, environments(declared, f)
	if env == "" || slices.Contains(known, env) {
		return f, nil
	}
	// With none declared any name is possible, but a block for a misspelt
	// one would report success and leave the real environment as it was.
	if len(declared) > 0 || doc.QuoteKey(env) != env || doc.Suggest(env, known...) != "" {
		return f, manifest.Unknown(f.path, "environment", env, known)
	}
	return f, nil
}
