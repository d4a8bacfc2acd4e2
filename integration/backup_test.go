package integration

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// listings has what a home's commands print of its store, as JSON.
func (w *world) listings() map[string]string {
	w.t.Helper()
	all := map[string]string{}
	for _, command := range []string{"token list", "audit", "deliveries list", "approvals list --all"} {
		all[command] = w.must(".", strings.Fields("gatekeeper "+command+" --format json")...)
	}
	return all
}

// served has what a server gives of acme/checkout: each version, with its commit's message.
func (s *running) served() map[string]string {
	w := s.w
	w.t.Helper()
	all := map[string]string{}
	for _, v := range s.versionList() {
		url := fmt.Sprint(s.checkout, "/manifest/versions/", v.Version)
		a := w.expect(request(http.MethodGet, url, w.person, nil), http.StatusOK)
		all[fmt.Sprint("version ", v.Version)] = regexp.MustCompile(`,"request_id":"\w+"`).ReplaceAllString(a.body, "")
	}
	return all
}

// usedHome has a server, three versions and a delivered event. Its channel's secret is in a file.
func usedHome(w *world) (*running, *ledger) {
	w.write("home/ops.secret", webhookSecret)
	w.replace("home/gatekeeper.toml", fmt.Sprintf("secret = %q", webhookSecret), `secret_file = "ops.secret"`)
	s := w.hosted()
	l := newLedger(w, checkoutRepo)
	l.lands(admit.Upload, s.checkout)
	w.awaitDeliveries()
	return s, l
}

// replaceHome puts a restored home in the place of one that is lost.
func (w *world) replaceHome(restored string) {
	w.t.Helper()
	w.check(os.RemoveAll(w.path("home")))
	w.check(os.Rename(w.path(restored), w.path("home")))
}

func carriesOn(l *ledger, s *running) {
	l.w.t.Helper()
	l.lands(admit.GitHTTP, s.checkout)
	l.lands(admit.Upload, s.checkout)
	l.audit()
}

func TestOperationsPage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s, l := usedHome(w)
	listings, served := w.listings(), s.served()
	w.must(".", "sh", "-ec", shellBlocks(t, "guides/operations.md"))
	w.same("the restored store", listings, w.inHome("new-home").listings())
	for _, again := range []string{"backup backups/monday", "restore backups/monday"} {
		if r := w.run(".", strings.Fields("gatekeeper "+again)...); r.status == 0 || !strings.Contains(r.stderr, "conflict") {
			t.Errorf("%s must overwrite nothing: %s", again, r)
		}
	}
	w.same("the original store", listings, w.listings())

	s.kill()
	w.replaceHome("new-home")
	s = w.serve()
	w.same("the restored versions", served, s.served())
	carriesOn(l, s)
}

func TestBackupDuringPushes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s, l := usedHome(w)
	var queue []*numberedPush
	for range 8 {
		queue = append(queue, l.prepare(admit.Upload))
	}
	var wg sync.WaitGroup
	wg.Go(func() {
		for _, p := range queue {
			if !p.send(w, s.checkout) {
				t.Errorf("a backup failed a push: %s", p.answer)
			}
		}
	})
	r := w.run(".", "gatekeeper", "backup", "saved")
	if wg.Wait(); r.status != 0 {
		t.Fatal(r)
	}
	l.audit()
	s.kill()
	w.must(".", "gatekeeper", "restore", "saved", "--home", "restored")
	w.replaceHome("restored")
	w.fsck(checkoutRepo)
	s = w.serve()
	head := w.must(checkoutRepo, "git", "rev-parse", "main")
	w.eventually("the head to be the newest version", func() bool { return s.versionList()[0].Commit == head })
	s.served() // fails if a version's commit is missing
	l.lands(admit.GitHTTP, s.checkout)
}

func TestMoveToPostgresAndBack(t *testing.T) {
	t.Parallel()
	database := testenv.StartPostgres(t).NewDatabase(t)
	w := newWorld(t)
	s, l := usedHome(w)
	listings, served, config := w.listings(), s.served(), w.read("home/gatekeeper.toml")
	s.kill()
	w.must(".", "gatekeeper", "backup", "from-sqlite")
	w.configure("database_url", database).must(".", "gatekeeper", "restore", "from-sqlite")
	w.check(os.Remove(w.path("home/gatekeeper.db")))
	w.same("the store in PostgreSQL", listings, w.listings())
	s = w.serve()
	w.same("the versions in PostgreSQL", served, s.served())
	carriesOn(l, s)

	listings = w.listings()
	w.must(".", "gatekeeper", "backup", "from-postgres")
	s.kill()
	w.must(".", "gatekeeper", "token", "list", "--home", "restored")
	w.says(".", "restore from-postgres --home restored", 2, "has a database but no config")
	w.write("restored/gatekeeper.toml", config)
	w.must(".", "gatekeeper", "restore", "from-postgres", "--home", "restored")
	w.replaceHome("restored")
	w.same("the store back in SQLite", listings, w.listings())
	carriesOn(l, w.serve())
}

func TestRepositoryNewerThanItsStore(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s, l := usedHome(w)
	w.must(".", "gatekeeper", "backup", "saved")
	l.lands(admit.Upload, s.checkout)
	l.lands(admit.Upload, s.checkout)
	s.kill()
	head := w.must(checkoutRepo, "git", "rev-parse", "main")
	w.check(os.Mkdir(w.path("restored"), 0o700))
	w.check(os.Rename(w.path("home/repositories"), w.path("restored/repositories")))
	w.must(".", "gatekeeper", "restore", "saved", "--home", "restored")
	w.replaceHome("restored")

	s = w.serve()
	w.eventually("the head to be recovered", func() bool { return s.versionList()[0].Commit == head })
	if d := w.audit()[0]; d.Entry != "recovered" || d.Commit != head || d.Version != 4 {
		t.Errorf("got %+v, want %s recovered as version 4", d, head)
	}
	l.lands(admit.GitHTTP, s.checkout)
	if versions := s.versionList(); len(versions) != 5 || versions[1].Commit != head {
		t.Errorf("got %+v", versions)
	}
}

func TestStoreNewerThanTheBinary(t *testing.T) {
	t.Parallel()
	w := newWorld(t).gated()
	w.must(".", "gatekeeper", "backup", "saved")
	w.eventually("the hook to close the store", func() bool { return !disk.Exists(w.path("home/gatekeeper.db-wal")) })
	for _, dir := range []string{"home", "saved"} {
		w.onSQLite(dir+"/gatekeeper.db", "UPDATE schema_version SET version = version + 1")
	}
	w.switchOff()
	w.commit(w.message("disable_flag"))
	refs, stored := w.refs("repo.git"), w.read("home/gatekeeper.db")
	want := fmt.Sprintf("fault: the store has format %d, newer than this gatekeeper", store.Format+1)
	for _, command := range []string{
		"git -C work push", "gatekeeper audit", "gatekeeper token create --kind read --name late", "gatekeeper serve --listen 127.0.0.1:0",
		"gatekeeper backup other", "gatekeeper restore saved --home restored",
	} {
		if r := w.as(w.agent).run(".", strings.Fields(command)...); r.status == 0 ||
			!strings.Contains(r.stderr, want) || !strings.Contains(r.stderr, "upgrade gatekeeper") {
			t.Errorf("%s: want %q, got %s", command, want, r)
		}
	}
	if w.refs("repo.git") != refs || w.read("home/gatekeeper.db") != stored {
		t.Error("the branch or the store has changed")
	}
}
