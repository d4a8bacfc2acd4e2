package hooks

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// undispatched reports the scripts that Gitea or Forgejo would not run. Gitea
// has a dispatcher in each repository. Newer Forgejo has one for all, named by
// core.hooksPath in a git config of its own, which our git does not read.
func (s site) undispatched(ctx context.Context, active string) (found []Problem) {
	if active == s.hooks {
		active = cmp.Or(s.central, s.forgejoHooks(ctx), active)
	}
	runsRepositoryHooks := regexp.MustCompile(`hooks/\S*\.d\b`)
	for _, name := range s.hookNames() {
		run, why := filepath.Join(active, name), "is missing or not executable"
		if isExecutable(run) {
			if text, _ := os.ReadFile(run); active == s.hooks || runsRepositoryHooks.Match(text) {
				continue
			}
			why = "does not run the scripts in a repository's own hooks folder"
		}
		found = append(found, Problem{
			Message: fmt.Sprintf("nothing runs %s: %s %s", s.hookPath(name), run, why),
			Fix: `on Gitea, run "gitea admin regenerate hooks" and check core.hooksPath; ` +
				"on Forgejo, install again with --hooks-dir set to home/hooks in its data folder",
		})
	}
	return found
}

// forgejoHooks looks for Forgejo's git config where its packages and images put
// it, and returns the hooks folder that it names, or "".
func (s site) forgejoHooks(ctx context.Context) string {
	repositories := filepath.Dir(filepath.Dir(s.root)) // OWNER/NAME.git lies below
	for _, home := range []string{"../home", "../data/home", "../../home", "../../gitea/home"} {
		file := filepath.Join(repositories, home, ".gitconfig")
		if !disk.Exists(file) {
			continue
		}
		if dir, _ := s.config(ctx, "--get", "--file", file, "--type=path", "core.hooksPath"); dir != "" {
			return realPath(under(s.root, dir))
		}
	}
	return ""
}
