package hooks

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// The stand-in for the binary logs its call, and refuses when told to.
const standIn = `#!/bin/sh
[ "$1 $3" = "hook --settings" ] && [ -f "$4" ] || exit 9
echo "gate $2 $(cut -d' ' -f3)$5" >>"$LOG"
[ "$REFUSE" != gate ]
status=$?
[ "$5" != --linger ] || { echo $status; exit 0; }
exit $status
`

// otherHook logs its own name, and needs a file that lies beside it.
const otherHook = `#!/bin/sh
. "$(dirname "$0")/lib.sh"
echo "$who $(basename "$0") $(cut -d' ' -f3)" >>"$LOG"
[ "$REFUSE" != other ]
`

var (
	gateRan  = []string{"gate pre-receive", "gate post-receive --background"}
	otherRan = []string{"other pre-receive", "other post-receive"}
	bothRan  = []string{"other pre-receive", "gate pre-receive", "other post-receive", "gate post-receive --background"}
)

// A world is a folder with an awkward name, a clone and a stand-in binary.
type world struct {
	*testing.T
	dir, binary string
	linger      bool
	pushes      int
}

func newWorld(t *testing.T) *world {
	testenv.Need(t, "git")
	w := &world{T: t, dir: filepath.Join(realPath(t.TempDir()), `it's a "$dir" \c %s @HOOK@ *`)}
	w.binary = w.write("bin/gate keeper", standIn, 0o755)
	t.Setenv("HOME", w.dir)
	t.Setenv("XDG_CONFIG_HOME", w.dir)
	t.Setenv("GIT_CONFIG_NOSYSTEM", "1")
	t.Setenv("GIT_CONFIG_GLOBAL", "") // so that it is put back afterwards
	must(t, os.Unsetenv("GIT_CONFIG_GLOBAL"))
	t.Setenv("LOG", w.path("log"))
	w.git("", "init", "--template=", "clone")
	w.git("clone", "-c", "user.name=t", "-c", "user.email=t@example.com", "commit", "--allow-empty", "-m", "first")
	return w
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }

func (w *world) write(name, text string, mode fs.FileMode) string {
	w.Helper()
	must(w.T, os.MkdirAll(filepath.Dir(w.path(name)), 0o755))
	must(w.T, os.WriteFile(w.path(name), []byte(text), mode))
	return w.path(name)
}

func (w *world) git(dir string, args ...string) string {
	w.Helper()
	out, err := exec.Command("git", append([]string{"-C", w.path(dir)}, args...)...).CombinedOutput()
	if err != nil {
		w.Fatalf("git %v: %v\n%s", args, err, out)
	}
	return strings.TrimSpace(string(out))
}

func (w *world) bare(names ...string) {
	for _, name := range names {
		w.git("", "init", "--bare", "--template=", name)
		must(w.T, os.Mkdir(w.path(name+"/hooks"), 0o755))
	}
}

func (w *world) otherHooks(dir string) {
	w.write(dir+"/lib.sh", "who=other\n", 0o644)
	w.write(dir+"/pre-receive", otherHook, 0o755)
	w.write(dir+"/post-receive", otherHook, 0o755)
}

func (w *world) installation(repo string, source Source) Installation {
	return Installation{Repo: w.path(repo), Binary: w.binary, Linger: w.linger, Settings: Settings{ID: repo, Home: w.dir, Namespace: "n", Identity: source}}
}

func (w *world) install(repo string, source Source) Report {
	w.Helper()
	report, err := Install(w.Context(), w.installation(repo, source))
	must(w.T, err)
	return report
}

func (w *world) uninstall(repo string) {
	w.Helper()
	_, err := Uninstall(w.Context(), w.path(repo))
	must(w.T, err)
}

// push sends a new branch, and returns the hooks that saw it.
func (w *world) push(repo string, env ...string) (ran []string, out string, err error) {
	w.Helper()
	w.write("log", "", 0o644)
	w.pushes++
	ref := fmt.Sprintf("refs/heads/b%d", w.pushes)
	cmd := exec.Command("git", "-C", w.path("clone"), "push", w.path(repo), "HEAD:"+ref)
	cmd.Env = append(os.Environ(), env...)
	// Every hook inherits this pipe, so it ends when those in the background have.
	ended, alive, err := os.Pipe()
	must(w.T, err)
	defer ended.Close()
	cmd.ExtraFiles = []*os.File{nil, alive} // a script may use descriptor 3
	text, err := cmd.CombinedOutput()
	alive.Close()
	_, _ = io.Copy(io.Discard, ended)
	log, _ := os.ReadFile(w.path("log"))
	for entry := range strings.Lines(string(log)) {
		ran = append(ran, strings.TrimSpace(strings.Replace(entry, ref, "", 1)))
	}
	return ran, string(text), err
}

func (w *world) lands(repo string, want []string) {
	w.Helper()
	ran, out, err := w.push(repo)
	if err != nil || strings.Contains(out, "remote:") {
		w.Fatalf("push: %v\n%s", err, out)
	}
	equal(w.T, want, ran)
}

func (w *world) blocked(repo, message string, env ...string) (ran []string) {
	w.Helper()
	ran, out, err := w.push(repo, env...)
	if err == nil || !strings.Contains(out, message) {
		w.Fatalf("want the push blocked with %q, got %v\n%s", message, err, out)
	}
	return ran
}

func (w *world) problems(repo string) string {
	w.Helper()
	problems, err := Inspect(w.Context(), w.path(repo))
	must(w.T, err)
	var text string
	for _, p := range problems {
		text += p.Message + ": " + p.Fix + "\n"
	}
	return text
}

// snapshot describes the files below dir, less what a push changes.
func (w *world) snapshot(dir string) map[string]string {
	files := map[string]string{}
	must(w.T, filepath.Walk(w.path(dir), func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		if info.Name() == "objects" || info.Name() == "refs" {
			return filepath.SkipDir
		}
		text, _ := os.ReadFile(path)
		target, _ := os.Readlink(path)
		files[strings.TrimPrefix(path, w.dir)] = fmt.Sprint(info.Mode(), target, string(text))
		return nil
	}))
	return files
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func contains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("want %q in:\n%s", part, text)
	}
}
