// Package replay judges past pushes again: the recorded ones under a proposed
// policy, or the landed ones from git alone.
package replay

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A Report lists the verdicts that a proposal would change, newest first.
type Report struct {
	Replayed int       `json:"replayed"`
	Changed  []Changed `json:"changed"`
	Skipped  []Skipped `json:"skipped"`
}

// Changed is one push, as it was judged and as it would be.
type Changed struct {
	Was decision.Decision `json:"was"`
	Now decision.Decision `json:"now"`
}

// Skipped is a push that cannot be judged again.
type Skipped struct {
	ID  string `json:"id"`
	Why string `json:"why"`
}

// Run judges agents' recorded pushes, each at its own time and on its own
// base, by the policies and guardrails of proposed. It stores nothing.
func Run(ctx context.Context, state *home.State, proposed fs.FS, filter store.Filter) (Report, error) {
	report := Report{Changed: []Changed{}, Skipped: []Skipped{}}
	for was, err := range state.Store.Decisions(ctx, filter) {
		if err != nil {
			return report, err
		}
		if was.Kind != decision.Agent {
			continue
		}
		now, err := again(ctx, state, was, proposed)
		if errors.Is(err, store.ErrDatabase) {
			return report, err
		} else if err != nil {
			report.Skipped = append(report.Skipped, Skipped{was.ID, err.Error()})
			continue
		}
		if report.Replayed++; now.Outcome != verdict(was) {
			report.Changed = append(report.Changed, Changed{was, now})
		}
	}
	return report, nil
}

// verdict is what the gate itself said, whatever git or an upstream did next.
func verdict(d decision.Decision) decision.Outcome {
	if d.Outcome == decision.Pending || d.Outcome == decision.Aborted || d.Step == decision.StepUpstream {
		return decision.Accepted
	}
	return d.Outcome
}

func again(ctx context.Context, state *home.State, was decision.Decision, proposed fs.FS) (decision.Decision, error) {
	repo, err := open(ctx, state, was.ID)
	if err != nil {
		return decision.Decision{}, err
	}
	defer repo.Git.Close()
	commit, err := rebuild(ctx, repo, was)
	if err != nil {
		return decision.Decision{}, err
	}
	token, err := state.Store.Token(ctx, was.TokenID)
	if err != nil {
		return decision.Decision{}, err
	}
	if token.RevokedAt.After(was.Time) {
		token.RevokedAt = time.Time{}
	}
	token.Attributes.Status = ""
	a := admit.Attempt{
		Entry: was.Entry, Pusher: token.Pusher(was.Time), Time: was.Time, Past: true,
		Refs: repo.Moving(gitrepo.ID(was.Base), commit),
	}
	a.Pusher.IP = was.IP
	// A difference is the proposal's doing only if the old policy gives the old verdict.
	then, err := repo.Judge(ctx, gitrepo.ID(was.Base), a)
	if err != nil {
		return then.Decision, err
	}
	if then.Outcome != verdict(was) {
		return then.Decision, fmt.Errorf("it was %s, but would now be %s under the same policy: its token or the config has changed",
			verdict(was), then.Outcome)
	}
	a.Adjust = func(p *gate.Push) { p.Proposed = proposed }
	now, err := repo.Judge(ctx, gitrepo.ID(was.Base), a)
	now.ID, now.Commit = was.ID, was.Commit
	return now.Decision, err
}

func open(ctx context.Context, state *home.State, decision string) (*admit.Repo, error) {
	where, err := state.Store.RepositoryOf(ctx, decision)
	if err != nil {
		return nil, err
	}
	if where.Path != "" {
		return admit.Open(where.Path, state)
	}
	return hosted.Open(state, where.ID)
}

// rebuild returns a push's commit. One that git discarded is made again, in
// memory, from the evidence.
func rebuild(ctx context.Context, repo *admit.Repo, was decision.Decision) (gitrepo.ID, error) {
	if verdict(was) == decision.Accepted {
		if _, err := repo.Git.Commit(gitrepo.ID(was.Commit)); err != nil {
			return "", errors.New("it never landed, and git has discarded its commit")
		}
		return gitrepo.ID(was.Commit), nil
	}
	kept, err := repo.State.Store.Evidence(ctx, was.ID)
	if err != nil {
		return "", err
	}
	if kept.Partial {
		return "", errors.New("it was not one small commit of plain files, so it was not kept whole")
	}
	return repo.Git.CommitFiles(gitrepo.ID(was.Base), kept.Files, gitrepo.Signature{Name: "replay", When: was.Time}, string(kept.Message))
}
