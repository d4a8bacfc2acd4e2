package store

import (
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/policies/guardrail"
)

var holdCases = cases{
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
			d.Hold = &decision.Hold{Needs: []guardrail.Need{{Timeout: time.Hour}}, ExpiresAt: d.Time.Add(24 * time.Hour)}
			return f.record(d).Hold
		}
		old, fresh, again := hold(2*time.Hour), hold(0), hold(0)
		open, err := f.Holds(f.ctx, gate.Pusher{}, false)
		if len(open) != 1 || open[0].ID == old.ID || again.ID != fresh.ID || time.Until(fresh.ExpiresAt) > time.Hour {
			f.Errorf("open: %+v, %v; fresh: %+v", open, err, fresh)
		}
	},
	"an alert is resolved once, even if its hold is due to be pruned": func(f *fixture) {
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
	},
}
