package integration

// These stories of TestMeasured are about what the server does unasked, and what it leaves to people.

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func fourthActionWaits(w *world, metrics *source) {
	s := w.hosted()
	var flags []string
	var alerts []alertEntry
	for i := range 8 {
		flags = append(flags, fmt.Sprint("flag-", i))
		alerts = append(alerts, firing(flags[i]))
		w.write("work/flags/"+flags[i]+".toml", w.read(flagFile))
	}
	metrics.measure("")
	metrics.set("0.9", flags...)
	outcomes, waiting := map[decision.Outcome]int{}, 0
	for i, r := range s.alerted(alerts...) {
		if outcomes[r.Outcome]++; r.Outcome == decision.Held {
			waiting = i
		}
	}
	if outcomes[decision.Accepted] != 3 || outcomes[decision.Held] != 5 {
		w.t.Fatalf("got %v", outcomes)
	}

	// Waiting releases nothing, however the edit is asked for.
	w.onSQLite("home/gatekeeper.db", fmt.Sprintf("UPDATE uses SET used_at = used_at - %d", time.Hour.Microseconds()))
	held := s.comesTo(decision.Held, alerts[waiting])
	w.expect(s.ask(offInProduction(flags[waiting])), http.StatusAccepted, "too_many_actions")
	w.approve(held.Hold)
	if w.events(9); !w.isOff(flags[waiting]) {
		w.t.Error("the approved action did not land")
	}
}

func switchingOnWaits(w *world, metrics *source) {
	s := w.hosted()
	w.allow("set_variant_default")
	metrics.measure("")
	metrics.set("0.9", redesign)
	const ask = `{"action": "set_variant_default", "key": "checkout-redesign", "environment": %q, "variant": %q}`
	w.expect(s.ask(fmt.Sprintf(ask, "production", "off")), http.StatusOK, `"outcome":"accepted"`)
	w.expect(s.ask(fmt.Sprintf(ask, "production", "variant-b")), http.StatusAccepted, "from off to on")
}

// restore undoes the hosted branch's last commit, as a person.
func (w *world) restore() {
	w.t.Helper()
	w.as(w.person).must("work", "sh", "-c", "git pull --quiet && git revert --no-edit HEAD && git push --quiet")
}

func personIsNotOverruled(w *world, metrics *source) {
	s := w.hosted()
	metrics.measure("")
	metrics.set("0.9", redesign)
	alert, otherPod := firing(redesign), firing(redesign, "pod", "b")
	if results := s.alerted(alert, otherPod); results[0].Outcome != decision.Accepted || results[1].DecisionID != results[0].DecisionID {
		w.t.Fatalf("got %+v", results)
	}
	w.restore()
	s = s.restart()
	s.comesTo(remote.Unchanged, alert)
	s.comesTo(remote.Unchanged, otherPod)
	// An alert can resolve by mistake, and fire on as the same episode.
	s.alerted(alert.resolved())
	s.comesTo(remote.Unchanged, alert)
	w.events(1)

	flap := firing(redesign)
	if r := s.comesTo(decision.Held, flap); !strings.Contains(r.Message, "restore_grace") || w.isOff(redesign) {
		w.t.Errorf("got %+v", r)
	}
	w.switchOff()
	w.expect(s.upload(w.agent, w.message("disable_flag")), http.StatusUnprocessableEntity, "restore_grace")

	// Once the grace is over, a metric that is still bad counts again.
	w.onSQLite("home/gatekeeper.db", fmt.Sprintf("UPDATE landings SET landed_at = landed_at - %d", (16*time.Minute).Microseconds()))
	s.comesTo(remote.Unchanged, alert)
	if s.alerted(flap); !w.isOff(redesign) {
		w.t.Error("the flag is still on")
	}
}

func alertIsJudgedAgain(w *world, metrics *source) {
	s := w.hosted()
	w.write("work/flags/recovers.toml", w.read(flagFile))
	metrics.measure("")
	metrics.set("0.01", redesign, "recovers")
	alert, recovers := firing(redesign), firing("recovers")
	s.alerted(alert, recovers)
	metrics.set("0.02", redesign)
	s.alerted(alert, recovers.resolved())
	w.events(2)

	s.kill()
	metrics.set("0.9", redesign, "recovers")
	s.restart()
	if e := w.events(3)[2]; e.Type != "on_action" || e.Data.Alert.Fingerprint != alert.Fingerprint || !w.isOff(redesign) || w.isOff("recovers") {
		w.t.Errorf("got %+v", e)
	}
}

func fiftyAlertsMakeOneCommit(w *world, metrics *source) {
	w.configure("database_url", testenv.StartPostgres(w.t).NewDatabase(w.t)).configure("repositories_dir", w.path("home/repositories"))
	doomed, survivor := w.hosted(), w.secondHome().serve()
	survivor.w = w
	// Each round kills at another point: as the source is asked, and as the branch moves.
	ref := checkoutRepo + "/refs/heads/main"
	flags := []string{"a", "b", "c"}
	for _, flag := range flags {
		w.write("work/flags/"+flag+".toml", w.read(flagFile))
	}
	metrics.measure("")
	metrics.set("0.9", flags...)
	for round, flag := range flags {
		alert, head, asked := firing(flag), w.read(ref), metrics.queries.Load()
		var wg sync.WaitGroup
		var cutOff atomic.Int64
		for i := range 50 {
			// In the last round the doomed server gets them all, so the commit is surely its own.
			s := []*running{doomed, survivor, doomed, doomed}[i%2+round/2*2]
			wg.Go(func() {
				a := s.alert(alert)
				if a.status == 0 && s != survivor {
					cutOff.Add(1)
					a = survivor.alert(alert)
				}
				if a.status != http.StatusOK || !strings.Contains(a.body, `"outcome":"accepted"`) && !strings.Contains(a.body, `"outcome":"unchanged"`) {
					w.t.Errorf("got %d %s", a.status, a.body)
				}
			})
		}
		for giveUp := time.Now().Add(time.Minute); head == w.read(ref) && (round > 0 || metrics.queries.Load() == asked) && time.Now().Before(giveUp); {
			time.Sleep(200 * time.Microsecond)
		}
		doomed.kill()
		wg.Wait()
		if added := w.must(checkoutRepo, "git", "rev-list", "--count", strings.TrimSpace(head)+"..main"); added != "1" || !w.isOff(flag) || cutOff.Load() == 0 {
			w.t.Errorf("round %d made %s commits, and cut off %d requests", round, added, cutOff.Load())
		}
		doomed = doomed.restart()
	}
	w.eventually("the events", func() bool { return len(w.receiver.events()) >= len(flags) })
	w.awaitDeliveries()
	// A sender that is killed may send an event again, with the same id.
	commits := map[string]string{}
	for _, e := range w.receiver.events() {
		commits[e.ID] = e.Type + " " + e.Data.Commit
	}
	var want []string
	for _, commit := range strings.Fields(w.must(checkoutRepo, "git", "rev-list", "-3", "main")) {
		want = append(want, "on_action "+commit)
	}
	if slices.Sort(want); !slices.Equal(slices.Sorted(maps.Values(commits)), want) {
		w.t.Errorf("got the events %q, want %q", commits, want)
	}
}
