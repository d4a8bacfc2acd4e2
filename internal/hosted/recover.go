package hosted

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
)

// recoverHead makes a version of a head that the store has never heard of, as after
// a restore from an older backup. Otherwise readers would be served the past.
func (r *Repo) recoverHead(ctx context.Context) error {
	head, err := r.Head()
	if err != nil || head == "" {
		return err
	}
	if _, known, err := r.State.Store.Landing(ctx, r.ID, string(head)); known || err != nil {
		return err
	}
	// A push that an orphaned git has just landed is known, though not yet settled.
	passed, err := r.State.Store.Passed(ctx, r.ID)
	if err != nil || slices.ContainsFunc(passed, func(d decision.Decision) bool { return d.Commit == string(head) }) {
		return errors.Join(err, r.Settle(ctx))
	}
	latest, err := r.Latest(ctx)
	if err != nil {
		return err
	}
	c, err := r.Git.Commit(head)
	if err != nil {
		return err
	}
	name := r.Rules.Layout.Name
	var d gate.Ruling
	d.Decision = decision.Decision{Time: time.Now().UTC(), Entry: admit.Recovered, Repository: r.ID, Namespace: name, Commit: string(head)}
	if len(c.Parents) > 0 {
		d.Base = string(c.Parents[0])
	}
	now, err := r.Manifest(string(head))
	if err != nil {
		return err
	}
	if then, err := r.Manifest(latest.Commit); err != nil || !maps.EqualFunc(now, then, bytes.Equal) {
		d.Versioned = []string{name}
	}
	return r.State.Store.Adopt(ctx, r.ID, d, nil)
}

// clearRefLocks removes what a killed git leaves, which would fail every later
// push. Git holds such a lock for a moment, so one that stays is stale.
func (r *Repo) clearRefLocks() {
	for _, file := range r.Git.Locks(r.Rules.Branch) {
		for range 300 {
			if info, err := os.Stat(file); err != nil || time.Since(info.ModTime()) > 3*time.Second {
				break
			}
			time.Sleep(10 * time.Millisecond)
		}
		_ = os.Remove(file)
	}
}

// clearOldLocks does the same for the other refs that a git push may move or delete.
func (r *Repo) clearOldLocks() {
	for _, root := range []string{"refs", "packed-refs.lock"} {
		_ = filepath.WalkDir(filepath.Join(r.Dir, root), func(file string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && filepath.Ext(file) == ".lock" && gitrepo.IsStale(file) {
				_ = os.Remove(file)
			}
			return nil
		})
	}
}
