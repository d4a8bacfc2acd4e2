package hosted

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// firstFetch leaves time for a large repository.
const firstFetch = 2 * time.Hour

// Attach is [Create] for a namespace that fronts a git host. It fetches first, and changes nothing unless that works.
// Prepare gets the namespace's folder at the host's tip, and may complete the settings or refuse them.
func Attach(ctx context.Context, state *home.State, id string, s *Settings, update bool, prepare func(fs.FS) error) (_ *Namespace, err error) {
	n := &Namespace{Dir: state.HostedPath(id)}
	if disk.Exists(SettingsPath(state, id)) && !update {
		return Create(ctx, state, id, *s, update) // it says so
	}
	if file := s.Upstream.SigningKeyFile; file != "" {
		if _, err := signer(file); err != nil {
			return nil, fmt.Errorf("%w: %w", remote.ErrInput, err)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, firstFetch)
	defer cancel()
	objectFormat, err := s.Upstream.Probe(ctx, string(state.Home))
	if err != nil {
		return nil, hostUnreadable(err)
	}
	// Two that ran at once would not see each other in checkSole.
	unlock, err := state.Store.Lock(ctx, "attach "+gate.Digest([]byte(s.Upstream.BranchKey())))
	if err != nil {
		return nil, err
	}
	defer unlock()
	created := false
	if dir := n.Dir; !disk.Exists(dir) {
		defer func() {
			if err != nil && (created || !disk.Exists(SettingsPath(state, id))) {
				err = errors.Join(err, os.RemoveAll(dir))
				_ = os.Remove(filepath.Dir(dir)) // unless the tenant has others
			}
		}()
	}
	if err := n.initGit(ctx, "--object-format="+objectFormat); err != nil {
		return nil, err
	}
	err = n.preview(ctx, *s, func(files fs.FS) error {
		if err := prepare(files); err != nil {
			return err
		}
		return checkSole(state, id, *s, files)
	})
	if err != nil {
		return nil, err
	}
	if n, err = Create(ctx, state, id, *s, update); err != nil {
		return nil, err
	}
	created = true
	return n, errors.Join(n.Refresh(ctx), n.locked(ctx, renumber))
}

// renumber makes a version of the head if new settings choose files that the latest version has otherwise, or not at all.
func renumber(ctx context.Context, r *Repo) error {
	head, err1 := r.Head()
	latest, err2 := r.Latest(ctx)
	if err := errors.Join(err1, err2); err != nil || head == "" {
		return err
	}
	if differ, err := r.differ(latest.Commit, string(head)); !differ && !gate.IsBadInput(err) {
		return err
	}
	return r.Store().AddVersion(ctx, r.ID, r.Rules.Layout.Name, string(head))
}

func (n *Namespace) preview(ctx context.Context, s Settings, look func(fs.FS) error) error {
	up, err := s.Upstream.Open(upstream.Local{Dir: n.Dir})
	if err != nil {
		return err
	}
	latest, err := up.Latest(ctx, upstream.Mark{})
	if err != nil {
		return hostUnreadable(err)
	}
	git, err := gitrepo.Open(n.Dir, nil)
	if err != nil {
		return err
	}
	defer git.Close()
	root, err := git.Files(gitrepo.ID(latest.Version))
	if err != nil {
		return err
	}
	folder := layout.Layout{Name: s.Namespace, Dir: s.Upstream.NamespacesDir}.Sole()
	if info, err := fs.Lstat(root, folder.Dir); err != nil || !info.IsDir() {
		return fmt.Errorf("%w: branch %s has no folder %s; --namespaces-dir names the folder above the namespace's own",
			remote.ErrInput, s.branch(), folder.Dir)
	}
	files, err := folder.Files(root)
	if err != nil {
		return err
	}
	return look(files)
}
