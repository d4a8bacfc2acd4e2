package act

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/policies"
)

// A Git is any git remote. Unlike a server it cannot say how it was
// installed, so Settings must match that.
type Git struct {
	URL, Token string
	Settings   hooks.Settings
	// Resolve, if set, completes the Settings from the files of the remote's branch.
	Resolve func(*hooks.Settings, fs.FS) error
	// Namespace is the one to act in, below Settings.NamespacesDir if that is set.
	Namespace string
	// Policy is the name of the agent's policy or its token's id. It may be
	// left out where there is only one.
	Policy string
	// History is needed for a revert and for a dry run.
	History bool

	clone  remote.Clone
	gated  *admit.Repo
	ns     layout.Namespace
	policy *policies.Policy
	// previous is where the gate said that the previous version is.
	previous string
}

// Close removes the temporary clone.
func (g *Git) Close() { g.clone.Close() }

// Fetch implements [Remote].
func (g *Git) Fetch(ctx context.Context) (now Snapshot, err error) {
	g.clone.URL, g.clone.Token, g.clone.Whole = g.URL, g.Token, g.History
	g.clone.Branch = strings.TrimPrefix(admit.BranchRef(g.Settings), "refs/heads/")
	if err := g.clone.Fetch(ctx); err != nil {
		return now, err
	}
	if g.clone.Head == "" && g.Settings.Branch == "" {
		if usual, tip := g.clone.Repo.DefaultBranch(); tip != "" {
			g.Settings.Branch = "refs/heads/" + usual
			return g.Fetch(ctx)
		}
	}
	if g.clone.Head == "" {
		return now, fmt.Errorf("%w: the remote has no branch %s; see --branch", remote.ErrInput, g.clone.Branch)
	}
	root, err := g.clone.Repo.Files(g.clone.Head)
	if err != nil {
		return now, err
	}
	if g.Resolve != nil {
		if err := g.Resolve(&g.Settings, root); err != nil {
			return now, err
		}
	}
	if g.gated, err = admit.New(g.clone.Repo, g.Settings, nil); err != nil {
		return now, err
	}
	if g.policy, err = g.findPolicy(root); err != nil {
		return now, err
	}
	g.ns = layout.Namespace{Name: g.Namespace, Dir: "."}
	if g.Settings.NamespacesDir != "" {
		g.ns.Dir = path.Join(g.Settings.NamespacesDir, g.Namespace)
	}
	now = Snapshot{Namespace: g.Namespace, Layout: g.gated.Rules.Layout, Policy: g.policy}
	if now.Files, err = g.ns.Files(root); err != nil {
		return now, err
	}
	if held, err := now.Layout.HasManifest(now.Files); !held {
		return now, cmp.Or(err, fmt.Errorf("%w: the remote has no manifest in %q; check --namespace, and give the --namespaces-dir, "+
			"--manifest-format and --manifest-glob that the gate was installed with", remote.ErrInput, g.ns.Dir))
	}
	return now, nil
}

func (g *Git) findPolicy(root fs.FS) (*policies.Policy, error) {
	set, err := policies.Load(root)
	if err != nil {
		return nil, err
	}
	var known []string
	for _, p := range set.Policies {
		if p.Name == g.Policy || p.TokenID == g.Policy || g.Policy == "" && len(set.Policies) == 1 {
			return p, nil
		}
		known = append(known, p.Name)
	}
	if g.Policy == "" && known != nil {
		return nil, fmt.Errorf("%w: the repository has several policies; say which is this agent's with --policy: %s",
			remote.ErrInput, strings.Join(known, ", "))
	}
	return nil, nil
}

// Push implements [Remote].
func (g *Git) Push(ctx context.Context, edit map[string][]byte, message string, dryRun bool) (remote.Result, error) {
	inRepo, author, tokenID := map[string][]byte{}, "agent", g.Policy
	for name, content := range edit {
		inRepo[path.Join(g.ns.Dir, name)] = content
	}
	if g.policy != nil {
		author, tokenID = g.policy.Name, g.policy.TokenID
	}
	commit, err := g.clone.Commit(inRepo, author, message)
	if err != nil {
		return remote.Result{}, err
	}
	if dryRun {
		d, err := g.gated.Judge(ctx, g.clone.Head, admit.Attempt{
			Entry: admit.Check, Pusher: gate.Pusher{TokenID: tokenID, Kind: decision.Agent}, Time: time.Now(),
			Refs: g.gated.Moving(g.clone.Head, commit),
		})
		return decided(d.Decision), err
	}
	result, err := g.clone.Push(ctx, commit)
	// If the last push had several commits, only the gate knows where it began.
	if result.Previous != "" && g.previous == "" {
		g.previous = result.Previous
		return result, remote.ErrRace
	}
	if err == nil && result.Outcome == decision.Accepted && !result.Judged {
		result.Lines = append(result.Lines, "  warning: no gate judged this as an agent's push; the remote has no hook, or took you for a person")
	}
	return result, err
}
