package gate

import (
	"errors"
	"io/fs"

	"github.com/gatekeeper/gatekeeper/internal/layout"
)

// PreviousVersion returns the newest earlier state in which a namespace's
// manifest differed from head's, with Files rooted at the namespace. Files is
// nil if the current version is the first.
func PreviousVersion(l layout.Layout, ns layout.Namespace, head fs.FS, history History) (State, error) {
	current, err := ns.Files(head)
	if err != nil {
		return State{}, err
	}
	for state, err := range history.Earlier() {
		if err != nil {
			return State{}, err
		}
		if info, err := fs.Lstat(state.Files, ns.Dir); errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
			break
		}
		if state.Files, err = ns.Files(state.Files); err != nil {
			return State{}, err
		}
		if differ, err := l.Differ(state.Files, current); err != nil {
			return State{}, err
		} else if !differ {
			// Its manifest is head's, and its other files are nearer to those of the next.
			current = state.Files
			continue
		}
		if held, err := l.HasManifest(state.Files); !held || err != nil {
			return State{}, err
		}
		return state, nil
	}
	return State{}, nil
}
