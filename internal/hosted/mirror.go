package hosted

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// dropped keeps the tips that a rewrite took off the host's branch, since versions and decisions name their commits.
const dropped = "refs/dropped"

// mostDropped bounds the search for what a rewrite has undone.
const mostDropped = 10_000

// These bound the search for the versions that a repository had before it was fronted.
const (
	mostPastVersions = 100
	mostPastCommits  = 5000
)

// moveTo makes the branch follow the git host's. Each step can be done again after a crash.
func (r *Repo) moveTo(ctx context.Context, head, tip gitrepo.ID) error {
	head, err := r.landTaken(ctx, head, tip)
	if err != nil || head == tip {
		return err
	}
	found, err := r.Repo.Inspect(ctx, head, tip)
	if err != nil {
		return err
	}
	if head == "" {
		err = r.startAt(ctx, tip, &found)
	} else {
		err = r.noteRewrite(ctx, head, tip, &found)
	}
	if err == nil && found.Blocks != nil {
		err = r.warn(ctx, head, tip, fmt.Sprintf("commit %.12s on the git host can keep agents from rolling back", tip), found.Blocks)
	}
	if err != nil {
		return err
	}
	d := found.Decision.Decision
	switch {
	case head == "":
		// Its base is not where our branch is, so it is recorded once the branch has moved.
		if err := r.Git.UpdateRef(ctx, r.Rules.Branch, tip, ""); err != nil {
			return err
		}
		return r.State.Store.Adopt(ctx, r.ID, *found.Decision, found.Clean)
	case found.Matters:
		err = r.Record(ctx, found.Push)
	default:
		err = r.State.Store.Pass(ctx, r.ID, d, found.Clean)
	}
	if err != nil {
		return err
	}
	return r.land(ctx, d)
}

// startAt numbers the first-parent commits that changed the manifest, as nothing better is known of the past.
func (r *Repo) startAt(ctx context.Context, tip gitrepo.ID, found *admit.Inspection) error {
	var past []store.Version
	walked := 0
	for c, err := range r.Git.FirstParents(tip) {
		if err != nil {
			return err
		}
		parent := string(append(c.Parents, "")[0])
		if walked++; walked == 1 {
			found.Decision.Base = parent
		}
		differ, err := r.differ(parent, string(c.ID))
		if err != nil && !gate.IsBadInput(err) {
			return err
		}
		// Where the search ends, that commit stands for all before it.
		last := walked == mostPastCommits || err != nil
		if differ || last {
			past = append(past, store.Version{Commit: string(c.ID), Time: c.Time})
		}
		if last || len(past) == mostPastVersions {
			break
		}
	}
	slices.Reverse(past)
	latest, err := r.Latest(ctx)
	if err != nil || latest.Version > 0 && (len(past) == 0 || latest.Commit != past[len(past)-1].Commit) {
		return err // the store is from another life of this namespace, and the tip is its next version
	}
	found.Decision.Versioned = nil
	return r.State.Store.AddPast(ctx, r.ID, r.Rules.Layout.Name, past)
}

// noteRewrite puts a rewind or a rewrite on record, and tells the team if it has undone an agent's commit.
func (r *Repo) noteRewrite(ctx context.Context, head, tip gitrepo.ID, found *admit.Inspection) error {
	if forward, err := r.Git.IsAncestor(head, tip); forward || err != nil {
		return err
	}
	found.Matters = true
	found.Decision.Warnings = append(found.Decision.Warnings, fmt.Sprintf("the branch was rewound or rewritten on the git host; it was at %s", head))
	git := gitrepo.Bare(r.Dir)
	if _, err := git.Run(ctx, nil, gitrepo.Durably("update-ref", dropped+"/"+string(head), string(head))...); err != nil {
		return err
	}
	gone, err := git.Run(ctx, nil, "rev-list", fmt.Sprint("--max-count=", mostDropped), string(head), "--not", string(tip), "--")
	if err != nil {
		return err
	}
	// A version keeps its pusher even if the branch was rewound to it since.
	versions, err := r.Versions(ctx, math.MaxInt64, mostDropped)
	if err != nil {
		return err
	}
	var reasons []decision.Reason
	for commit := range strings.FieldsSeq(gone) {
		if !slices.ContainsFunc(versions, func(v store.Version) bool { return v.Commit == commit && v.TokenID != "" }) {
			continue
		}
		c, err := r.Git.Commit(gitrepo.ID(commit))
		if err != nil {
			return err
		}
		if !trailers.ClaimsAction(c.Message) { // a person's, from before the namespace fronted the host
			continue
		}
		subject, _, _ := strings.Cut(c.Message, "\n")
		reasons = append(reasons, decision.Reason{
			Message: fmt.Sprintf("it dropped the agent's commit %.12s, %s", commit, safetext.Quote(subject)),
			Hint:    "check that the flag is as you want it; the server does not push the commit back",
		})
	}
	if reasons == nil {
		return nil
	}
	return r.warn(ctx, head, tip, "the branch was rewritten on the git host, so a rollback may be undone", reasons[:min(len(reasons), 20)])
}

// warn tells the team now, and not at the next incident. A move that is made again after a crash is not told twice.
func (r *Repo) warn(ctx context.Context, head, tip gitrepo.ID, what string, reasons []decision.Reason) error {
	var d gate.Ruling
	d.Entry, d.Pusher, d.Base, d.Commit = admit.Import, "upstream", string(head), string(tip)
	d.Code, d.Reasons = decision.CodeHostCommit, append([]decision.Reason{{Message: what}}, reasons...)
	return r.Alarm(ctx, d, store.Once{Key: fmt.Sprint(head, " ", tip, " ", what), For: time.Hour}, head, tip)
}
