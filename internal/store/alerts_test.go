package store

import (
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

func init() {
	suite["an alert is resolved once, even if its hold is due to be pruned"] = func(f *fixture) {
		d := f.decided(decision.Held, "a")
		d.Time, d.Reservation, d.Notify.OnHold = d.Time.Add(-2*time.Hour), gate.Reservation{Change: "c"}, []string{"pagerduty:a", "webhook:a"}
		d.Hold = &decision.Hold{Needs: []guardrail.Need{{}}, ExpiresAt: d.Time.Add(time.Hour)}
		f.record(d)
		for _, channel := range d.Notify.OnHold {
			page, _, err := f.Lease(f.ctx, channel, true)
			f.check(err)
			page.State = Delivered
			f.check(f.Finish(f.ctx, page))
		}
		f.check(f.Prune(f.ctx, time.Now()))
		if found, err := f.ResolveAlerts(f.ctx); found || err != nil {
			f.Error(found, err)
		}
		f.want(f.queue(), "pagerduty:a hold_ended queued", "webhook:a on_hold delivered", "pagerduty:a on_hold delivered")
	}
	suite["a delivery that is dropped in flight stays dropped"] = func(f *fixture) {
		f.record(f.decided(decision.Refused, "a"))
		f.record(f.decided(decision.Refused, "b"))
		first, _, err := f.Lease(f.ctx, "webhook:b", true)
		f.check(err)
		_, err = f.Drop(f.ctx, DeliveryFilter{ID: first.ID})
		f.check(err)
		f.check(f.Finish(f.ctx, first))
		f.want(f.queue(), "webhook:b on_block queued", "webhook:b on_block dropped")
	}
}
