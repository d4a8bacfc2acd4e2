package integration

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A world is a folder with a home, and commands run in it apart from the
// user's own setup. Paths are relative to the folder. By convention repo.git
// is the gated repository, and work its clone with the starter files.
type world struct {
	t             testing.TB
	dir           string
	env           []string
	agent, person token
	receiver      *receiver
	user          *syscall.Credential // who runs the commands, if not we
}

type token struct{ ID, Secret string }

// newWorld has a receiver as the channel webhook:ops.
func newWorld(t testing.TB) *world {
	dir, err := os.MkdirTemp("", "gatekeeper-test-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { removeAll(t, dir) })
	return worldIn(t, dir)
}

// removeAll retries, because a detached sender may still be writing in the
// home. It stops once the home has gone.
func removeAll(t testing.TB, dir string) {
	for try := 0; os.RemoveAll(dir) != nil; try++ {
		if try == 100 {
			t.Errorf("cannot remove %s", dir)
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func worldIn(t testing.TB, dir string) *world {
	testenv.Need(t, "git")
	w := &world{t: t, dir: dir, receiver: newReceiver(t), env: []string{
		"PATH=" + filepath.Dir(binary(t)) + string(os.PathListSeparator) + os.Getenv("PATH"),
		"HOME=" + dir, "GATEKEEPER_HOME=" + filepath.Join(dir, "home"), "GIT_CONFIG_NOSYSTEM=1", "LC_ALL=C", "GIT_TERMINAL_PROMPT=0",
		"GORACE=" + raceOptions(binDir),
	}}
	w.write(".gitconfig", "[user]\nname = test\nemail = test@example.com\n[init]\ndefaultBranch = main\n[gc]\nauto = 0\n[receive]\nautoGC = false\n"+
		"[credential]\nhelper = \"!f() { echo username=any; echo password=$GATEKEEPER_TOKEN; }; f\"\n")
	w.write("home/gatekeeper.toml", w.receiver.config("webhook:ops"))
	return w
}

func (w *world) path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(w.dir, name)
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) write(name, content string) {
	w.t.Helper()
	w.check(os.MkdirAll(filepath.Dir(w.path(name)), 0o755))
	w.check(os.WriteFile(w.path(name), []byte(content), 0o644))
}

func (w *world) read(name string) string {
	w.t.Helper()
	content, err := os.ReadFile(w.path(name))
	w.check(err)
	return string(content)
}

// replace changes the first place where a file has old, which it must.
func (w *world) replace(name, old, replacement string) {
	w.t.Helper()
	content := w.read(name)
	if !strings.Contains(content, old) {
		w.t.Fatalf("%s has no %q:\n%s", name, old, content)
	}
	w.write(name, strings.Replace(content, old, replacement, 1))
}

// with returns the world with more variables.
func (w *world) with(env ...string) *world {
	other := *w
	other.env = slices.Concat(w.env, env)
	return &other
}

// as returns the world with a token in the environment, where git finds it too.
func (w *world) as(t token) *world { return w.with("GATEKEEPER_TOKEN=" + t.Secret) }

// inHome returns the world with another folder as its home.
func (w *world) inHome(dir string) *world { return w.with("GATEKEEPER_HOME=" + w.path(dir)) }

// forTest returns the world as a subtest must use it.
func (w *world) forTest(t *testing.T) *world {
	other := *w
	other.t = t
	return &other
}

// configure puts a top-level key in the home's config.
func (w *world) configure(key, value string) *world {
	w.t.Helper()
	w.write("home/gatekeeper.toml", fmt.Sprintf("%s = %q\n%s", key, value, w.read("home/gatekeeper.toml")))
	return w
}

func (w *world) command(ctx context.Context, dir string, args ...string) *exec.Cmd {
	name := args[0]
	if name == "gatekeeper" {
		name = binary(w.t)
	}
	cmd := exec.CommandContext(ctx, name, args[1:]...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = w.path(dir), w.env, 5*time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: w.user}
	return cmd
}

type result struct {
	status         int
	stdout, stderr string
}

func (r result) String() string {
	return fmt.Sprintf("exit status %d\n%s%s", r.status, r.stdout, r.stderr)
}

// run is safe in any goroutine. A command that cannot start has status -1.
func (w *world) run(dir string, args ...string) result {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	cmd := w.command(ctx, dir, args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		return result{status: -1, stderr: err.Error()}
	}
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// must runs a command that has to succeed, and returns its output, trimmed.
func (w *world) must(dir string, args ...string) string {
	w.t.Helper()
	r := w.run(dir, args...)
	if r.status != 0 {
		w.t.Fatalf("%s: %s", strings.Join(args, " "), r)
	}
	return strings.TrimSpace(r.stdout)
}

// decode reads the JSON values that a command printed.
func decode[T any](t testing.TB, output string) []T {
	t.Helper()
	var all []T
	for d := json.NewDecoder(strings.NewReader(output)); d.More(); {
		var value T
		if err := d.Decode(&value); err != nil {
			t.Fatalf("%v in:\n%s", err, output)
		}
		all = append(all, value)
	}
	return all
}

func (w *world) token(kind, name string, flags ...string) token {
	w.t.Helper()
	args := append([]string{"gatekeeper", "token", "create", "--kind", kind, "--name", name, "--format", "json"}, flags...)
	return decode[token](w.t, w.must(".", args...))[0]
}

// audit lists the decisions, newest first.
func (w *world) audit(flags ...string) []decision.Decision {
	w.t.Helper()
	return decode[decision.Decision](w.t, w.must(".", append([]string{"gatekeeper", "audit", "--format", "json"}, flags...)...))
}

// refs lists every ref of a repository with its commit, less those that a poll of a git host holds for a moment.
func (w *world) refs(repo string) string {
	w.t.Helper()
	all := strings.Split(w.must(repo, "git", "for-each-ref"), "\n")
	return strings.Join(slices.DeleteFunc(all, func(line string) bool { return strings.Contains(line, "\trefs/incoming/") }), "\n")
}

// fsck allows only dangling objects, which any push that fails late leaves.
func (w *world) fsck(repo string) {
	w.t.Helper()
	if r := w.run(repo, "git", "fsck", "--full", "--strict", "--no-dangling", "--no-progress"); r != (result{}) {
		w.t.Errorf("git fsck in %s: %s", repo, r)
	}
}

// eventually waits for something that another process does.
func (w *world) eventually(what string, done func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// onSQLite runs statements on a store, behind the back of any server that has it open.
func (w *world) onSQLite(file, statements string) {
	w.t.Helper()
	db, err := sql.Open("sqlite", w.path(file)+"?_pragma=busy_timeout(30000)")
	w.check(err)
	defer db.Close()
	_, err = db.Exec(statements)
	w.check(err)
}

// secondHome has the first one's config, and nothing else.
func (w *world) secondHome() *world {
	w.t.Helper()
	w.write("second/gatekeeper.toml", w.read("home/gatekeeper.toml"))
	return w.inHome("second")
}

func onBothStores(t *testing.T, test func(t *testing.T, fresh func(*testing.T) *world)) {
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, func(t *testing.T) *world { return newWorld(t) })
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		postgres := testenv.StartPostgres(t)
		test(t, func(t *testing.T) *world { return newWorld(t).configure("database_url", postgres.NewDatabase(t)) })
	})
}
