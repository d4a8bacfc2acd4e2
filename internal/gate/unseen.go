package gate

import (
	"io/fs"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/diff"
)

// checkUnseen keeps a revert from switching on a flag that only an earlier commit of the same version changed. Two pull
// requests that are merged between two looks at a git host make one version, and the first may be a person's own rollback.
func (a *agent) checkUnseen(current fs.FS) ([]decision.Reason, error) {
	on := slices.DeleteFunc(slices.Clone(a.effect.Targets), func(t decision.Target) bool { return !t.SwitchesOn })
	if a.proved != decision.RevertToPreviousVersion || a.previous.Unseen == nil || len(on) == 0 {
		return nil, nil
	}
	for root, err := range a.previous.Unseen {
		var files fs.FS
		var paths []string
		if err == nil {
			files, err = a.touched[0].Files(root)
		}
		if err == nil {
			paths, err = diff.Paths(current, files)
		}
		if err != nil {
			return nil, err
		}
		// Every commit is looked at, since a draft that does not parse seems to differ in every flag.
		since, err := a.reachOf(current, files, paths)
		if err != nil && !IsBadInput(err) {
			return nil, err
		} else if len(since) == 0 {
			continue
		}
		for _, t := range on {
			if !slices.ContainsFunc(since, func(l decision.Target) bool { return l.Name("") == t.Name("") }) {
				return because("use disable_flag for the flag that is failing, or have a person revert the commit on the git host",
					"the revert would also switch flag %q on: the version holds several commits from the git host, "+
						"and an earlier one changed that flag", t.Name(a.d.Namespace)), nil
			}
		}
	}
	return nil, nil
}
