package hosted

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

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

// rollForward lands a push that upstream is known to have accepted.
func (r *Repo) rollForward(ctx context.Context) error {
	if r.Namespace.Settings.Upstream == nil {
		return nil
	}
	seen, err := r.State.Store.Seen(ctx, r.ID, r.Namespace.Settings.Upstream.URL)
	if err != nil {
		return err
	}
	return r.landPassed(ctx, func(commit string) bool { return commit == seen.Commit })
}

// landPassed lands the first push that the gate passed and that upstream has.
func (r *Repo) landPassed(ctx context.Context, upstreamHas func(commit string) bool) error {
	passed, err := r.State.Store.Passed(ctx, r.ID)
	for _, d := range passed {
		if upstreamHas(d.Commit) {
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
	theirs, err := r.download(ctx, client, 0, seen.ETag)
	switch {
	case api.Status(err) == http.StatusNotFound && seen.Version == 0:
		return nil // it has no manifest yet
	case err == nil && theirs.Archive == nil:
		return nil
	case err == nil && len(theirs.files) == 0:
		return fmt.Errorf("%w sent an archive with no manifest files", ErrUpstream)
	case err != nil:
		// Not wrapped: its status and its limits are not the pusher's.
		return fmt.Errorf("%w cannot be read: %s", ErrUpstream, err.Error())
	}
	ours := func(commit string) bool {
		if theirs.Version <= seen.Version+1 {
			return theirs.Version > seen.Version && r.holds(commit, theirs)
		}
		// Ours could only be the next version, which may be history by now.
		next, err := r.download(ctx, client, seen.Version+1, "")
		return err == nil && next.Version == seen.Version+1 && r.holds(commit, next) || r.holds(commit, theirs)
	}
	if err := r.landPassed(ctx, ours); err != nil {
		return err
	}
	head, err := r.importVersion(ctx, theirs)
	if err != nil {
		return err
	}
	now := store.Seen{URL: seen.URL, Version: theirs.Version, ETag: theirs.ETag, Commit: string(head)}
	if now == seen {
		return nil
	}
	return r.State.Store.SetSeen(ctx, r.ID, now)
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
	commit, err := r.commit(head, layout.Replacing(ours, theirs.files),
		gitrepo.Signature{Name: "upstream", Email: "upstream@gatekeeper.invalid", When: now}, fmt.Sprintf("Import upstream version %d\n", theirs.Version))
	if err != nil {
		return "", fmt.Errorf("%w has a manifest that cannot be imported: %s", ErrUpstream, err.Error())
	}
	d := gate.Decision{
		Time: now, Outcome: gate.Accepted, Entry: "import", Repository: r.ID, Namespace: name, Pusher: "upstream",
		Base: string(head), Commit: string(commit), Versioned: []string{name},
	}
	if err := r.Git.Flush(); err != nil {
		return "", err
	}
	if err := r.Record(ctx, &d, store.Evidence{}, ""); err != nil {
		return "", err
	}
	return commit, r.land(ctx, d)
}
