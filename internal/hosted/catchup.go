package hosted

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// holds reports whether a commit of ours has a revision's manifest.
func (r *Repo) holds(commit string, theirs upstream.Revision) bool {
	ours, err := r.Manifest(commit)
	return err == nil && maps.EqualFunc(ours, theirs.Files, sameText)
}

// versionOf returns the first of the revisions with a commit's manifest, or "".
func (r *Repo) versionOf(commit string, revisions []upstream.Revision) string {
	for _, theirs := range revisions {
		if len(theirs.Files) > 0 && r.holds(commit, theirs) {
			return theirs.Version
		}
	}
	return ""
}

// rollForward lands a push that upstream is known to have accepted.
func (r *Repo) rollForward(ctx context.Context) error {
	if r.Namespace.Settings.Upstream == nil || r.Mirror {
		return nil
	}
	seen, err := r.State.Store.Seen(ctx, r.ID, r.Namespace.Settings.Upstream.URL)
	if err != nil {
		return err
	}
	passed, err := r.State.Store.Passed(ctx, r.ID)
	for _, d := range passed {
		if d.Commit == seen.Commit {
			return r.land(ctx, d)
		}
	}
	return err
}

// catchUp makes the branch show what upstream has. A new version there is
// either a push of ours whose answer was lost, or someone else's to import.
func (r *Repo) catchUp(ctx context.Context) (err error) {
	if r.Namespace.Settings.Upstream == nil {
		return nil
	}
	defer func() { r.noteRead(err) }()
	if err := r.rollForward(ctx); err != nil {
		return err
	}
	f, err := r.front(ctx)
	if err != nil {
		return err
	}
	latest, err := f.up.Latest(ctx, f.mark())
	switch {
	case err != nil:
		return unreadable(err)
	case latest.Version == "":
		return nil
	case len(latest.Files) == 0:
		return fmt.Errorf("%w sent an archive with no manifest files", upstream.ErrUnavailable)
	}
	if err := f.landLate(ctx, latest); err != nil {
		return err
	}
	// A revert goes back one version, so the ones in between matter too.
	for missed, err := range f.up.Between(ctx, f.mark(), latest.Mark) {
		if err != nil {
			return unreadable(err)
		}
		if err := f.adopt(ctx, missed); err != nil {
			return err
		}
	}
	return f.adopt(ctx, latest)
}

func unreadable(err error) error {
	return fmt.Errorf("%w cannot be read: %w", upstream.ErrUnavailable, err)
}

// landLate lands a push that upstream took without our hearing of it.
func (f *front) landLate(ctx context.Context, latest upstream.Revision) error {
	passed, err := f.State.Store.Passed(ctx, f.ID)
	if err != nil || len(passed) == 0 || latest.Version == f.seen.Version {
		return err
	}
	// An import would write the push off, so a failed read must stop here.
	candidates, err := f.up.Candidates(ctx, f.mark(), latest)
	if err != nil {
		return unreadable(err)
	}
	for _, d := range passed {
		if version := f.versionOf(d.Commit, candidates); version != "" {
			if err := f.see(ctx, upstream.Mark{Version: version}, d.Commit); err != nil {
				return err
			}
			return f.land(ctx, d)
		}
	}
	return nil
}

// adopt imports a revision that has files, and records that it has been seen.
func (f *front) adopt(ctx context.Context, theirs upstream.Revision) error {
	if len(theirs.Files) == 0 {
		return nil
	}
	head, err := f.importVersion(ctx, theirs)
	if err != nil {
		return err
	}
	return f.see(ctx, theirs.Mark, string(head))
}

// importVersion commits upstream's manifest unless the branch has it, and
// returns the head. The gate is not asked: it is what callers are being served.
func (r *Repo) importVersion(ctx context.Context, theirs upstream.Revision) (gitrepo.ID, error) {
	head, err := r.Head()
	if err != nil || r.holds(string(head), theirs) {
		return head, err
	}
	ours, err := r.Manifest(string(head))
	if err != nil {
		return "", err
	}
	now, name := time.Now().UTC(), r.Rules.Layout.Name
	commit, err := r.Git.CommitFiles(head, layout.Replacing(ours, theirs.Files),
		gitrepo.Signature{Name: "upstream", Email: "upstream" + gitrepo.OwnDomain, When: now}, fmt.Sprintf("Import upstream version %s\n", theirs.Version))
	if err != nil {
		return "", fmt.Errorf("%w has a manifest that cannot be imported: %s", upstream.ErrUnavailable, err.Error())
	}
	d := decision.Decision{
		Time: now, Outcome: decision.Accepted, Entry: admit.Import, Repository: r.ID, Namespace: name, Pusher: "upstream",
		Base: string(head), Commit: string(commit),
	}
	if err := r.Git.Flush(); err != nil {
		return "", err
	}
	if err := r.Record(ctx, store.Push{Decision: &gate.Ruling{Decision: d, Versioned: []string{name}}}); err != nil {
		return "", err
	}
	return commit, r.land(ctx, d)
}
