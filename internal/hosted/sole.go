package hosted

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// checkSole refuses a second namespace for a flag file on a git host. Each would take the other's
// agents for people, and so an agent could get around its guards by going through both.
func checkSole(state *home.State, id string, s Settings, files fs.FS) error {
	ours, err1 := folderLayout(s)
	others, err2 := onSameBranch(state, id, s)
	if err := cmp.Or(err1, err2); err != nil || len(others) == 0 {
		return err
	}
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !ours.Format.Owns(name) {
			return err
		}
		file := ours.Prefix() + name
		for other, theirs := range others {
			if inside, is := strings.CutPrefix(file, theirs.Prefix()); is && theirs.Format.Owns(inside) {
				return fmt.Errorf("%w: namespace %s already fronts %s on that branch, and a flag can be guarded by only one\n"+
					"  hint: use that namespace, or give each its own files with --namespaces-dir or --manifest-glob", remote.ErrInput, other, file)
			}
		}
		return nil
	})
}

// onSameBranch returns the layouts of the other namespaces that front a branch, by id.
// One that cannot be read is an error, since it may be among them once it is mended.
func onSameBranch(state *home.State, id string, s Settings) (map[string]layout.Layout, error) {
	ids, err := List(state)
	if err != nil {
		return nil, fmt.Errorf("%w: cannot tell whether another namespace fronts the same flags: %w\n"+
			"  hint: let this user read that folder, or move it away", remote.ErrInput, err)
	}
	others := map[string]layout.Layout{}
	for _, other := range ids {
		n, err := Find(state, other)
		if other == id || errors.Is(err, store.ErrNotFound) {
			continue
		}
		if err == nil && s.Upstream.SameBranch(n.Settings.Upstream) {
			others[other], err = folderLayout(n.Settings)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: cannot tell whether namespace %s fronts the same flags: %w\n"+
				"  hint: mend %s; or move that file away, which keeps the namespace's history, and later create the namespace with all its flags",
				remote.ErrInput, other, err, SettingsPath(state, other))
		}
	}
	return others, nil
}

func folderLayout(s Settings) (layout.Layout, error) {
	s.NamespacesDir = s.Upstream.NamespacesDir
	return admit.Layout(s.Settings)
}
