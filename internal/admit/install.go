package admit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// Install gates a repository and makes it known to the home, if there is one.
func Install(ctx context.Context, state *home.State, in hooks.Installation) (hooks.Report, error) {
	if !gitrepo.IsRefName(BranchRef(in.Settings)) {
		return hooks.Report{}, fmt.Errorf("%q is not a valid branch name", in.Settings.Branch)
	}
	if in.Settings.ID == "" {
		in.Settings.ID = store.NewID("repo")
	}
	if state == nil {
		return hooks.Install(ctx, in)
	}
	in.Settings.Home = string(state.Home)
	done, err := hooks.Install(ctx, in)
	// For GitLab this is a scratch folder; the first push registers the real one.
	if err != nil || in.Settings.Identity == hooks.GitLab {
		return done, err
	}
	repo, err := Open(in.Repo, state)
	if err != nil {
		return done, err
	}
	defer repo.Git.Close()
	usual, _ := repo.Git.RefTarget("HEAD")
	head, _ := repo.Head()
	if other, _ := repo.Git.Ref("HEAD"); usual != repo.Rules.Branch && (head == "" || other != "") {
		missing := map[bool]string{true: ", and it does not exist yet"}[head == ""]
		done.Notes = append(done.Notes, fmt.Sprintf("Warning: only %s is protected%s; the repository's default is %s. See --branch.",
			repo.Rules.Branch, missing, usual))
	}
	_ = repo.Index(ctx) // it only saves time later
	return done, state.Store.Register(ctx, repo.stored())
}

// Open opens a repository that has been installed. The caller closes its Git.
func Open(dir string, state *home.State) (*Repo, error) {
	settings, err := hooks.Installed(dir)
	if err != nil {
		return nil, err
	}
	git, err := gitrepo.Discover(dir)
	if err != nil {
		return nil, err
	}
	repo, err := New(git, settings, state)
	if err != nil {
		git.Close()
	}
	return repo, err
}

// Uninstall takes the gate off the repository at an absolute path, and has its
// home forget it. If the repository no longer says which home that is, it is h.
func Uninstall(ctx context.Context, h home.Home, dir string) (hooks.Report, error) {
	settings, _ := hooks.Installed(dir) // a broken install can still be removed
	done, err := hooks.Uninstall(ctx, dir)
	// One that we may not look into could well be gated still.
	if err != nil && (!errors.Is(err, hooks.ErrNotInstalled) || errors.Is(err, fs.ErrPermission)) {
		return done, err
	}
	forgotten, fault := forget(ctx, cmp.Or(home.Home(settings.Home), h), settings.ID, dir)
	if err != nil && !forgotten {
		return done, err
	}
	if err != nil && disk.Exists(dir) {
		done.Notes = append(done.Notes, "No install was found, so only the home has changed. If its hooks remain, install again and then uninstall.")
	}
	if fault != nil && (forgotten || settings.Home != "") {
		done.Notes = append(done.Notes, "The home could not be told: "+fault.Error())
	}
	return done, nil
}

func forget(ctx context.Context, h home.Home, id, dir string) (bool, error) {
	state, err := h.Open(ctx)
	if err != nil {
		return false, err
	}
	defer state.Close()
	_ = Repair(ctx, state) // the last chance to record a push that landed
	known, err := state.Store.Repositories(ctx)
	for _, r := range known {
		if r.ID == id || r.Path == dir || r.Path == filepath.Join(dir, ".git") {
			return true, state.Store.Unregister(ctx, r.ID)
		}
	}
	return false, err
}
