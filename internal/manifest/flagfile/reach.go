package flagfile

import (
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// readOrEmpty counts a file that is missing or does not parse as empty, so that
// every flag on the other side of a change is reached.
func (f Format) readOrEmpty(ns fs.FS, name string) (File, error) {
	file, err := f.read(ns, name)
	if _, bad := errors.AsType[*doc.Error](err); bad || errors.Is(err, fs.ErrNotExist) {
		return File{}, nil
	}
	return file, err
}

// Reach implements manifest.Format.
func (f Format) Reach(before, after fs.FS, files []string) (targets []decision.Target, err error) {
	lent := map[Name]bool{}
	for _, name := range files {
		old, err1 := f.readOrEmpty(before, name)
		now, err2 := f.readOrEmpty(after, name)
		if err := errors.Join(err1, err2); err != nil {
			return nil, err
		}
		for _, p := range differing(old, now) {
			served := f.served(p, false, f.opts.Off)
			if p.after != nil {
				targets = append(targets, f.targets(name, *p.after, served)...)
			}
			// Guards must allow the flag as it was labelled before, too.
			if p.before != nil && (p.after == nil || !p.before.isLabelledAs(*p.after)) {
				targets = append(targets, f.targets(name, *p.before, served)...)
			}
		}
		for _, side := range []File{old, now} {
			for segment := range side.Lends {
				if !doc.Equal(old.Lends[segment], now.Lends[segment]) {
					lent[segment] = true
				}
			}
		}
	}
	if len(lent) == 0 {
		return targets, nil
	}
	return f.borrowers(after, lent, targets)
}

// borrowers adds the flags that use changed segments from other files. A
// namespace in which none does is still reached, by a target with no flag.
func (f Format) borrowers(ns fs.FS, lent map[Name]bool, targets []decision.Target) ([]decision.Target, error) {
	names, err := f.files(ns)
	for _, name := range names {
		file, err := f.readOrEmpty(ns, name)
		if err != nil {
			return nil, err
		}
		for _, flag := range file.Flags {
			if slices.ContainsFunc(flag.Borrows, func(key string) bool { return lent[Name{flag.Namespace, key}] }) {
				// Its segments hold other callers, who may be new to anything that it serves.
				targets = append(targets, f.targets(name, flag, f.served(pair{after: &flag}, false, f.opts.Off))...)
			}
		}
	}
	unreached := map[string]bool{}
	for segment := range lent {
		unreached[segment.Namespace] = true
	}
	for _, t := range targets {
		delete(unreached, t.Namespace)
	}
	for _, namespace := range slices.Sorted(maps.Keys(unreached)) {
		targets = append(targets, decision.Target{Environment: decision.OtherEnvironments, Namespace: namespace})
	}
	return targets, err
}
