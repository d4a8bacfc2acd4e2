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
	return n.state.Store.Latest(ctx, n.ID, n.Settings.Namespace)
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
	recent, err := r.Versions(ctx, math.MaxInt64, mostPastVersions)
	if len(recent) < 2 {
		return v, err
	}
	named, err := r.Git.FindAncestor(ctx, gitrepo.ID(recent[0].Commit), prefix)
	if named == "" || err != nil {
		return v, err
	}
	for i, earlier := range recent[1:] {
		if had, err := r.Git.IsAncestor(named, gitrepo.ID(earlier.Commit)); err != nil {
			return v, err
		} else if had {
			continue
		}
		if differ, err := r.differ(string(named), recent[i].Commit); differ || err != nil {
			return v, err
		}
		return recent[i], nil
	}
	return v, nil
}

// Message returns that of a version's commit. A git host's tip can be about anything, which tokens may not read, and then there is none.
func (r *Repo) Message(v store.Version) (string, error) {
	c, err := r.Git.Commit(gitrepo.ID(v.Commit))
	if err != nil || !r.Mirror {
		return c.Message, err
	}
	if ours, _ := r.differ(string(append(c.Parents, "")[0]), v.Commit); !ours {
		return "", nil
	}
	return c.Message, nil
}

// differ reports whether two commits have different manifests.
func (r *Repo) differ(a, b string) (bool, error) {
	x, err1 := r.Files(a)
	y, err2 := r.Files(b)
	if err := cmp.Or(err1, err2); err != nil {
		return false, err
	}
	return r.Rules.Layout.Differ(x, y)
}

// Files returns the namespace's own folder at a commit. Only on a git host can that be below the root.
func (r *Repo) Files(commit string) (fs.FS, error) {
	root, err := r.Git.Files(gitrepo.ID(commit))
	if err != nil {
		return nil, err
	}
	return r.Rules.Layout.Sole().Files(root)
}

// A Snapshot is the repository at one commit.
type Snapshot struct {
	// Files is the namespace's folder. A policy's File is a path in Root, which on a git host can be above that.
	Files, Root fs.FS
	Policies    *policies.Set
}

// Current returns the repository at the head.
func (r *Repo) Current() (Snapshot, error) {
	root, err := r.HeadFiles()
	if err != nil {
		return Snapshot{}, err
	}
	files, err1 := r.Rules.Layout.Sole().Files(root)
	set, err2 := policies.Load(root)
	return Snapshot{files, root, set}, cmp.Or(err1, err2)
}

// Manifest reads the manifest files of a commit.
func (r *Repo) Manifest(commit string) (map[string][]byte, error) {
	tree, err := r.Files(commit)
	if err != nil {
		return nil, err
	}
	return r.Rules.Layout.ManifestFiles(tree)
}
