package hosted

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// mostImports bounds how many missed versions one catch-up copies.
const mostImports = 20

// A foreign version is upstream's, with its manifest files.
type foreign struct {
	api.Download
	files map[string][]byte
}

func (r *Repo) download(ctx context.Context, client api.Client, version int64, etag string) (f foreign, err error) {
	if f.Download, err = client.Download(ctx, version, etag); err == nil && f.Archive != nil {
		f.files, err = archive.Read(f.Archive, r.Rules.Layout.Format.Owns)
	}
	return f, err
}

// holds reports whether a commit of ours has a foreign version's manifest.
func (r *Repo) holds(commit string, f foreign) bool {
	ours, err := r.Manifest(commit)
	return err == nil && maps.EqualFunc(ours, f.files, sameText)
}

// past reads an older version. It has no files if upstream does not serve it.
func (r *Repo) past(ctx context.Context, client api.Client, version int64) (foreign, error) {
	f, err := r.download(ctx, client, version, "")
	if refuses(api.Status(err)) || err == nil && f.Version != version {
		return foreign{}, nil
	}
	return f, err
}

// candidates returns the versions that could be a push of ours. If-Version
// makes that the one after seen, which may be history by now.
func (r *Repo) candidates(ctx context.Context, client api.Client, seen store.Seen, latest foreign) ([]foreign, error) {
	switch {
	case latest.Version < seen.Version:
		return nil, nil
	case latest.Version <= seen.Version+1:
		return []foreign{latest}, nil
	}
	next, err := r.past(ctx, client, seen.Version+1)
	return []foreign{next, latest}, err
}

// versionOf returns the first of the versions with a commit's manifest, or 0.
func (r *Repo) versionOf(commit string, versions []foreign) int64 {
	for _, f := range versions {
		if len(f.files) > 0 && r.holds(commit, f) {
			return f.Version
		}
	}
	return 0
}

// rollForward lands a push that upstream is known to have accepted.
func (r *Repo) rollForward(ctx context.Context) error {
	if r.Namespace.Settings.Upstream == nil {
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
func (r *Repo) catchUp(ctx context.Context) error {
	if r.Namespace.Settings.Upstream == nil {
		return nil
	}
	if err := r.rollForward(ctx); err != nil {
		return err
	}
	client, seen, err := r.upstream(ctx)
	if err != nil {
		return err
	}
	latest, err := r.download(ctx, client, 0, seen.ETag)
	switch {
	case api.Status(err) == http.StatusNotFound && seen.Version == 0:
		return nil // it has no manifest yet
	case err != nil:
		return unreadable(client, err)
	case latest.Archive == nil:
		return nil
	case len(latest.files) == 0:
		return fmt.Errorf("%w sent an archive with no manifest files", ErrUpstream)
	}
	if seen, err = r.landLate(ctx, client, seen, latest); err != nil {
		return err
	}
	// A revert goes back one version, so the ones in between matter too. What
	// came before the first attach is older than anything that we have.
	for v := max(seen.Version+1, latest.Version-mostImports+1); seen.Version > 0 && v < latest.Version; v++ {
		missed, err := r.past(ctx, client, v)
		if err != nil {
			return unreadable(client, err)
		}
		if len(missed.files) > 0 {
			if seen, err = r.adopt(ctx, seen, missed); err != nil {
				return err
			}
		}
	}
	_, err = r.adopt(ctx, seen, latest)
	return err
}

// landLate lands a push that upstream took without our hearing of it.
func (r *Repo) landLate(ctx context.Context, client api.Client, seen store.Seen, latest foreign) (store.Seen, error) {
	passed, err := r.State.Store.Passed(ctx, r.ID)
	if err != nil || len(passed) == 0 || latest.Version <= seen.Version {
		return seen, err
	}
	// An import would write the push off, so a failed read must stop here.
	candidates, err := r.candidates(ctx, client, seen, latest)
	if err != nil {
		return seen, unreadable(client, err)
	}
	for _, d := range passed {
		if version := r.versionOf(d.Commit, candidates); version > 0 {
			seen = store.Seen{URL: seen.URL, Version: version, Commit: d.Commit}
			if err := r.State.Store.SetSeen(ctx, r.ID, seen); err != nil {
				return seen, err
			}
			return seen, r.land(ctx, d)
		}
	}
	return seen, nil
}

// adopt imports a version, and records that it has been seen.
func (r *Repo) adopt(ctx context.Context, seen store.Seen, theirs foreign) (store.Seen, error) {
	head, err := r.importVersion(ctx, theirs)
	now := store.Seen{URL: seen.URL, Version: theirs.Version, ETag: theirs.ETag, Commit: string(head)}
	if err != nil || now == seen {
		return seen, err
	}
	return now, r.State.Store.SetSeen(ctx, r.ID, now)
}

// importVersion commits upstream's manifest unless the branch has it, and
// returns the head. The gate is not asked: it is what callers are being served.
func (r *Repo) importVersion(ctx context.Context, theirs foreign) (gitrepo.ID, error) {
	head, err := r.Head()
	if err != nil || r.holds(string(head), theirs) {
		return head, err
	}
	ours, err := r.Manifest(string(head))
	if err != nil {
		return "", err
	}
	now, name := time.Now().UTC(), r.Rules.Layout.Name
	commit, err := r.Git.CommitFiles(head, layout.Replacing(ours, theirs.files),
		gitrepo.Signature{Name: "upstream", Email: "upstream" + gitrepo.OwnDomain, When: now}, fmt.Sprintf("Import upstream version %d\n", theirs.Version))
	if err != nil {
		return "", fmt.Errorf("%w has a manifest that cannot be imported: %s", ErrUpstream, err.Error())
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
