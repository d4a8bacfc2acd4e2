package admit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// A branch lets the store ask git what has landed.
type branch struct {
	git *gitrepo.Repo
	ref string
}

func (b branch) Head() (string, error) {
	head, err := b.git.Ref(b.ref)
	return string(head), err
}

func (b branch) Contains(head, commit string) (bool, error) {
	if _, err := b.git.Commit(gitrepo.ID(commit)); errors.Is(err, gitrepo.ErrMissing) {
		return false, nil // git threw its quarantine away
	}
	return b.git.IsAncestor(gitrepo.ID(commit), gitrepo.ID(head))
}

// Has reports whether a commit is a tip or one of its ancestors. One that was never written is not.
func (r *Repo) Has(tip, commit gitrepo.ID) (bool, error) {
	return branch{git: r.Git}.Contains(string(tip), string(commit))
}

// Settle brings the repository's pending decisions up to date with its branch.
func (r *Repo) Settle(ctx context.Context) error {
	if r.State == nil {
		return nil
	}
	return r.State.Store.Settle(ctx, r.Settings.ID, branch{r.Git, r.Rules.Branch})
}

// WriteOff gives up on old pushes that a git host still lacked when it was read.
func (r *Repo) WriteOff(ctx context.Context, read time.Time) error {
	return r.State.Store.WriteOff(ctx, r.Settings.ID, branch{r.Git, r.Rules.Branch}, read)
}

// Settled returns a head whose own push is on record. The head is read first:
// a push that lands in between is then a lost race, and not a gap in the history.
func (r *Repo) Settled(ctx context.Context) (gitrepo.ID, error) {
	head, err := r.Head()
	if err != nil {
		return "", err
	}
	return head, r.Settle(ctx)
}

// Repair settles every repository that has pending decisions, as after a crash.
func Repair(ctx context.Context, state *home.State) error {
	repositories, err := state.Store.Unsettled(ctx)
	faults := []error{err}
	for _, r := range repositories {
		r.Path = cmp.Or(r.Path, state.HostedPath(r.ID))
		if _, err := os.Stat(r.Path); errors.Is(err, fs.ErrNotExist) {
			continue // it is another machine's, or doctor will report it
		}
		git, err := gitrepo.Open(r.Path, nil)
		if err == nil {
			err = errors.Join(state.Store.Settle(ctx, r.ID, branch{git, r.Branch}), git.Close())
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("cannot settle the pushes to %s: %w", r.Path, err))
		}
	}
	return errors.Join(faults...)
}
