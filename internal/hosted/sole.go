package hosted

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

// checkSole refuses a second namespace for a flag file on a git host. Each would take the other's
// agents for people, and so an agent could get around its guards by going through both.
func checkSole(state *home.State, id string, s Settings, files fs.FS) error {
	ours, err1 := folderLayout(s)
	ids, err2 := List(state)
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	for _, other := range ids {
		n, err := Find(state, other)
		if err != nil || other == id || !s.Upstream.SameBranch(n.Settings.Upstream) {
			continue
		}
		theirs, err := folderLayout(n.Settings)
		if err != nil {
			return err
		}
		err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || !ours.Format.Owns(name) {
				return err
			}
			file := path.Join(ours.Sole().Dir, name)
			if inside, is := strings.CutPrefix(file, strings.TrimPrefix(theirs.Sole().Dir+"/", "./")); is && theirs.Format.Owns(inside) {
				return fmt.Errorf("%w: namespace %s already fronts %s on that branch, and a flag can be guarded by only one\n"+
					"  hint: use that namespace, or give each its own files with --namespaces-dir or --manifest-glob", remote.ErrInput, other, file)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func folderLayout(s Settings) (layout.Layout, error) {
	s.NamespacesDir = s.Upstream.NamespacesDir
	return admit.Layout(s.Settings)
}
