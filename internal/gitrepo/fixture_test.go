package gitrepo

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

const mainRef = "refs/heads/main"

var tester = Signature{Name: "Test", Email: "test@example.com", When: time.Unix(1700000000, 0).UTC()}

// A fixture is a bare repository that real git fills.
type fixture struct {
	testing.TB
	dir, format string
	env         []string
}

func newFixture(t testing.TB, format string) *fixture {
	testenv.Need(t, "git")
	f := &fixture{TB: t, dir: t.TempDir(), format: format}
	f.git("init", "--bare", "--template=", "-b", "main", "--object-format="+format)
	return f
}

func bothFormats(t *testing.T, test func(*testing.T, *fixture)) {
	for _, format := range []string{"sha1", "sha256"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			test(t, newFixture(t, format))
		})
	}
}

func (f *fixture) pipe(stdin string, args ...string) string {
	f.Helper()
	env := append([]string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_TEST_FSYNC=0"}, f.env...)
	args = append([]string{"-c", "user.name=Test", "-c", "user.email=test@example.com"}, args...)
	out, err := Git{Dir: f.dir, Env: env}.Run(f.Context(), strings.NewReader(stdin), args...)
	check(f, err)
	return out
}

func (f *fixture) git(args ...string) string {
	f.Helper()
	return f.pipe("", args...)
}

func (f *fixture) object(kind, data string) ID {
	return ID(f.pipe(data, "hash-object", "-w", "--literally", "--stdin", "-t", kind))
}

// commit adds to main one commit for each map of paths to content. The
// content "-" deletes, and a path may start with a mode and a space.
func (f *fixture) commit(changes ...map[string]string) ID {
	var s strings.Builder
	for i, files := range changes {
		fmt.Fprintf(&s, "commit %s\ncommitter Test <test@example.com> %d +0130\ndata 2\nm\n", mainRef, 1700000000+i)
		if i == 0 && f.git("for-each-ref", mainRef) != "" {
			fmt.Fprintf(&s, "from %s^0\n", mainRef)
		}
		for name, content := range files {
			if !strings.Contains(name, " ") && content != "-" {
				name = "100644 " + name
			}
			if mode, path, _ := strings.Cut(name, " "); content == "-" {
				fmt.Fprintf(&s, "D %s\n", name)
			} else {
				fmt.Fprintf(&s, "M %s inline %s\ndata %d\n%s\n", mode, path, len(content), content)
			}
		}
	}
	f.pipe(s.String(), "fast-import", "--quiet")
	return ID(f.git("rev-parse", mainRef))
}

func (f *fixture) write(name, content string) {
	path := filepath.Join(f.dir, name)
	check(f, os.MkdirAll(filepath.Dir(path), 0o755))
	check(f, os.WriteFile(path, []byte(content), 0o644))
}

// open honours f.env, as a hook would.
func (f *fixture) open() *Repo {
	r, err := Open(f.dir, func(name string) string {
		for _, pair := range f.env {
			if value, ok := strings.CutPrefix(pair, name+"="); ok {
				return value
			}
		}
		return ""
	})
	check(f, err)
	f.Cleanup(func() { check(f, r.Close()) })
	return r
}

// rawTree holds a tree in memory, unchecked. Each entry is "mode name".
func rawTree(r *Repo, target ID, entries ...string) *Tree {
	var data []byte
	for _, e := range entries {
		data = fmt.Appendf(data, "%s\x00%s", e, must(newEntry("", "", target)).rawID)
	}
	return &Tree{repo: r, id: r.hold(object{kindTree, data})}
}

func lines(n, changed int) string {
	var s strings.Builder
	for i := range n {
		fmt.Fprintf(&s, "line %d %t\n", i*i, i < changed)
	}
	return s.String()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%.2000s", diff)
	}
}

func wantLimit(t testing.TB, err error, text string) {
	t.Helper()
	if !isLimit(err) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a limit error with %q", err, text)
	}
}
