package admit

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/layout"
)

// build tells this binary from others, whose lint may be stricter.
var build = sync.OnceValue(func() string {
	// The file at our path may be another by now, if a package was upgraded.
	info, err := os.Stat("/proc/self/exe")
	if err != nil {
		self, _ := os.Executable()
		info, err = os.Stat(self)
	}
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
})

// stamp names all that a namespace's lint depends on, or is "" if it cannot.
func (r *Repo) stamp(ns layout.Namespace, repo fs.FS) string {
	files, _ := ns.Files(repo)
	tree, ok := files.(*gitrepo.Tree)
	if !ok || build() == "" {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%s %s %q %#v", tree.ID(), build(), r.Rules.Layout.Dir, r.Rules.Layout.Manifest)))
}

// stamps has one for each namespace that is clean if the push lands.
func (r *Repo) stamps(d gate.Ruling, push gate.Push) map[string]string {
	clean := map[string]string{}
	for _, ns := range d.Linted {
		clean[ns.Name] = r.stamp(ns, push.Commit.Files)
	}
	return clean
}

// knownClean returns the test for a namespace that has passed lint as it is in
// before. An upload gets none, since its answer carries the whole report.
func (r *Repo) knownClean(ctx context.Context, a Attempt, before fs.FS) func(layout.Namespace) bool {
	if r.State == nil || a.Entry == Upload {
		return nil
	}
	return func(ns layout.Namespace) bool {
		stamp, _ := r.State.Store.Clean(ctx, r.Settings.ID, ns.Name)
		return stamp != "" && stamp == r.stamp(ns, before)
	}
}

// unindexed is how many commits are quicker to read than to write down.
const unindexed = 4

// Index writes down the branch's first-parent history, so that finding a cited
// commit need not read it all.
func (r *Repo) Index(ctx context.Context) error {
	if r.State == nil {
		return nil
	}
	head, err := r.Head()
	if err != nil {
		return err
	}
	tip, err := r.State.Store.LineageTip(ctx, r.Settings.ID)
	if err != nil {
		return err
	}
	var commits []string
	from := ""
	for c, err := range r.Git.FirstParents(head) {
		if err != nil {
			return err
		}
		if string(c.ID) == tip {
			from = tip
			break
		}
		commits = append(commits, string(c.ID))
	}
	if len(commits) < unindexed {
		return nil
	}
	slices.Reverse(commits)
	return r.State.Store.ExtendLineage(ctx, r.Settings.ID, from, commits)
}
