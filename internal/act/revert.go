package act

import (
	"context"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/layout"
)

const otherWays = "switch the flag off with disable_flag, or ask a person to push the manifest that you want back"

// sameMeaning reports whether two manifests differ in no more than comments and layout.
func sameMeaning(l layout.Layout, a, b fs.FS) (bool, error) {
	edit, err := actions.Apply(l.Manifest, a, actions.Request{Action: actions.RevertToPreviousVersion, Previous: b})
	return len(edit) == 0 && err == nil, err
}

// revertEdit returns the files that undo the version at r.Key, and none if it has been undone.
func revertEdit(ctx context.Context, to Remote, now Snapshot, r Request, message string) (map[string][]byte, error) {
	past, err := to.Undo(ctx, strings.ToLower(r.Key))
	if err != nil || past.Reverted {
		return nil, err
	}
	if idle, err := sameMeaning(now.Layout, past.Version, past.Previous); err != nil {
		return nil, err
	} else if idle {
		if past.Current && past.Guessed && !r.DryRun && now.Policy != nil {
			if err := askGate(ctx, to, now, past, message); err != nil {
				return nil, err
			}
		}
		return nil, &Stop{fmt.Sprintf("the version at %s changed only comments or layout, so undoing it changes no flag, "+
			"and a revert goes back one version only; %s", r.Key, otherWays)}
	}
	r.Previous = past.Previous
	edit, err := actions.Apply(now.Layout.Manifest, now.Files, r.Request)
	switch {
	case err != nil || past.Current:
		return edit, err
	case len(edit) > 0:
		return nil, &Stop{fmt.Sprintf("the manifest has moved on since %s, and a revert would undo another version; %s", r.Key, otherWays)}
	case past.Guessed:
		return nil, &Stop{fmt.Sprintf("the manifest has moved on since %s. That commit's own change is undone, but a clone cannot tell "+
			"whether earlier commits came in the same push and are still live; %s", r.Key, otherWays)}
	}
	return nil, nil
}

// askGate pushes the undoing of a commit that changed only comments, which the gate refuses. The commit
// may be the last of a push that did change flags, and the refusal then says where that push began.
func askGate(ctx context.Context, to Remote, now Snapshot, past Past, message string) error {
	current, err := now.Layout.ManifestFiles(now.Files)
	if err != nil {
		return err
	}
	previous, err := now.Layout.ManifestFiles(past.Previous)
	if err != nil {
		return err
	}
	result, err := to.Push(ctx, layout.Replacing(current, previous), message, false)
	if err == nil && result.Outcome == decision.Accepted {
		return &Stop{fmt.Sprintf("commit %.12s landed, but it only puts comments or layout back, and changes no flag; %s", result.Commit, otherWays)}
	}
	return err
}

// pastOf reads a numbered version, and the one before it.
func pastOf(version, newest int64, read func(int64) (fs.FS, error)) (past Past, err error) {
	if past.Current = version == newest; version == 1 {
		return past, errFirstVersion
	}
	if past.Previous, err = read(version - 1); err == nil {
		past.Version, err = read(version)
	}
	return past, err
}

var errFirstVersion = &Stop{"that is the first version, so there is none to go back to"}

func noSuchVersion(commit string) error {
	return &Stop{fmt.Sprintf("commit %s is no version of this namespace; name the last commit of the push that changed the flags", commit)}
}
