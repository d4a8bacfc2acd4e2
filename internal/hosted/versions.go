package hosted

import (
	"cmp"
	"context"
	"io/fs"
	"math"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// Latest returns the current version, which is 0 before the first.
func (n *Namespace) Latest(ctx context.Context) (store.Version, error) {
	versions, err := n.Versions(ctx, math.MaxInt64, 1)
	return append(versions, store.Version{})[0], err
}

// Versions lists versions below a number, newest first.
func (n *Namespace) Versions(ctx context.Context, below int64, count int) ([]store.Version, error) {
	return n.state.Store.Versions(ctx, n.ID, n.Settings.Namespace, below, count)
}

// Version finds one version.
func (n *Namespace) Version(ctx context.Context, number int64) (store.Version, error) {
	return n.state.Store.Version(ctx, n.ID, n.Settings.Namespace, number)
}

// Store is the one that has the namespace's record.
func (n *Namespace) Store() *store.Store { return n.state.Store }

// VersionBy finds the version that a commit made, from the start of its id. It is 0 if there is none.
func (r *Repo) VersionBy(ctx context.Context, prefix string) (store.Version, error) {
	v, err := r.Store().VersionAt(ctx, r.ID, r.Rules.Layout.Name, prefix)
	if v.Version > 0 || err != nil || !r.Mirror {
		return v, err
	}
	// The tip that we saw may be a later commit than the one that changed the flags, which is the one that people know.
	last, err := r.Versions(ctx, math.MaxInt64, 2)
	if len(last) < 2 {
		return v, err
	}
	named, err := r.Git.FindAncestor(ctx, gitrepo.ID(last[0].Commit), prefix)
	if named == "" || err != nil {
		return v, err
	}
	older, err1 := r.Git.IsAncestor(named, gitrepo.ID(last[1].Commit))
	then, err2 := r.Files(string(named))
	now, err3 := r.Files(last[0].Commit)
	if err := cmp.Or(err1, err2, err3); older || err != nil {
		return v, err
	}
	if differ, err := r.Rules.Layout.Differ(then, now); differ || err != nil {
		return v, err
	}
	return last[0], nil
}

// Files returns the namespace's own folder at a commit. Only on a git host can that be below the root.
func (r *Repo) Files(commit string) (fs.FS, error) {
	root, err := r.Git.Files(gitrepo.ID(commit))
	if err != nil {
		return nil, err
	}
	return r.Rules.Layout.Sole().Files(root)
}

// Current returns the namespace's folder at the head, and all the repository's policies.
func (r *Repo) Current() (fs.FS, *policies.Set, error) {
	root, err := r.HeadFiles()
	if err != nil {
		return nil, nil, err
	}
	files, err1 := r.Rules.Layout.Sole().Files(root)
	set, err2 := policies.Load(root)
	return files, set, cmp.Or(err1, err2)
}

// Manifest reads the manifest files of a commit.
func (r *Repo) Manifest(commit string) (map[string][]byte, error) {
	tree, err := r.Files(commit)
	if err != nil {
		return nil, err
	}
	return r.Rules.Layout.ManifestFiles(tree)
}
