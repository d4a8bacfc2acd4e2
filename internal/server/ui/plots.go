package ui

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/semaphore"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/server/ui/plot"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	// around is how far a plot reaches to each side of its measurement.
	around = 30 * time.Minute
	// plotSteps is how many values a plot asks for, at most.
	plotSteps = 360
	// plotsAtOnce bounds what viewers can ask of the sources, which the gate needs more.
	plotsAtOnce = 8
)

// plotImage answers with a measurement's plot. It is a request of its own, so that the page never waits
// for a source. The request only picks a measurement: the query and the times come from the record.
func plotImage(turns *semaphore.Weighted) func(*visit) error {
	return func(v *visit) error {
		found, err := v.Decision()
		if err != nil {
			return err
		}
		d := found.Decision
		i, err := strconv.Atoi(chi.URLParam(v.R, "measurement"))
		if err != nil || i < 0 || i >= len(d.Measurements) || d.Measurements[i].Time.IsZero() {
			return call.Problem(http.StatusNotFound, "not_found", "the decision has no such measurement")
		}
		p := plot.Plot{Measurement: d.Measurements[i], Dark: v.Param("theme") == "dark"}
		if !turns.TryAcquire(1) {
			p.Missing = "Too many plots are loading. Try again."
		} else {
			defer turns.Release(1)
			if err := v.fill(&p, d); err != nil && v.Ctx.Err() == nil { // a viewer who leaves is no fault to log
				p.Missing, v.Cause = "The source gives no history now.", err
			}
		}
		return v.Send(http.StatusOK, "image/svg+xml", p.SVG())
	}
}

func (v *visit) fill(p *plot.Plot, d decision.Decision) error {
	source, err := v.State.Config.Sources.Open(p.Source)
	if err != nil {
		return err
	}
	after := max(0, time.Since(p.Time))
	if !v.isOpen(d.Hold) { // whoever is to approve needs the value as it is now
		after = min(after, around)
	}
	before := max(around, after/2)
	// The steps fall on the measured moment.
	p.Step = ((before + after) / plotSteps).Truncate(time.Second) + time.Second
	from := p.Time.Add(-before.Truncate(p.Step))
	p.Until = p.Time.Add(after)
	p.Points, err = source.Range(v.Ctx, p.Query, from, p.Until, p.Step)
	// A cache in front of a source may answer with more than was asked for.
	p.Points = slices.DeleteFunc(p.Points, func(point measure.Point) bool { return point.Time.Before(from) || point.Time.After(p.Until) })
	return err
}

func (v *visit) isOpen(hold *decision.Hold) bool {
	if hold == nil {
		return false
	}
	h, err := v.State.Store.Hold(v.Ctx, v.Pusher(), hold.ID)
	return err == nil && store.IsOpen(h.State)
}
