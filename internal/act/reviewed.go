package act

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/names"
)

// PushReviewed makes a remote's policies and thresholds those of a checkout,
// in one commit. What the checkout lacks is deleted, which revokes an agent.
func PushReviewed(ctx context.Context, url, token string, checkout fs.FS, message string) (Result, error) {
	wanted, err := readReviewed(checkout)
	if err != nil {
		return Result{}, fmt.Errorf("%w: %w", ErrInput, err)
	}
	c := &clone{url: url, branch: "main", token: token}
	defer c.close()
	return retry(ctx, func() (Result, error) {
		if err := c.fetch(ctx); err != nil {
			return Result{}, err
		}
		head, err := c.repo.Files(c.head)
		if err != nil {
			return Result{}, err
		}
		old, err := readReviewed(head)
		if err != nil {
			return Result{}, err
		}
		edit := layout.Replacing(old, wanted)
		if len(edit) == 0 {
			return Result{Outcome: Unchanged, Lines: []string{"gatekeeper: the policies and thresholds are there already; nothing was pushed"}}, nil
		}
		commit, err := c.commit(edit, "policy-push", strings.TrimSpace(message)+"\n")
		if err != nil {
			return Result{}, err
		}
		result, err := c.push(ctx, commit)
		result.Files = slices.Sorted(maps.Keys(edit))
		return result, err
	})
}

func readReviewed(tree fs.FS) (map[string][]byte, error) {
	return layout.ReadFiles(tree, func(name string) bool { return names.IsReviewed(name) && !strings.Contains(name, "/.") })
}
