package integration

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// An outage has a repository for each entry, and one rollback ready for all.
type outage struct {
	w      *world
	server *running
	// prefix runs before git push to the installed hook.
	prefix []string
}

var outageRepos = map[string]string{admit.Hook: "repo.git", admit.Upload: checkoutRepo, admit.GitHTTP: "home/repositories/beta/checkout.git"}

func newOutage(w *world) *outage {
	o := &outage{w: w, server: w.hosted()}
	w.must(".", "gatekeeper", "namespace", "create", "beta/checkout")
	w.as(w.person).must("work", "git", "push", "--quiet", o.remote(), "main")
	w.alsoGated()
	w.switchOff()
	w.commit(w.message("disable_flag"))
	return o
}

func (o *outage) remote() string {
	return strings.Replace(o.server.checkout, "/acme/", "/beta/", 1) + "/manifest.git"
}

func (o *outage) push(entry string) (landed bool, text string) {
	args := []string{"git", "push", o.remote(), "main"}
	switch entry {
	case admit.Upload:
		a := o.server.upload(o.w.agent, o.w.read("message"))
		return a.status == http.StatusOK, fmt.Sprint("status ", a.status, " ", a.body)
	case admit.Hook:
		args = append(o.prefix, "git", "push", o.w.path("repo.git"), "main")
	}
	r := o.w.as(o.w.agent).run("work", args...)
	return r.status == 0, r.String()
}

// blocks checks that a push ends in a fault that has each text, and changes nothing.
func (o *outage) blocks(entry string, texts ...string) {
	w := o.w
	w.t.Helper()
	before := w.refs(outageRepos[entry])
	landed, text := o.push(entry)
	if landed || w.refs(outageRepos[entry]) != before {
		w.t.Fatalf("%s: the push was not blocked: %s", entry, text)
	}
	texts = append(texts, map[string][]string{
		admit.Hook:   {"gatekeeper: fault:", "was not refused"},
		admit.Upload: {"status 500", "fault:", "not a refusal"},
	}[entry]...)
	for _, want := range texts {
		if !strings.Contains(text, want) {
			w.t.Errorf("%s: the answer lacks %q: %s", entry, want, text)
		}
	}
	if strings.Contains(text, decision.CodeAgent) || strings.Contains(text+o.server.log(), "not-for-logs") {
		w.t.Errorf("%s: the answer is a refusal, or the database's password is in it or in the log:\n%s", entry, o.server.log())
	}
}

// recovers checks that the same pushes land on the same server, with one record each.
func (o *outage) recovers() {
	w := o.w
	w.t.Helper()
	heads := map[string]string{}
	for entry, repo := range outageRepos {
		if landed, text := o.push(entry); !landed {
			w.t.Fatalf("%s: still blocked: %s\n%s", entry, text, o.server.log())
		}
		heads[entry] = w.must(repo, "git", "rev-parse", "main")
		w.fsck(repo)
	}
	for _, e := range w.events(len(heads)) {
		if e.Type != "on_action" || e.Data.Version != 2 || e.Data.Commit != heads[e.Data.Entry] {
			w.t.Errorf("got %+v, want version 2 at one of %v", e, heads)
		}
		delete(heads, e.Data.Entry)
	}
	for outcome, want := range map[string]int{"accepted": 2 * len(outageRepos), "refused": 0, "pending": 0} {
		if got := w.audit("--outcome", outcome); len(got) != want {
			w.t.Errorf("want %d decisions %s, got %+v", want, outcome, got)
		}
	}
}

// smallDisk mounts a tmpfs on a folder, and returns what fills it.
func smallDisk(w *world, dir string) (fill func() (free func())) {
	testenv.Need(w.t, "mount")
	w.check(os.MkdirAll(w.path(dir), 0o700))
	if r := w.run(".", "mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", w.path(dir)); r.status != 0 {
		w.t.Skipf("this user may not mount a tmpfs, which leaves TestFileSizeLimit: %s", r)
	}
	w.t.Cleanup(func() { w.must(".", "umount", "--lazy", w.path(dir)) })
	return func() func() {
		filler := w.path(dir + "/filler")
		if err := os.WriteFile(filler, make([]byte, 8<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			w.t.Fatalf("the disk did not fill: %v", err)
		}
		return func() { w.check(os.Remove(filler)) }
	}
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	t.Run("home", func(t *testing.T) {
		t.Parallel()
		w := newWorld(t)
		fill := smallDisk(w, "home")
		w.write("home/gatekeeper.toml", w.receiver.config("webhook:ops"))
		o := newOutage(w)
		free := fill()
		o.blocks(admit.Hook, "disk is full")
		o.blocks(admit.Upload, "disk is full")
		o.blocks(admit.GitHTTP, "disk is full")
		free()
		o.recovers()
	})
	// Here the store takes the decision, and git fails after it.
	t.Run("repositories", func(t *testing.T) {
		t.Parallel()
		w := newWorld(t)
		fill := smallDisk(w, "home/repositories")
		o := newOutage(w)
		free := fill()
		o.blocks(admit.Upload, "disk is full")
		o.blocks(admit.GitHTTP, "disk is full")
		free()
		o.recovers()
	})
}

// The limit has room for git's small objects, but not for a page of the store's log.
func TestFileSizeLimit(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "prlimit")
	o := newOutage(newWorld(t))
	pid := fmt.Sprint("--pid=", o.server.cmd.Process.Pid)
	o.prefix = []string{"prlimit", "--fsize=4096:"}
	o.w.must(".", append(o.prefix, pid)...)
	o.blocks(admit.Hook, "database")
	o.blocks(admit.Upload, "database")
	o.blocks(admit.GitHTTP, "fault:", "database")
	o.prefix = nil
	o.w.must(".", "prlimit", "--fsize=unlimited:", pid)
	o.recovers()
}

func TestUnreachableDatabase(t *testing.T) {
	t.Parallel()
	postgres := testenv.StartPostgres(t)
	o := newOutage(newWorld(t).configure("database_url", postgres.NewDatabase(t)))
	postgres.Stop()
	o.blocks(admit.Hook, "database")
	o.blocks(admit.Upload, "database")
	o.blocks(admit.GitHTTP, "fault:", "database")
	o.w.expect(request(http.MethodGet, o.server.url+"/readyz", token{}, nil), http.StatusServiceUnavailable)
	if r := o.w.run(".", "gatekeeper", "audit"); r.status != 3 || strings.Contains(r.String(), "not-for-logs") {
		t.Errorf("want a fault with no password: %s", r)
	}
	postgres.Start()
	o.recovers()
}
