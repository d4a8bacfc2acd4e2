package publish

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// PushReviewed makes a remote's policies and thresholds those of a checkout,
// in one commit. What the checkout lacks is deleted, which revokes an agent.
func PushReviewed(ctx context.Context, url, token string, checkout fs.FS, message string) (remote.Result, error) {
	wanted, err := readReviewed(checkout)
	if err != nil {
		return remote.Result{}, fmt.Errorf("%w: %w", remote.ErrInput, err)
	}
	c := &remote.Clone{URL: url, Branch: "main", Token: token}
	defer c.Close()
	return remote.Retry(ctx, func() (remote.Result, error) {
		if err := c.Fetch(ctx); err != nil {
			return remote.Result{}, err
		}
		head, err := c.Repo.Files(c.Head)
		if err != nil {
			return remote.Result{}, err
		}
		old, err := readReviewed(head)
		if err != nil {
			return remote.Result{}, err
		}
		edit := layout.Replacing(old, wanted)
		if len(edit) == 0 {
			return remote.Result{
				Outcome: remote.Unchanged, Lines: []string{"gatekeeper: the policies and thresholds are there already; nothing was pushed"},
			}, nil
		}
		commit, err := c.Commit(edit, "policy-push", strings.TrimSpace(message)+"\n")
		if err != nil {
			return remote.Result{}, err
		}
		result, err := c.Push(ctx, commit)
		result.Files = slices.Sorted(maps.Keys(edit))
		return result, err
	})
}

func readReviewed(tree fs.FS) (map[string][]byte, error) {
	return layout.ReadFiles(tree, func(name string) bool { return names.IsReviewed(name) && !strings.Contains(name, "/.") })
}
