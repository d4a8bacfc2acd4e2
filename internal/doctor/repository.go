package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/policies"
)

func (e *exam) hosted(ctx context.Context) {
	ids, err := hosted.List(e.state)
	lost, errLost := hosted.Lost(e.state)
	if err := cmp.Or(err, errLost); err != nil {
		e.found(e.state.HostedDir(), "let the server's user read that folder, or move it away", "%v", err)
	}
	for _, id := range lost {
		e.found(id, "restore that file, or run gatekeeper namespace create with all its flags; its history is kept",
			"it is not served: %s is missing", hosted.SettingsPath(e.state, id))
	}
	e.Repositories = append(e.Repositories, ids...)
	for _, id := range ids {
		if err := e.namespace(ctx, id); err != nil {
			e.found(id, "mend it, or change its settings with gatekeeper namespace create --update", "%v", err)
		}
	}
}

func (e *exam) namespace(ctx context.Context, id string) error {
	n, err := hosted.Find(e.state, id)
	if err != nil {
		return err
	}
	if n.Settings.Upstream != nil {
		if err := e.upstream(ctx, n); err != nil {
			return err
		}
	}
	repo, err := n.Open()
	if err != nil {
		return err
	}
	defer repo.Git.Close()
	return e.branch(ctx, id, repo.Repo)
}

// mendRepository is the fix for a repository that could not be examined.
func mendRepository(dir string, err error) string {
	switch {
	case errors.Is(err, fs.ErrPermission) || strings.Contains(err.Error(), "dubious ownership"):
		return "run doctor as the user that owns the repository"
	case !disk.Exists(dir):
		return "if it has moved, the next push to it corrects the record; if it is gone, gatekeeper uninstall forgets it"
	}
	return "run gatekeeper install for it, or gatekeeper uninstall to forget it"
}

func (e *exam) repository(ctx context.Context, dir string) error {
	problems, err := hooks.Inspect(ctx, dir)
	if err != nil {
		return err
	}
	settings, err := hooks.Installed(dir)
	for _, p := range problems {
		if err == nil && strings.Contains(p.Fix, "gatekeeper install") {
			p.Fix += "; to keep its settings, the command is " + cmdline.InstallCommand(dir, settings)
		}
		e.found(dir, p.Fix, "%s", p.Message)
	}
	if err != nil || settings.Identity == hooks.GitHub {
		return err
	}
	if home.Home(settings.Home) != e.state.Home {
		e.found(dir, "run \"gatekeeper install\" again to move it to this home, or run doctor with --home "+settings.Home,
			"its hook uses another home, %s", settings.Home)
		return nil
	}
	repo, err := admit.Open(dir, e.state)
	if err != nil {
		return err
	}
	defer repo.Git.Close()
	e.noteOtherBranches(dir, repo)
	return e.branch(ctx, dir, repo)
}

// noteOtherBranches is for a gate that may be on the wrong branch, or that an agent may miss.
func (e *exam) noteOtherBranches(dir string, repo *admit.Repo) {
	protected := strings.TrimPrefix(repo.Rules.Branch, "refs/heads/")
	if usual, tip := repo.Git.DefaultBranch(); tip != "" && usual != protected {
		e.Notes = append(e.Notes, fmt.Sprintf("%s: the default branch is %s, but the gate protects %s; "+
			"if the flags are served from the default, install again with --branch %[2]s", dir, usual, protected))
	}
	if main, _ := repo.Git.RefTarget("refs/heads/main"); main != repo.Rules.Branch {
		if tip, _ := repo.Git.Ref(main); tip != "" {
			e.Notes = append(e.Notes, fmt.Sprintf("%s: it also has a branch main, so an agent must give gatekeeper act --branch %s", dir, protected))
		}
	}
}

// branch checks the files that the next agent's push will be judged by.
func (e *exam) branch(ctx context.Context, dir string, repo *admit.Repo) error {
	for _, lock := range repo.Git.StaleLocks(repo.Rules.Branch) {
		e.found(dir, "make sure that no git process is at work in the repository, then remove that file",
			"the leftover lock %s keeps every push from moving %s", lock, repo.Rules.Branch)
	}
	head, err := repo.Settled(ctx)
	if err != nil {
		return err
	}
	if other, _ := repo.Git.Ref("HEAD"); head == "" && other != "" {
		e.found(dir, "install again with the right --branch", "the protected branch %s does not exist, though the repository has commits", repo.Rules.Branch)
	}
	if head == "" {
		return nil
	}
	files, err := repo.Git.Files(head)
	if err != nil {
		return err
	}
	namespaces, err := repo.Rules.Layout.In(files).All()
	if err != nil {
		return err
	}
	if err := e.coverage(dir, repo, files, namespaces); err != nil {
		return err
	}
	report, err := repo.Rules.Layout.Lint(files, namespaces)
	if err != nil {
		return err
	}
	e.oldErrors(dir, repo, report.Errors)
	set, err := policies.Load(files)
	if err != nil {
		return err
	}
	name := repo.Rules.Layout.Name
	if repo.Mirror && !slices.ContainsFunc(set.Policies, func(p *policies.Policy) bool { return p.CheckNamespace(name) == nil }) {
		e.Notes = append(e.Notes, fmt.Sprintf("%s: no agent can act yet, as no policy on the git host has %q in allowed_namespaces", dir, name))
	}
	if repo.Settings.ManifestFormat == "flipt" {
		for _, ns := range namespaces {
			e.declared(dir, repo, files, ns, set.Policies)
		}
	}
	for _, p := range set.Policies {
		e.token(ctx, dir+": "+decision.Place(p.File, p.Line("token_id")), p.TokenID, func(k decision.Kind) bool { return k == decision.Agent }, "agent")
		e.channels(dir+": "+decision.Place(p.File, p.Line("notifications")),
			slices.Concat(p.Notifications.OnAction, p.Notifications.OnBlock, p.Notifications.OnHold, p.Notifications.OnObserve))
	}
	return e.measures(ctx, dir, repo, files, set.Policies)
}

// declared finds the policies that allow a namespace, but none of those that its files declare.
func (e *exam) declared(dir string, repo *admit.Repo, files fs.FS, ns layout.Namespace, all []*policies.Policy) {
	own, err := ns.Files(files)
	if err != nil {
		return
	}
	flags, _ := repo.Rules.Layout.Format.Flags(own, nil) // the lint has reported what cannot be read
	for _, p := range all {
		allowed := func(f manifest.Flag) bool { return p.CheckNamespace(f.Namespace) == nil }
		if len(flags) > 0 && p.CheckNamespace(ns.Name) == nil && !slices.ContainsFunc(flags, allowed) {
			e.found(dir+": "+decision.Place(p.File, p.Line("allowed_namespaces")), fmt.Sprintf("add %q to allowed_namespaces", flags[0].Namespace),
				"no rollback can land in %s, as the policy allows none of the namespaces that its Flipt files declare", ns.Name)
		}
	}
}

// oldErrors lists the errors on the branch, starting with those that block the most.
func (e *exam) oldErrors(dir string, repo *admit.Repo, found []manifest.Diagnostic) {
	const most = 50
	blocks := map[manifest.Extent]string{
		manifest.AllFiles: "can block a rollback",
		manifest.OneFile:  "blocks the rollback of every flag in the file",
		manifest.OneFlag:  "can block the rollback of this flag",
	}
	repair := "push a repair"
	if repo.Mirror {
		repair = "merge a repair on the git host"
	}
	slices.SortStableFunc(found, func(a, b manifest.Diagnostic) int { return cmp.Compare(a.Stops, b.Stops) })
	for _, d := range found[:min(len(found), most)] {
		e.found(dir+": "+decision.Place(d.File, d.Line), repair+": until then this "+blocks[d.Stops], "%s: %s", d.Code, d.Message)
	}
	if len(found) > most {
		e.found(dir, "run gatekeeper lint in a checkout to see them all", "and %d more of the lint's errors", len(found)-most)
	}
}
