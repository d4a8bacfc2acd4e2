package hooks

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// Newer versions of git start hooks with SIGPIPE ignored, so a shell reports a write to a program that has ended.
func TestUnreadInputIsNoError(t *testing.T) {
	input := strings.Repeat("more than a pipe holds\n", 50_000)
	for _, shell := range []string{"sh", "bash --posix", "busybox sh"} {
		t.Run(shell, func(t *testing.T) {
			testenv.Need(t, strings.Fields(shell)[0])
			w := newWorld(t)
			w.bare("r.git")
			w.write("bin/gate keeper", "#!/bin/sh\n[ \"$5\" != --linger ] || echo 0\n", 0o755)
			for _, hook := range []string{preReceive, postReceive} {
				w.write("r.git/hooks/"+hook, "#!/bin/sh\necho earlier >&2\n", 0o755)
			}
			for _, w.linger = range []bool{false, true} {
				w.install("r.git", Token)
				for _, hook := range []string{preReceive, postReceive} {
					cmd := exec.Command("sh", "-c", "trap '' PIPE; exec "+shell+" hooks/"+hook)
					cmd.Dir, cmd.Stdin = w.path("r.git"), strings.NewReader(input)
					if out, err := cmd.CombinedOutput(); err != nil || string(out) != "earlier\n" {
						t.Errorf("%s, lingering %t: %v\n%s", hook, w.linger, err, out)
					}
				}
			}
		})
	}
}

func TestOnlyAnEditedScriptIsAProblem(t *testing.T) {
	w := newWorld(t)
	w.bare("r.git")
	w.install("r.git", Token)
	text, err := os.ReadFile(w.path("r.git/hooks/pre-receive"))
	must(t, err)
	contains(t, string(text), `"$input" 2>/dev/null |`)
	w.write("r.git/hooks/pre-receive", strings.ReplaceAll(string(text), `"$input" 2>/dev/null |`, `"$input" |`), 0o755)
	equal(t, "", w.problems("r.git"))
	w.write("r.git/hooks/pre-receive", strings.ReplaceAll(string(text), `"$input" 2>/dev/null |`, `"$input" >/dev/null |`), 0o755)
	contains(t, w.problems("r.git"), "has been edited")
}
