package hosted

import (
	"context"
	"math"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/store"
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

// Manifest reads the manifest files of a commit.
func (r *Repo) Manifest(commit string) (map[string][]byte, error) {
	tree, err := r.Git.Files(gitrepo.ID(commit))
	if err != nil {
		return nil, err
	}
	return r.Rules.Layout.ManifestFiles(tree)
}
