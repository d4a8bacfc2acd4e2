package store

import (
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

var outboxCases = cases{
	"a channel keeps its order": func(f *fixture) {
		first := f.record(f.decided(decision.Refused, "a"))
		f.record(f.decided(decision.Refused, "b"))
		claim := func(s *Store, early bool) (Delivery, bool) {
			d, leased, err := s.Lease(f.ctx, "webhook:b", early)
			f.check(err)
			return d, leased
		}
		other := f.another() // before the lease starts to run out
		d, leased := claim(f.Store, false)
		if _, twice := claim(other, true); !leased || twice || d.DecisionID != first.ID {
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
	"a delivery that is dropped in flight stays dropped": func(f *fixture) {
		f.record(f.decided(decision.Refused, "a"))
		f.record(f.decided(decision.Refused, "b"))
		first, _, err := f.Lease(f.ctx, "webhook:b", true)
		f.check(err)
		_, err = f.Drop(f.ctx, DeliveryFilter{ID: first.ID})
		f.check(err)
		f.check(f.Finish(f.ctx, first))
		f.want(f.queue(), "webhook:b on_block queued", "webhook:b on_block dropped")
	},
}
