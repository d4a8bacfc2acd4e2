package hooks

import (
	"os"
	"strings"
	"testing"
)

// The stand-in is git run with Forgejo's home, whose config names one dispatcher for all repositories.
func TestForgejosCentralHooks(t *testing.T) {
	for repo, home := range map[string]string{
		"data/forgejo-repositories/acme/r.git": "data/home",
		"data/git/repositories/acme/r.git":     "data/gitea/home",
		"srv/repositories/acme/r.git":          "elsewhere",
	} {
		t.Run(home, func(t *testing.T) {
			w := newWorld(t)
			w.git("", "init", "--bare", "--template=", repo)
			for _, name := range []string{preReceive, postReceive} {
				w.write(home+"/hooks/"+name, "#!/bin/sh\nfor h in ./hooks/"+name+".d/*; do $h || exit; done\n", 0o755)
			}
			w.git("", "config", "--file", w.path(home+"/.gitconfig"), "core.hooksPath", w.path(home+"/hooks"))
			if home == "elsewhere" {
				contains(t, strings.Join(w.install(repo, Gitea).Notes, "\n"), "--hooks-dir")
				in := w.installation(repo, Gitea)
				in.HooksDir = w.path(home + "/hooks")
				_, err := Install(t.Context(), in)
				must(t, err)
			}
			equal(t, false, strings.Contains(strings.Join(w.install(repo, Gitea).Notes, "\n"), "warning"))
			equal(t, "", w.problems(repo))
			ran, _, err := w.push(repo, "HOME="+w.path(home))
			must(t, err)
			equal(t, []string{"gate pre-receive", "gate post-receive"}, ran)

			w.write(home+"/hooks/"+preReceive, "#!/bin/sh\n", 0o755)
			contains(t, w.problems(repo), "does not run the scripts")
			must(t, os.Remove(w.path(home+"/hooks/"+preReceive)))
			contains(t, w.problems(repo), "is missing")
		})
	}
}
