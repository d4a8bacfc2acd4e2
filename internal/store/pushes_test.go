package store

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var pushCases = cases{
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
}
