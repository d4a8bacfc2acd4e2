// Package admit is the one road from an entry to the gate. The hook, an upload
// and a dry run all describe an [Attempt]; admit gathers the facts from git
// and the store, asks the gate, and records the answer.
package admit

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A Repo is a gated repository. It is not safe for concurrent use.
type Repo struct {
	Git      *gitrepo.Repo
	Settings hooks.Settings
	Rules    gate.Rules
	// State is nil where nothing can be stored.
	State *home.State
	// Hosted means that the server keeps it, and that its id is tenant/namespace.
	Hosted bool
	// Mirror means that it follows a git host, where people make their changes. CommitPage and a commit's id are its address there.
	Mirror     bool
	CommitPage string
}

// Layout returns how the settings say that a repository is laid out.
func Layout(s hooks.Settings) (layout.Layout, error) {
	return layout.New(s.Namespace, s.NamespacesDir, actions.Manifest{
		Format: s.ManifestFormat, Strict: s.StrictSchema, Globs: s.ManifestGlobs, Environments: s.Environments,
	})
}

// BranchRef returns the protected branch's full name.
func BranchRef(s hooks.Settings) string {
	return "refs/heads/" + strings.TrimPrefix(cmp.Or(s.Branch, "main"), "refs/heads/")
}

// New puts a repository's parts together.
func New(git *gitrepo.Repo, settings hooks.Settings, state *home.State) (*Repo, error) {
	r := &Repo{Git: git, Settings: settings, State: state}
	var err error
	if r.Rules.Layout, err = Layout(settings); err != nil {
		return nil, err
	}
	if r.Rules.Branch, err = git.RefTarget(BranchRef(settings)); err != nil {
		return nil, err
	}
	r.Rules.PolicyEditors = settings.PolicyEditors
	if state != nil {
		r.Rules.BuiltIn = state.Config.Thresholds
		if len(settings.PolicyEditors) == 0 {
			r.Rules.PolicyEditors = state.Config.PolicyEditors
		}
	}
	return r, nil
}

// Head returns the tip of the protected branch, or "" if there is none yet.
func (r *Repo) Head() (gitrepo.ID, error) { return r.Git.Ref(r.Rules.Branch) }

// HeadFiles returns the files of the protected branch.
func (r *Repo) HeadFiles() (*gitrepo.Tree, error) {
	head, err := r.Head()
	if err != nil {
		return nil, err
	}
	return r.Git.Files(head)
}

// name is what people call the repository.
func (r *Repo) name() string {
	if r.Hosted {
		return r.Settings.ID
	}
	dir := strings.TrimSuffix(r.Git.Dir(), "/.git")
	return strings.TrimSuffix(filepath.Base(dir), ".git")
}

func (r *Repo) stored() store.Repository {
	if r.Hosted {
		return store.Repository{ID: r.Settings.ID, Branch: r.Rules.Branch}
	}
	return store.Repository{ID: r.Settings.ID, Path: r.Git.Dir(), Branch: r.Rules.Branch}
}
