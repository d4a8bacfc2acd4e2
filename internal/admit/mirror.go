package admit

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A git host's commits are not judged: they are what callers are served. The gate only says what they mean for agents.

// link returns the address of a commit on the git host, or "".
func (r *Repo) link(commit string) string {
	if r.CommitPage == "" || commit == "" {
		return ""
	}
	return r.CommitPage + commit
}

// An Inspection is what a move of the host's branch changes here.
type Inspection struct {
	store.Push
	// Matters means that it changes the manifest, the policies or the thresholds.
	Matters bool
	// Blocks has the errors that it puts in agents' way.
	Blocks []decision.Reason
}

// Inspect looks at a move of the branch as at a person's push, but refuses nothing.
func (r *Repo) Inspect(ctx context.Context, from, to gitrepo.ID) (Inspection, error) {
	seen, push, err := r.judge(ctx, from, Attempt{
		Entry: Import, Pusher: gate.Pusher{Kind: decision.Admin}, Time: time.Now(), Refs: r.Moving(from, to),
		Adjust: func(p *gate.Push) {
			if p.Rules.PolicyEditors = nil; p.Commit != nil {
				p.Commit.FastForward = true
			}
		},
	})
	if err != nil {
		return Inspection{}, err
	}
	name := r.Rules.Layout.Name
	d := gate.Ruling{Versioned: seen.Versioned, Decision: decision.Decision{
		Time: seen.Time, Outcome: decision.Accepted, Entry: Import, Repository: r.name(), Namespace: name, Pusher: "upstream",
		Base: string(from), Commit: string(to), CommitURL: r.link(string(to)),
	}}
	found := Inspection{Push: store.Push{Decision: &d}, Matters: seen.Versioned != nil || slices.ContainsFunc(seen.Paths, names.IsReviewed)}
	switch {
	case seen.Outcome == decision.Accepted:
		found.Clean = r.stamps(seen, push)
	case seen.Step != decision.StepLint: // it is past a limit, so what it changes is not known
		found.Matters, d.Versioned = true, []string{name}
		d.Warnings = append(d.Warnings, "it could not be checked: "+seen.Reasons[0].Message)
	case found.Matters:
		found.Blocks = r.news(seen.Reasons, from, push.Before)
	}
	if seen.Versioned == nil || push.Commit == nil {
		return found, nil
	}
	files, err := r.Rules.Layout.Sole().Files(push.Commit.Files)
	if err != nil {
		return found, err
	}
	held, err := r.Rules.Layout.HasManifest(files)
	if !held {
		found.Blocks = []decision.Reason{{
			Message: "it leaves the namespace with no flag files",
			Hint:    "if they have moved, run gatekeeper namespace create " + r.Settings.ID + " --update --manifest-format auto",
		}}
	}
	return found, err
}

// news leaves out the errors that were told with an earlier commit, and those in another namespace's policy.
func (r *Repo) news(reasons []decision.Reason, from gitrepo.ID, before fs.FS) []decision.Reason {
	if from == "" {
		return reasons
	}
	l, was := r.Rules.Layout, r.policiesAt(from)
	old, _ := l.Lint(before, []layout.Namespace{l.Sole()}) // what cannot be read counts as new
	var news []decision.Reason
	for _, reason := range reasons {
		told := slices.ContainsFunc(old.Errors, func(e manifest.Diagnostic) bool { return e.File == reason.File && e.Message == reason.Message })
		theirs := slices.ContainsFunc(was, func(p *policies.Policy) bool { return p.File == reason.File && p.CheckNamespace(l.Name) != nil })
		if !told && (!theirs || reason.Code != "G101") { // a policy that does not parse grants nothing, and blocks no other
			news = append(news, reason)
		}
	}
	return news
}

// Alarm tells the on_block channels of trouble with the git host, once in a time for each key. The
// channels are those of the token's policy or, with no token, of every policy for the namespace at any of the commits.
func (r *Repo) Alarm(ctx context.Context, d gate.Ruling, once store.Once, commits ...gitrepo.ID) error {
	d.Time, d.Outcome, d.Step = time.Now().UTC(), decision.Fault, decision.StepUpstream
	d.Repository, d.Namespace, d.CommitURL = r.name(), r.Rules.Layout.Name, r.link(d.Commit)
	for _, commit := range commits {
		for _, p := range r.policiesAt(commit) {
			if d.TokenID == p.TokenID {
				d.Policy, d.PolicyVersion = p.Name, p.Version
			}
			if d.TokenID == p.TokenID || d.TokenID == "" && p.CheckNamespace(d.Namespace) == nil {
				d.Notify.OnBlock = append(d.Notify.OnBlock, p.Notifications.OnBlock...)
			}
		}
	}
	if d.Notify.OnBlock == nil {
		d.Notify.OnBlock = r.State.Config.OnBlock
	}
	once.Key = fmt.Sprint(d.Code, " ", r.Settings.ID, " ", d.Policy, " ", once.Key)
	return r.Record(ctx, store.Push{Decision: &d, Once: once})
}

// policiesAt leaves out what cannot be read, since that must not keep an alarm from the other channels.
func (r *Repo) policiesAt(commit gitrepo.ID) []*policies.Policy {
	if files, err := r.Git.Files(commit); err == nil {
		if set, err := policies.Load(files); err == nil {
			return set.Policies
		}
	}
	return nil
}
