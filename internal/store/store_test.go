package store

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var suite = map[string]func(f *fixture){
	"tokens": func(f *fixture) {
		t := Token{Name: "bot", Kind: decision.Agent, Namespaces: []string{"a/*"}, Accounts: []string{"Bot"}}
		first, err := f.CreateToken(f.ctx, &t)
		f.check(err)
		second, err := f.RotateToken(f.ctx, t.ID, time.Time{})
		f.check(err)
		if _, err := f.TokenBySecret(f.ctx, first); !errors.Is(err, ErrNotFound) {
			f.Errorf("the old secret: %v", err)
		}
		if _, err := f.CreateToken(f.ctx, &Token{Accounts: []string{"bot"}}); !errors.Is(err, ErrConflict) {
			f.Errorf("a second binding: %v", err)
		}
		f.check(f.RevokeToken(f.ctx, t.ID))
		bySecret, err1 := f.another().TokenBySecret(f.ctx, second)
		byAccount, err2 := f.TokenByAccount(f.ctx, "BOT")
		f.check(errors.Join(err1, err2))
		f.want([]string{bySecret.ID, byAccount.ID, bySecret.Status(time.Now()), bySecret.Namespaces[0]}, t.ID, t.ID, "revoked", "a/*")
	},
	"an upstream's version comes back as text": func(f *fixture) {
		f.check(f.SetSeen(f.ctx, "repo", Seen{URL: "here", Version: "9007199254740993", ETag: "tag", Commit: "a"}))
		here, err1 := f.Seen(f.ctx, "repo", "here")
		elsewhere, err2 := f.Seen(f.ctx, "repo", "elsewhere")
		f.check(errors.Join(err1, err2))
		f.want([]string{here.Version, here.ETag, here.Commit, elsewhere.Version, elsewhere.URL}, "9007199254740993", "tag", "a", "", "elsewhere")
	},
	"a push is pending until its branch moves": func(f *fixture) {
		loser, winner := f.record(f.decided(decision.Accepted, "a")), f.record(f.decided(decision.Accepted, "b"))
		f.check(f.Settle(f.ctx, "repo", f.branch))
		f.want(f.outcomes(Filter{}), "b pending", "a pending")
		f.want(f.queue())
		f.land(winner)
		f.want(f.outcomes(Filter{}), "b accepted", "a aborted")
		f.want(f.queue(), "webhook:a on_action queued")
		if err := f.Record(f.ctx, f.push(loser)); !errors.Is(err, ErrMoved) {
			f.Errorf("a push on an old head: %v", err)
		}
	},
	"a push to a git host counts elsewhere, once, until the host has been read": func(f *fixture) {
		var last *gate.Ruling
		for i, commit := range []string{"a", "b"} {
			last = f.decided(decision.Accepted, commit)
			last.Time, last.Reservation.Edit = last.Time.Add(time.Duration(i-60)*time.Minute), "edit"
			p := f.push(last)
			p.Process = GitHost
			f.check(f.Record(f.ctx, p))
		}
		counts := func(repository string) []string {
			l := f.Ledger(f.ctx, repository, "checkout", "tok_1", time.Now(), false)
			uses, err1 := l.Uses(time.Unix(1, 0))
			braking, err2 := l.Automatic(time.Unix(1, 0))
			by, err3 := l.Citing(last.Reservation.Finding)
			f.check(errors.Join(err1, err2, err3))
			return []string{fmt.Sprint(len(uses), braking, by != "")}
		}
		f.check(f.Settle(f.ctx, "repo", f.branch))
		f.check(f.WriteOff(f.ctx, "repo", f.branch, last.Time))
		f.want(f.outcomes(Filter{}), "b pending", "a pending")
		f.want(counts("other"), "1 1 true")
		f.want(counts("repo"), "0 0 false")
		f.check(f.WriteOff(f.ctx, "repo", f.branch, time.Now()))
		f.want(f.outcomes(Filter{}), "b aborted", "a aborted")
		f.want(counts("other"), "0 0 false")
		f.land(last)
		f.want(f.outcomes(Filter{}), "b accepted", "a aborted")
		f.want(counts("other"), "1 1 true")
	},
	"a push that lost at a git host is watched for a while": func(f *fixture) {
		p := f.push(f.decided(decision.Accepted, "a"))
		p.Process = GitHost
		f.check(f.Record(f.ctx, p))
		f.land(f.decided(decision.Accepted, "a person's"))
		for _, c := range []struct {
			after   time.Duration
			watched int
		}{{0, 1}, {time.Hour, 0}} {
			f.check(f.WriteOff(f.ctx, "repo", f.branch, time.Now().Add(c.after)))
			f.want(f.outcomes(Filter{}), "a aborted")
			if passed, err := f.Passed(f.ctx, "repo"); len(passed) != c.watched || err != nil {
				f.Errorf("after %s: %v, %v", c.after, passed, err)
			}
		}
	},
	"the next push settles the last": func(f *fixture) {
		f.branch.move(f.record(f.decided(decision.Accepted, "a")).Commit)
		f.land(f.record(f.decided(decision.Accepted, "b")))
		versions, err := f.Versions(f.ctx, "repo", "checkout", 100, 100)
		f.check(err)
		f.want([]string{fmt.Sprint(len(versions), versions[0].Version, versions[0].Commit, versions[1].Commit)}, "2 2ba")
		if l, found, err := f.Landing(f.ctx, "", "b"); !found || l.Base != "a" {
			f.Errorf("got %v, %v", l, err)
		}
	},
	"a push given up on is found if it lands": func(f *fixture) {
		late := f.decided(decision.Accepted, "a")
		late.Time = late.Time.Add(-time.Hour)
		f.record(late)
		f.check(f.Settle(f.ctx, "repo", f.branch))
		f.want(f.outcomes(Filter{}), "a aborted")
		f.land(late)
		f.want(f.outcomes(Filter{}), "a accepted")
		f.want(f.queue(), "webhook:a on_action queued")
	},
	"racing settlers make one event": func(f *fixture) {
		f.branch.move(f.record(f.decided(decision.Accepted, "a")).Commit)
		var wg sync.WaitGroup
		for _, s := range []*Store{f.Store, f.Store, f.another(), f.another()} {
			wg.Go(func() {
				if err := s.Settle(f.ctx, "repo", f.branch); err != nil {
					f.Error(err)
				}
			})
		}
		wg.Wait()
		f.want(f.queue(), "webhook:a on_action queued")
	},
	"a claim is checked again as it is recorded": func(f *fixture) {
		for i, claim := range []gate.Reservation{{SingleUse: true}, {Rates: []guardrail.Rate{{Count: 2, Per: time.Hour}}}} {
			results := make(chan error, 4)
			for j := range cap(results) {
				d := f.decided(decision.Accepted, "a")
				d.Reservation = claim
				p, s := f.push(d), f.another()
				p.Repository.ID = fmt.Sprint("repo", i, j)
				go func() { results <- s.Record(f.ctx, p) }()
			}
			won := 0
			for range cap(results) {
				if err := <-results; err == nil {
					won++
				} else if !errors.Is(err, ErrContended) {
					f.Fatal(err)
				}
			}
			if won != 1 {
				f.Errorf("%+v: %d were recorded", claim, won)
			}
		}
	},
	"a denial that comes first beats the push": func(f *fixture) {
		person := Token{Name: "lead", Kind: decision.Write}
		_, err := f.CreateToken(f.ctx, &person)
		f.check(err)
		d := f.decided(decision.Held, "a")
		d.Reservation = gate.Reservation{Change: "c", Needs: []guardrail.Need{{}}}
		d.Hold = &decision.Hold{Needs: d.Reservation.Needs, ExpiresAt: time.Now().Add(time.Hour)}
		f.record(d).Outcome = decision.Accepted
		for _, approve := range []bool{true, false} {
			_, err := f.Answer(f.ctx, person, d.Hold.ID, approve, "")
			f.check(err)
			if err := f.Record(f.ctx, f.push(d)); errors.Is(err, ErrContended) == approve {
				f.Errorf("approved %v: %v", approve, err)
			}
		}
		if holds, err := f.Holds(f.ctx, gate.Pusher{}, true); len(holds) != 1 || holds[0].State != Denied {
			f.Error(holds, err)
		}
	},
	"newer holds elsewhere do not hide a viewer's own": func(f *fixture) {
		for i := range mostClosed + 2 {
			d := f.decided(decision.Held, "a")
			d.Reservation, d.Hold = gate.Reservation{Change: fmt.Sprint(i)}, &decision.Hold{Needs: []guardrail.Need{{}}, ExpiresAt: d.Time.Add(time.Hour)}
			if i == 0 {
				d.Namespace = "mine"
			}
			f.record(d)
		}
		for _, all := range []bool{false, true} {
			mine, err1 := f.Holds(f.ctx, gate.Pusher{Namespaces: []string{"mine"}}, all)
			every, err2 := f.Holds(f.ctx, gate.Pusher{}, all)
			if f.check(errors.Join(err1, err2)); len(mine) != 1 || len(every) != mostClosed+2 {
				f.Errorf("all %v: the viewer sees %d, and an admin %d", all, len(mine), len(every))
			}
		}
	},
	"a hold that nobody answers in time makes way for a new one": func(f *fixture) {
		hold := func(age time.Duration) *decision.Hold {
			d := f.decided(decision.Held, "a")
			d.Time, d.Reservation = d.Time.Add(-age), gate.Reservation{Change: "c"}
			d.Hold = &decision.Hold{Needs: []guardrail.Need{{Timeout: time.Minute}}, ExpiresAt: d.Time.Add(time.Hour)}
			return f.record(d).Hold
		}
		old, fresh, again := hold(2*time.Minute), hold(0), hold(0)
		open, err := f.Holds(f.ctx, gate.Pusher{}, false)
		if len(open) != 1 || open[0].ID == old.ID || again.ID != fresh.ID || time.Until(fresh.ExpiresAt) > time.Minute {
			f.Errorf("open: %+v, %v; fresh: %+v", open, err, fresh)
		}
	},
	"a lineage answers only up to the tip that is asked about": func(f *fixture) {
		find := func(tip, prefix string) string {
			found, err := f.FirstParent(f.ctx, "repo", tip, prefix)
			f.check(err)
			return found
		}
		f.check(f.ExtendLineage(f.ctx, "repo", "", []string{"a1", "b1"}))
		f.check(f.ExtendLineage(f.ctx, "repo", "a1", []string{"ff"})) // out of date
		f.check(f.ExtendLineage(f.ctx, "repo", "b1", []string{"af", "c1"}))
		f.want([]string{find("c1", "a"), find("b1", "a"), find("b1", "c"), find("c1", "f")}, "af", "a1", "", "")
		f.check(f.ExtendLineage(f.ctx, "repo", "", []string{"a1", "d1"}))
		f.want([]string{find("d1", "a"), find("d1", "b"), find("c1", "a")}, "a1", "", "")
	},
	"filters": func(f *fixture) {
		old := f.decided(decision.Refused, "a")
		old.Time, old.Flags, old.Reasons = old.Time.Add(-time.Hour), []string{"nul\x00\xff"}, []decision.Reason{{Message: "nul\x00"}}
		f.record(old)
		both := f.decided(decision.Accepted, "b")
		both.Namespace, both.Namespaces, both.Policy = "", []string{"billing", "checkout"}, ""
		f.land(f.record(both))
		f.want(f.outcomes(Filter{Namespace: "checkout"}), "b accepted", "a refused")
		for _, filter := range []Filter{{Namespace: "billing"}, {Flag: "pay"}, {Outcome: decision.Accepted}, {Since: both.Time}} {
			f.want(f.outcomes(filter), "b accepted")
		}
		for _, filter := range []Filter{{Policy: "watcher"}, {Flag: old.Flags[0]}, {Until: old.Time}, {Before: both.ID}} {
			f.want(f.outcomes(filter), "a refused")
		}
	},
	"a channel keeps its order": func(f *fixture) {
		first := f.record(f.decided(decision.Refused, "a"))
		f.record(f.decided(decision.Refused, "b"))
		claim := func(s *Store, early bool) (Delivery, bool) {
			d, leased, err := s.Lease(f.ctx, "webhook:b", early)
			f.check(err)
			return d, leased
		}
		d, leased := claim(f.Store, false)
		if _, twice := claim(f.another(), true); !leased || twice || d.DecisionID != first.ID {
			f.Fatalf("leased %v, twice %v: %+v", leased, twice, d)
		}
		d.NextAt = time.Now().Add(time.Hour)
		f.check(f.Finish(f.ctx, d))
		if _, leased := claim(f.Store, false); leased {
			f.Fatal("a delivery passed one that is waiting")
		}
		d, _ = claim(f.Store, true)
		d.State = Failed
		f.check(f.Finish(f.ctx, d))
		f.want(f.queue(), "webhook:b on_block queued", "webhook:b on_block failed")
		if n, err := f.Retry(f.ctx, DeliveryFilter{}); n != 1 {
			f.Fatal(n, err)
		}
		if again, _ := claim(f.Store, false); again.EventID != d.EventID || again.Attempts != 3 {
			f.Errorf("got %+v", again)
		}
	},
	"retention spares what is unfinished": func(f *fixture) {
		silent := f.decided(decision.Accepted, "a")
		silent.Notify.OnAction = nil
		f.land(f.record(silent))
		f.record(f.decided(decision.Refused, "b"))
		f.record(f.decided(decision.Accepted, "c"))
		f.check(f.Prune(f.ctx, time.Now().Add(-time.Hour)))
		f.want(f.outcomes(Filter{}), "c pending", "b refused", "a accepted")
		f.check(f.Prune(f.ctx, time.Now().Add(time.Hour)))
		f.want(f.outcomes(Filter{}), "c pending", "b refused")
		_, err := f.Version(f.ctx, "repo", "checkout", 1)
		f.check(err)
		if tallies, err := f.Tallies(f.ctx); len(tallies) != 2 {
			f.Error(tallies, err)
		}
	},
	"a lock excludes other processes": func(f *fixture) {
		unlock, err := f.Lock(f.ctx, "acme/a")
		f.check(err)
		other := f.another()
		soon, cancel := context.WithTimeout(f.ctx, 100*time.Millisecond)
		defer cancel()
		if _, err := other.Lock(soon, "acme/a"); err == nil {
			f.Fatal("two holders")
		}
		for _, name := range []string{"acme/b", "acme/a"} {
			release, err := other.Lock(f.ctx, name)
			f.check(err)
			release()
			unlock = sync.OnceFunc(unlock)
			unlock()
		}
	},
	"a poll sees each commit at once": func(f *fixture) {
		token := Token{Name: "poller", Kind: decision.Read}
		secret, err := f.CreateToken(f.ctx, &token)
		f.check(err)
		same := func() {
			for range 2 {
				got, err1 := f.Poll(f.ctx, secret, "repo", "checkout")
				token, err2 := f.TokenBySecret(f.ctx, secret)
				latest, err3 := f.Latest(f.ctx, "repo", "checkout")
				f.check(errors.Join(err1, err2, err3))
				f.want([]string{encode(got)}, encode(Poll{token, latest.Version, latest.Commit}))
			}
		}
		same()
		for i, writer := range []*Store{f.Store, f.another(), f.Store} {
			f.check(writer.AddVersion(f.ctx, "repo", "checkout", fmt.Sprint("commit", i)))
			same()
			f.check(writer.Suspend(f.ctx, token.ID, i%2 == 0))
			same()
		}
		_, err = f.another().RotateToken(f.ctx, token.ID, time.Time{})
		f.check(err)
		if _, err := f.Poll(f.ctx, secret, "repo", "checkout"); !errors.Is(err, ErrNotFound) {
			f.Errorf("the old secret gave %v", err)
		}
	},
	"a tenant leaves locks for others": func(f *fixture) {
		ctx, cancel := context.WithCancel(f.ctx)
		var wg sync.WaitGroup
		defer wg.Wait()
		defer cancel()
		held := make(chan error, 40)
		for i := range cap(held) {
			wg.Go(func() {
				unlock, err := f.Lock(ctx, fmt.Sprint("noisy/n", i))
				if held <- err; err == nil {
					<-ctx.Done()
					unlock()
				}
			})
		}
		for range tenantLocks {
			f.check(<-held)
		}
		unlock, err := f.Lock(f.ctx, "acme/a")
		f.check(err)
		unlock()
	},
	"a copy goes out and back": func(f *fixture) {
		f.land(f.record(f.decided(decision.Accepted, "a")))
		saved, err := newSQLite(f.T)(true)
		f.check(err)
		defer saved.Close()
		f.check(f.CopyTo(f.ctx, saved))
		if err := saved.CopyTo(f.ctx, f.Store); !errors.Is(err, ErrConflict) {
			f.Fatalf("copied over a store in use: %v", err)
		}
		for _, table := range tables {
			f.check(exec(f.ctx, f.db, "DELETE FROM "+table))
		}
		f.check(saved.CopyTo(f.ctx, f.Store))
		f.land(f.record(f.decided(decision.Accepted, "b")))
		f.want(f.outcomes(Filter{Flag: "pay"}), "b accepted", "a accepted")
	},
	"a newer store is refused": func(f *fixture) {
		f.check(exec(f.ctx, f.db, "UPDATE schema_version SET version = $1", Format+1))
		if _, err := f.connect(true); err == nil || !strings.Contains(err.Error(), "newer than this gatekeeper") {
			f.Errorf("got %v", err)
		}
	},
	"a hook does not start an emptied database afresh": func(f *fixture) {
		f.check(exec(f.ctx, f.db, "DROP TABLE schema_version"))
		if _, err := f.connect(false); err == nil || !strings.Contains(err.Error(), "no gatekeeper tables") {
			f.Errorf("got %v", err)
		}
	},
}

func TestACopyTakesEveryTable(t *testing.T) {
	var created []string
	for version := 1; version <= Format; version++ {
		script, err := migrations.ReadFile(fmt.Sprintf("migrations/%03d.sql", version))
		if err != nil {
			t.Fatal(err)
		}
		for _, found := range regexp.MustCompile(`CREATE TABLE (\w+)`).FindAllSubmatch(script, -1) {
			created = append(created, string(found[1]))
		}
	}
	if slices.Sort(created); !slices.Equal(created, slices.Sorted(slices.Values(tables))) {
		t.Errorf("the schema has %v", created)
	}
}
