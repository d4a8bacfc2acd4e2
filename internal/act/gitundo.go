package act

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// Undo implements [Remote]. A clone has no record of pushes, so each
// first-parent commit that changes the manifest counts as a version.
func (g *Git) Undo(ctx context.Context, commit string) (past Past, err error) {
	target, err := g.onBranch(ctx, commit)
	if err != nil {
		return past, err
	}
	var later []gitrepo.Commit
	var newer gitrepo.Commit
	for c, err := range g.clone.Repo.FirstParents(g.clone.Head) {
		if err != nil {
			return past, err
		}
		if newer.ID != "" && len(later) < 2 {
			if changed, err := g.differ(c.ID, newer.ID); err != nil {
				return past, err
			} else if changed {
				later = append(later, newer)
			}
		}
		if newer = c; c.ID == target {
			break
		}
	}
	past.Current, past.Guessed = later == nil, g.previous == ""
	if past.Version, err = g.manifestAt(target); err != nil {
		return past, err
	}
	if len(later) == 1 {
		if past.Reverted, err = g.undoes(later[0], target, past.Version); err != nil {
			return past, err
		}
	}
	past.Previous, err = g.before(ctx, target)
	return past, err
}

// onBranch returns the first-parent commit that stands for a commit: itself or,
// after a git pull, the merge that brought its manifest in.
func (g *Git) onBranch(ctx context.Context, prefix string) (merge gitrepo.ID, err error) {
	named, err := g.clone.Repo.FindAncestor(ctx, g.clone.Head, prefix)
	if named == "" || err != nil {
		return "", cmp.Or(err, noSuchVersion(prefix))
	}
	for c, err := range g.clone.Repo.FirstParents(g.clone.Head) {
		if err != nil || c.ID == named {
			return named, err
		}
		if len(c.Parents) < 2 {
			continue
		}
		if inside, err := g.clone.Repo.IsAncestor(named, c.Parents[0]); err != nil {
			return "", err
		} else if merge = c.ID; !inside {
			break
		}
	}
	differ, err := g.differ(named, merge)
	if differ {
		err = &Stop{fmt.Sprintf("commit %s came in by the merge %.12s, which has other changes to flags; name the merge to undo it", prefix, merge)}
	}
	return merge, err
}

// undoes reports whether a commit is a revert of the version at target. Anyone can write the
// trailer, so the commit must also bring back a manifest from before that version.
func (g *Git) undoes(c gitrepo.Commit, target gitrepo.ID, version fs.FS) (bool, error) {
	if cited, _ := trailers.Parse(c.Message); cited.Action != string(actions.RevertToPreviousVersion) {
		return false, nil
	}
	now, err := g.manifestAt(c.ID)
	if err != nil {
		return false, err
	}
	if live, err := sameMeaning(g.gated.Rules.Layout, now, version); live || err != nil {
		return false, err
	}
	for earlier, err := range g.clone.Repo.FirstParents(target) {
		if err != nil {
			return false, err
		}
		then, err := g.manifestAt(earlier.ID)
		if err != nil {
			return false, err
		}
		if same, _ := sameMeaning(g.gated.Rules.Layout, now, then); same {
			return true, nil
		}
	}
	return false, nil
}

func (g *Git) manifestAt(commit gitrepo.ID) (fs.FS, error) {
	root, err := g.clone.Repo.Files(commit)
	if err != nil {
		return nil, err
	}
	return g.ns.Files(root)
}

func (g *Git) differ(a, b gitrepo.ID) (bool, error) {
	x, err1 := g.manifestAt(a)
	y, err2 := g.manifestAt(b)
	if err := cmp.Or(err1, err2); err != nil {
		return false, err
	}
	return g.gated.Rules.Layout.Differ(x, y)
}

func (g *Git) before(ctx context.Context, target gitrepo.ID) (fs.FS, error) {
	if g.previous != "" {
		return g.manifestAt(gitrepo.ID(g.previous))
	}
	root, err := g.clone.Repo.Files(target)
	if err != nil {
		return nil, err
	}
	previous, err := gate.PreviousVersion(g.gated.Rules.Layout, g.ns, root, g.gated.History(ctx, target))
	if err == nil && previous.Files == nil {
		err = errFirstVersion
	}
	return previous.Files, err
}
