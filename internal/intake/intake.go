// Package intake is the one road from an entry to the gate. The hook, an upload
// and a dry run all describe an [Attempt]; intake gathers the facts from git
// and the store, asks the gate, and records the answer.
package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/limit"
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
}

// Layout returns how the settings say that a repository is laid out.
func Layout(s hooks.Settings) (layout.Layout, error) {
	return layout.New(s.Namespace, s.NamespacesDir, actions.Manifest{Format: s.ManifestFormat, Strict: s.StrictSchema, Globs: s.ManifestGlobs, Environments: s.Environments})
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

// The entries.
const (
	Hook    = "hook"
	GitHTTP = "git-http"
	Upload  = "upload"
	Check   = "check"
)

// An Attempt is a push as an entry sees it.
type Attempt struct {
	Entry  string
	Pusher gate.Pusher
	Time   time.Time
	Refs   []gate.Ref
	// Unfit is a limit that the entry has already found passed.
	Unfit error
	// Process is the one that will move the ref, if known.
	Process string
	// Past judges by the record as it was at Time.
	Past bool
	// Adjust, if set, changes the facts before the gate sees them, to ask "what if".
	Adjust func(*gate.Push)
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

// Admit judges a push against the branch as it is now, and records the
// decision. If that is Accepted, the caller lets the ref move and then calls
// [Repo.Settle]. The error is store.ErrMoved if another push got there first.
func (r *Repo) Admit(ctx context.Context, a Attempt) (d gate.Decision, err error) {
	for range 5 {
		if d, err = r.admit(ctx, a); !errors.Is(err, store.ErrContended) {
			break
		}
	}
	return d, err
}

func (r *Repo) admit(ctx context.Context, a Attempt) (gate.Decision, error) {
	head, err := r.Settled(ctx)
	if err != nil {
		return gate.Decision{}, err
	}
	d, push, err := r.judge(ctx, head, a)
	moves := push.Commit != nil && push.Commit.ID != push.Base
	if err != nil || r.State == nil || d.Outcome == gate.Accepted && !moves {
		return d, err
	}
	record := store.Push{Decision: &d, Process: a.Process, Clean: map[string]string{}}
	for _, ns := range d.Linted {
		record.Clean[ns.Name] = r.stamp(ns, push.Commit.Files)
	}
	if d.Kind == gate.Agent && d.Outcome != gate.Accepted {
		record.Evidence = evidence(push, d.Paths)
	}
	if d.Kind == gate.Agent && len(d.Notify.OnBlock) == 0 {
		d.Notify.OnBlock = r.State.Config.OnBlock
	}
	if d.Notify.OnHold == nil {
		d.Notify.OnHold = d.Notify.OnBlock
	}
	err = r.Record(ctx, record)
	return d, err
}

// Record stores a decision and gives it an id.
func (r *Repo) Record(ctx context.Context, p store.Push) error {
	p.Repository, p.Branch = r.stored(), branch{r.Git, r.Rules.Branch}
	return r.State.Store.Record(ctx, p)
}

// Judge decides as if the branch were at base, and records nothing.
func (r *Repo) Judge(ctx context.Context, base gitrepo.ID, a Attempt) (gate.Decision, error) {
	d, _, err := r.judge(ctx, base, a)
	return d, err
}

func (r *Repo) judge(ctx context.Context, base gitrepo.ID, a Attempt) (gate.Decision, gate.Push, error) {
	start := time.Now()
	push, err := r.gather(ctx, base, a)
	if err != nil {
		return gate.Decision{}, push, err
	}
	if a.Adjust != nil {
		a.Adjust(&push)
	}
	d, err := gate.Decide(push)
	d.Entry, d.Repository, d.Milliseconds = a.Entry, r.name(), float64(time.Since(start).Microseconds())/1000
	return d, push, err
}

func (r *Repo) gather(ctx context.Context, base gitrepo.ID, a Attempt) (push gate.Push, err error) {
	push = gate.Push{Rules: r.Rules, Pusher: a.Pusher, Time: a.Time, Base: string(base), Unfit: a.Unfit, ManifestOnly: a.Entry == Upload, History: r.History(ctx, base)}
	push.Ledger = r.ledger(ctx, a)
	if push.Before, err = r.Git.Files(base); err != nil {
		return push, err
	}
	push.KnownClean = r.knownClean(ctx, a, push.Before)
	size, err := r.Git.IncomingBytes()
	if err != nil {
		return push, err
	}
	push.Unfit = cmp.Or(push.Unfit, limit.Bytes("the pushed pack", size, limit.PackBytes))
	named := false
	for _, ref := range a.Refs {
		// A push to a symbolic ref moves the ref behind it.
		if ref.Ref, err = r.Git.RefTarget(ref.Ref); err != nil {
			return push, err
		}
		push.Refs = append(push.Refs, ref)
		switch {
		case ref.Ref != r.Rules.Branch || push.Unfit != nil:
		case named:
			push.Unfit = fmt.Errorf("the push updates %s twice, under different names", ref.Ref)
		case ref.Old != push.Base:
			// The client writes Old, so the rules are never read from there.
			return push, store.ErrMoved
		case ref.New != "":
			push.Commit, err = r.proposed(base, gitrepo.ID(ref.New))
			if gate.IsUnfit(err) {
				push.Unfit, err = err, nil
			}
			if err != nil {
				return push, err
			}
		}
		named = named || ref.Ref == r.Rules.Branch
	}
	return push, nil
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
