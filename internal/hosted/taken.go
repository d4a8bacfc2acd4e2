package hosted

import (
	"context"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
)

// landTaken lands each push of ours that the host took without our hearing of it, and returns the head.
// An import that a crash cut short lands too: settled later, it would be numbered after the commits that follow it.
func (r *Repo) landTaken(ctx context.Context, head, tip gitrepo.ID) (gitrepo.ID, error) {
	passed, err := r.State.Store.Passed(ctx, r.ID)
	if err != nil {
		return head, err
	}
	for _, byAgent := range []bool{true, false} {
		for _, d := range passed {
			if (d.Kind == decision.Agent) != byAgent {
				continue
			}
			if taken, err := r.isTaken(d, head, tip); err != nil {
				return head, err
			} else if !taken {
				continue
			}
			if base := gitrepo.ID(d.Base); base != head {
				if err := r.moveTo(ctx, head, base); err != nil {
					return head, err
				}
			}
			if err := r.land(ctx, d); err != nil {
				return head, err
			}
			return r.landTaken(ctx, gitrepo.ID(d.Commit), tip)
		}
	}
	return head, nil
}

// isTaken reports whether the host's branch went by a push's commit on its way from head to tip.
func (r *Repo) isTaken(d decision.Decision, head, tip gitrepo.ID) (bool, error) {
	commit, base := gitrepo.ID(d.Commit), gitrepo.ID(d.Base)
	if base == head {
		return r.Has(tip, commit)
	} else if d.Kind != decision.Agent {
		return false, nil
	}
	// It lost a race, but its lease holds again if the winner has been taken off the branch.
	walked := 0
	for c, err := range r.Git.FirstParents(tip) {
		if walked++; err != nil || c.ID == head || c.ID == base || walked > mostPastCommits {
			return false, err
		} else if c.ID == commit {
			return true, nil
		}
	}
	return false, nil
}
