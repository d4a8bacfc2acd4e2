package integration

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestSharedPostgres(t *testing.T) {
	t.Parallel()
	postgres := testenv.StartPostgres(t)
	for name, test := range map[string]func(*world){"two servers": twoServers, "two git nodes": twoGitNodes} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t).configure("database_url", postgres.NewDatabase(t))
			test(w)
			for _, dir := range []string{"home", "second"} {
				if _, err := os.Stat(w.path(dir + "/gatekeeper.db")); err == nil {
					t.Errorf("%s has a SQLite store too", dir)
				}
			}
		})
	}
}

func twoServers(w *world) {
	w.configure("repositories_dir", w.path("volume"))
	second := w.secondHome()
	doomed, survivor := w.hosted(), second.serve()
	l := newLedger(w, "volume/acme/checkout.git")

	reader := second.token("read", "dashboard")
	w.expect(request(http.MethodGet, doomed.checkout, reader, nil), http.StatusOK)
	w.must(".", "gatekeeper", "token", "revoke", reader.ID)
	w.expect(request(http.MethodGet, survivor.checkout, reader, nil), http.StatusUnauthorized)
	l.lands(admit.GitHTTP, doomed.checkout)
	l.lands(admit.GitHTTP, survivor.checkout)

	// Uploads need no fresh base, so each client can keep its server busy.
	const clients, each = 4, 6
	var queues [clients][]*numberedPush
	for i := range clients * each {
		queues[i%clients] = append(queues[i%clients], l.prepare(admit.Upload))
	}
	var wg sync.WaitGroup
	var served, cutOff atomic.Int64
	for i, queue := range queues {
		s := []*running{doomed, survivor}[i%2]
		wg.Go(func() {
			for _, p := range queue {
				switch landed := p.send(w, s.checkout); {
				case !landed && s == survivor:
					w.t.Errorf("the surviving server failed a push: %s", p.answer)
				case !landed:
					cutOff.Add(1)
					s = survivor
				case s == doomed:
					served.Add(1)
				}
			}
		})
	}
	// It dies as the branch moves, with its clients' uploads under way.
	ref := l.repo + "/refs/heads/main"
	for head := ""; cutOff.Load() == 0 && served.Load() < 2*each && (served.Load() < 2 || head == w.read(ref)); {
		if served.Load() < 2 {
			head = w.read(ref)
		}
		time.Sleep(200 * time.Microsecond)
	}
	early := cutOff.Load()
	doomed.kill()
	wg.Wait()
	if early > 0 || cutOff.Load() == 0 {
		w.t.Errorf("%d uploads failed before the kill and %d in all; want none and some", early, cutOff.Load())
	}
	l.lands(admit.GitHTTP, survivor.checkout)
	w.t.Logf("%+v", l.audit())
}

// Each node has its own home and repository. Only the second can reach the receiver.
func twoGitNodes(w *world) {
	second := w.secondHome()
	w.replace("home/gatekeeper.toml", fmt.Sprintf("url = %q", w.receiver.url), fmt.Sprintf("url = %q", downReceiver(w.t).url))
	w.gated()
	second.emptyGated("other.git", "checkout")
	w.as(w.person).must("work", "git", "push", "--quiet", w.path("other.git"), "main")
	w.switchOff()
	w.commit(w.message("disable_flag"))
	for _, repo := range []string{"repo.git", "other.git"} {
		w.as(w.agent).must("work", "git", "push", "--quiet", w.path(repo), "main")
	}
	w.eventually("the second node to send both events", func() bool { return second.run(".", "gatekeeper", "deliver").status == 0 })
	for i, e := range second.events(2) {
		if want := []string{"repo", "other"}[i]; e.Type != "on_action" || e.Data.Repository != want || e.Data.Version != 2 {
			w.t.Errorf("got %+v, want version 2 of %s", e, want)
		}
	}
	if here, there := w.audit(), second.audit(); len(here) != 4 || len(there) != 4 {
		w.t.Errorf("want four decisions in both homes, got %+v and %+v", here, there)
	}

	w.must(".", "gatekeeper", "token", "revoke", w.person.ID)
	w.commit("Carry on")
	if r := w.as(w.person).run("work", "git", "push", w.path("other.git"), "main"); r.status == 0 || !strings.Contains(r.stderr, "revoked") {
		w.t.Errorf("a token revoked in one home pushed in the other: %s", r)
	}
}

// The test holds the writers' lock until both pushes have been judged and wait for it.
func TestOneBudgetForTwoRepositories(t *testing.T) {
	t.Parallel()
	postgres := testenv.StartPostgres(t)
	for mode, level := range map[string]string{"session": "repeatable read", "transaction": "serializable"} {
		t.Run(mode, func(t *testing.T) {
			direct := postgres.NewDatabase(t, "default_transaction_isolation = '"+level+"'")
			w := newWorld(t).configure("database_url", postgres.StartPgBouncer(t, mode)(direct))
			s := w.hosted()
			w.guard(`max_actions = { count = 1, per = "1h" }`)
			w.alsoGated()
			w.eventually("the pushes to settle", func() bool { return len(w.audit("--outcome", "pending")) == 0 })
			s.kill() // so that only the pushes wait
			w.emptyGated("other.git", "checkout")
			w.as(w.person).must("work", "git", "push", "--quiet", w.path("other.git"), "main")
			w.eventually("the push to settle", func() bool { return len(w.audit("--outcome", "pending")) == 0 })
			w.switchOff()
			w.commit(w.message("disable_flag"))

			db, err := sql.Open("pgx", direct)
			w.check(err)
			defer db.Close()
			tx, err := db.Begin()
			w.check(err)
			_, err = tx.Exec("SELECT pg_advisory_xact_lock(hashtextextended(current_schema(), 0))")
			w.check(err)
			results := make(chan result, 2)
			for _, repo := range []string{"repo.git", "other.git"} {
				go func() { results <- w.as(w.agent).run("work", "git", "push", w.path(repo), "main") }()
			}
			w.eventually("both pushes to wait", func() (both bool) {
				w.check(tx.QueryRow("SELECT count(*) >= 2 FROM pg_locks WHERE NOT granted").Scan(&both))
				return both
			})
			w.check(tx.Rollback())
			if a, b := <-results, <-results; (a.status == 0) == (b.status == 0) || !strings.Contains(a.stderr+b.stderr, "max_actions") {
				t.Errorf("want one push to land and one refused:\n%s\n%s", a, b)
			}
		})
	}
}
