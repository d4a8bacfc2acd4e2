package admit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
	"github.com/gatekeeper/gatekeeper/trailers"
)

func (r *Repo) gather(ctx context.Context, base gitrepo.ID, a Attempt) (push gate.Push, err error) {
	push = gate.Push{
		Rules: r.Rules, Pusher: a.Pusher, Time: a.Time, Base: string(base), BadInput: a.BadInput,
		ManifestOnly: a.Entry == Upload, History: r.History(ctx, base),
	}
	push.Ledger, push.Meter, push.Own = r.ledger(ctx, a), r.meter(ctx, a), a.Own
	before, err := r.Git.Files(base)
	if err != nil {
		return push, err
	}
	push.Before, push.KnownClean = before, r.knownClean(ctx, a, before)
	size, err := r.pushedBytes(ctx, a.Refs)
	if err != nil {
		return push, err
	}
	push.BadInput = cmp.Or(push.BadInput, limit.Bytes("the pushed pack", size, limit.PackBytes))
	named := false
	for _, ref := range a.Refs {
		// A push to a symbolic ref moves the ref behind it.
		if ref.Ref, err = r.Git.RefTarget(ref.Ref); err != nil {
			return push, err
		}
		push.Refs = append(push.Refs, ref)
		switch {
		case ref.Ref != r.Rules.Branch || push.BadInput != nil:
		case named:
			push.BadInput = fmt.Errorf("the push updates %s twice, under different names", ref.Ref)
		case ref.Old != push.Base:
			// The client writes Old, so the rules are never read from there.
			return push, store.ErrMoved
		case ref.New != "":
			push.Commit, err = r.proposed(base, gitrepo.ID(ref.New))
			if err == nil && a.Pusher.Kind == decision.Agent {
				err = r.checkModes(before, gitrepo.ID(ref.New))
			}
			if gate.IsBadInput(err) {
				push.BadInput, err = err, nil
			}
			if err != nil {
				return push, err
			}
		}
		named = named || ref.Ref == r.Rules.Branch
	}
	return push, nil
}

func (r *Repo) pushedBytes(ctx context.Context, refs []gate.Ref) (int64, error) {
	if r.Hosted {
		return 0, nil // the server has measured the request itself
	}
	var tips []gitrepo.ID
	for _, ref := range refs {
		if ref.New != "" {
			tips = append(tips, gitrepo.ID(ref.New))
		}
	}
	return r.Git.PushedBytes(ctx, tips, limit.PackBytes)
}

// checkModes keeps an agent from changing a mode in a way that a diff of the files does not show.
func (r *Repo) checkModes(before *gitrepo.Tree, commit gitrepo.ID) error {
	after, err := r.Git.Files(commit)
	if err != nil {
		return err
	}
	return after.CheckModes(before)
}

func (r *Repo) proposed(base, id gitrepo.ID) (*gate.Commit, error) {
	c, err := r.Git.Commit(id)
	if err != nil {
		return nil, err
	}
	commit := &gate.Commit{ID: string(id), Message: c.Message, FastForward: base == "" || slices.Contains(c.Parents, base)}
	for _, parent := range c.Parents {
		commit.Parents = append(commit.Parents, string(parent))
	}
	if commit.Files, err = r.Git.Files(id); err == nil && !commit.FastForward {
		commit.FastForward, err = r.Git.IsAncestor(base, id)
	}
	if err != nil {
		return nil, err
	}
	return commit, nil
}

func (r *Repo) meter(ctx context.Context, a Attempt) gate.Meter {
	if a.Meter != nil {
		return a.Meter
	}
	var sources measure.Sources
	if r.State != nil {
		sources = r.State.Config.Sources
	}
	return (&measure.Sheet{Time: a.Time}).Live(ctx, sources, a.Entry == Check)
}

// ledger chooses the record that guards are judged by. A real push with no
// store gets none, so that a guard that needs one refuses.
func (r *Repo) ledger(ctx context.Context, a Attempt) func(string) gate.Ledger {
	if r.State == nil && a.Entry == Check {
		return func(string) gate.Ledger { return gate.Blank{} }
	} else if r.State == nil {
		return nil
	}
	// A push that failed in another repository must not keep its reservation.
	repair := sync.OnceFunc(func() { _ = Repair(ctx, r.State) })
	return func(namespace string) gate.Ledger {
		return repaired{r.State.Store.Ledger(ctx, r.Settings.ID, namespace, a.Pusher.TokenID, a.Time, a.Past), repair}
	}
}

// repaired settles what it can before it counts.
type repaired struct {
	gate.Ledger
	repair func()
}

func (l repaired) Uses(since time.Time) ([]guardrail.Use, error) {
	l.repair()
	return l.Ledger.Uses(since)
}

func (l repaired) Automatic(since time.Time) (int64, error) {
	l.repair()
	return l.Ledger.Automatic(since)
}

func (l repaired) Citing(finding trailers.Finding) (string, error) {
	by, err := l.Ledger.Citing(finding)
	if by == "" {
		return by, err
	}
	l.repair()
	return l.Ledger.Citing(finding)
}
