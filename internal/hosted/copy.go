package hosted

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

// Copy gives another home a namespace's repository and settings. One that is
// there already, as on a volume that outlived its database, is left alone.
func Copy(ctx context.Context, from, to *home.State, id string) error {
	source, target := from.HostedPath(id), &Namespace{Dir: to.HostedPath(id)}
	if _, err := os.Stat(filepath.Join(target.Dir, settingsFile)); err == nil {
		return nil
	}
	settings, err := os.ReadFile(filepath.Join(source, settingsFile))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(target.Dir, 0o700); err != nil {
		return err
	}
	git := gitrepo.Git{Dir: target.Dir}
	for _, args := range [][]string{
		{"init", "--quiet", "--bare", "--template=", "--initial-branch=main", "."},
		{"-c", "core.fsync=all", "fetch", "--quiet", "--no-auto-gc", "--no-write-fetch-head", source, "+refs/*:refs/*"},
	} {
		if _, err := git.Run(ctx, nil, args...); err != nil {
			return err
		}
	}
	return errors.Join(target.writeHook(), writeFile(filepath.Join(target.Dir, settingsFile), settings, 0o600))
}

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
	if passed, err := r.State.Store.Passed(ctx, r.ID); err != nil || slices.ContainsFunc(passed, func(d gate.Decision) bool { return d.Commit == string(head) }) {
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
	d := gate.Decision{Time: time.Now().UTC(), Entry: "recovered", Repository: r.ID, Namespace: name, Commit: string(head)}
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
	return r.State.Store.Adopt(ctx, r.ID, d)
}
