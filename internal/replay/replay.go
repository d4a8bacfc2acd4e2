// Package replay judges past pushes again: the recorded ones under a proposed
// policy, or the landed ones from git alone.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/query"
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
	var pushes []decision.Decision
	for was, err := range state.Store.Decisions(ctx, filter) {
		if err != nil {
			return report, err
		}
		if was.Kind == decision.Agent {
			pushes = append(pushes, was)
		}
	}
	r := &replayer{state: state, proposed: proposed, faults: map[string]int{}}
	for _, was := range slices.Backward(pushes) {
		now, err := r.again(ctx, was)
		if errors.Is(err, store.ErrDatabase) {
			return report, err
		} else if err != nil {
			report.Skipped = append(report.Skipped, Skipped{was.ID, err.Error()})
			continue
		}
		if report.Replayed++; !agree(was, now.Decision) {
			report.Changed = append(report.Changed, Changed{was, now.Decision})
		}
		if was.Outcome == decision.Observed && now.Outcome == decision.Accepted && !slices.ContainsFunc(r.wouldLand, repeatedBy(was)) {
			r.wouldLand = append(r.wouldLand, now)
		}
	}
	slices.Reverse(report.Changed)
	slices.Reverse(report.Skipped)
	return report, nil
}

type replayer struct {
	state    *home.State
	proposed fs.FS
	// wouldLand has the observed actions that the proposal accepts. The record lacks them, yet they would use up rates and the brake.
	wouldLand []gate.Ruling
	// faults counts, by source, the pushes in a row for which it gave no answer.
	faults map[string]int
}

// repeatedBy returns the test for an action that was only asked for again, as nothing had landed.
func repeatedBy(later decision.Decision) func(gate.Ruling) bool {
	return func(d gate.Ruling) bool {
		return later.Time.Sub(d.Time) < time.Hour && d.TokenID == later.TokenID && d.Repository == later.Repository && d.What() == later.What()
	}
}

func agree(was, now decision.Decision) bool {
	return now.Outcome == verdict(was) && now.WouldBe == was.WouldBe
}

// verdict is what the gate itself said, whatever git or an upstream did next.
func verdict(d decision.Decision) decision.Outcome {
	if d.Outcome == decision.Pending || d.Outcome == decision.Aborted || d.Step == decision.StepUpstream {
		return decision.Accepted
	}
	return d.Outcome
}

func (r *replayer) again(ctx context.Context, was decision.Decision) (now gate.Ruling, err error) {
	if was.Code == decision.CodeNoHost {
		return now, errors.New("it only says that the git host could not be used")
	} else if was.Outcome == decision.Fault {
		return now, errors.New("it had no verdict, as its source gave no answer")
	}
	repo, err := open(ctx, r.state, was.ID)
	if err != nil {
		return now, err
	}
	defer repo.Git.Close()
	commit, err := rebuild(ctx, repo, was)
	if err != nil {
		return now, err
	}
	token, err := r.state.Store.Token(ctx, was.TokenID)
	if err != nil {
		return now, err
	}
	if token.RevokedAt.After(was.Time) {
		token.RevokedAt = time.Time{}
	}
	token.Attributes.Status = ""
	base := gitrepo.ID(was.Base)
	a := admit.Attempt{
		Entry: was.Entry, Pusher: token.Pusher(was.Time), Time: was.Time, Past: true,
		Refs: repo.Moving(base, commit), Meter: r.meter(ctx, was), Own: ownAsRecorded(was),
	}
	a.Pusher.IP = was.IP
	// A difference is the proposal's doing only if the old policy gives the old verdict.
	then, err := repo.Judge(ctx, base, a)
	if err != nil {
		return now, err
	}
	if !agree(was, then.Decision) {
		return now, fmt.Errorf("it was %s, but would now be %s under the same policy: its token or the config has changed",
			cmp.Or(was.WouldBe, verdict(was)), cmp.Or(then.WouldBe, then.Outcome))
	}
	codes, err := r.diagnostics(repo, was)
	if err != nil {
		return now, err
	}
	var unknown error
	for _, code := range codes {
		a.Adjust = func(p *gate.Push) { r.propose(p, was, code) }
		d, err := repo.Judge(ctx, base, a)
		if err != nil && !errors.Is(err, query.ErrUnavailable) {
			return now, err
		}
		if err := unmeasured(was, d.Decision); err != nil {
			unknown = err
		} else if now.Outcome == "" || rank(d) < rank(now) {
			now = d
		}
	}
	if now.ID, now.Commit = was.ID, was.Commit; rank(now) == 0 {
		return now, nil
	}
	return now, unknown
}

// rank orders verdicts from the best for the pusher. It puts none at all last.
func rank(d gate.Ruling) int {
	return slices.Index([]decision.Outcome{decision.Accepted, decision.Held, decision.Refused, ""}, cmp.Or(d.WouldBe, d.Outcome))
}

// propose puts a push under the proposed rules.
func (r *replayer) propose(p *gate.Push, was decision.Decision, diagnostic string) {
	record, others := p.Ledger, slices.DeleteFunc(slices.Clone(r.wouldLand), repeatedBy(was))
	p.Proposed, p.Ledger = r.proposed, func(namespace string) gate.Ledger {
		return topped{record(namespace), ledger{landed: others, token: was.TokenID, namespace: namespace}}
	}
	if p.Own != nil && p.Commit != nil {
		p.Commit.Message = r.recite(p, diagnostic)
	}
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
	if was.Commit == "" && was.OwnFinding {
		return "", errors.New("the server had no edit to make for it")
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
