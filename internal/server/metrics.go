package server

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// metrics writes Prometheus's text format by hand, because its library would
// add its start-up to every push. No label names a token, nor a namespace unless a token asks for that.
func metrics(c *call.Call) error {
	// It needs no token, and reads every namespace's settings. A search of the record must not make a scrape late.
	if _, err := c.Turn(call.Scrapes, 0); err != nil {
		return err
	}
	tallies, err1 := c.State.Store.Tallies(c.Ctx)
	queued, err2 := c.State.Store.Backlog(c.Ctx, store.Queued)
	failed, err3 := c.State.Store.Backlog(c.Ctx, store.Failed)
	verdicts, err4 := c.State.Store.VerdictTallies(c.Ctx)
	if err := cmp.Or(err1, err2, err3, err4); err != nil {
		return err
	}
	var b bytes.Buffer
	if err := upstreamMetrics(c, &b); err != nil {
		return err
	}
	family := func(name, kind, help string) string { return startFamily(&b, name, kind, help) }
	counts, byEntry := map[string]int64{}, map[string][]store.Tally{}
	for _, t := range tallies {
		counts[fmt.Sprintf("{entry=%q,outcome=%q,step=%q}", t.Entry, t.Outcome, t.Step)] += t.Count
		byEntry[t.Entry] = append(byEntry[t.Entry], t)
	}
	name := family("decisions_total", "counter", "Decisions that have ended, by every server and hook that shares the store.")
	samples(&b, name, counts)
	name = family("measurements_total", "counter", "Measurements that pushes were judged by, with repeats and without dry runs.")
	samples(&b, name, bySource(c.State.Config.Sources, verdicts))
	name = family("decision_duration_seconds", "histogram", "Time to judge a push.")
	for _, entry := range slices.Sorted(maps.Keys(byEntry)) {
		histogram(&b, name, entry, byEntry[entry])
	}
	age := 0.0
	if queued.Count > 0 {
		age = time.Since(queued.Oldest).Seconds()
	}
	fmt.Fprintln(&b, family("outbox_queued", "gauge", "Deliveries still to be sent."), queued.Count)
	fmt.Fprintln(&b, family("outbox_failed", "gauge", "Deliveries that wait for a retry by hand."), failed.Count)
	fmt.Fprintln(&b, family("outbox_oldest_age_seconds", "gauge", "How long the oldest queued delivery has waited."), age)
	return c.Send(http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", b.Bytes())
}

// startFamily returns the metric's full name.
func startFamily(b io.Writer, name, kind, help string) string {
	name = "gatekeeper_" + name
	fmt.Fprintf(b, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
	return name
}

// bySource starts each series at 0, or increase() would miss a source's first failure.
// It names only the config's sources, since a policy may name anything.
func bySource(sources measure.Sources, tallies []store.VerdictTally) map[string]int64 {
	const unconfigured = "unconfigured"
	labels := func(source string, v decision.Verdict) string {
		return fmt.Sprintf("{source=%q,verdict=%q}", source, v)
	}
	counts := map[string]int64{labels(unconfigured, decision.Unavailable): 0}
	for source := range sources {
		for _, v := range []decision.Verdict{decision.Breach, decision.Healthy, decision.Inconclusive, decision.Unavailable} {
			counts[labels(source, v)] = 0
		}
	}
	for _, t := range tallies {
		if sources[t.Source] == nil {
			t.Source = unconfigured
		}
		counts[labels(t.Source, t.Verdict)] += t.Count
	}
	return counts
}

func samples(b io.Writer, name string, counts map[string]int64) {
	for _, labels := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(b, "%s%s %d\n", name, labels, counts[labels])
	}
}

func histogram(b io.Writer, name, entry string, tallies []store.Tally) {
	var count, micros int64
	inBucket := map[int64]int64{}
	for _, t := range tallies {
		count, micros = count+t.Count, micros+t.Micros
		inBucket[t.Bound] += t.Count
	}
	var below int64
	for _, bound := range store.Bounds {
		below += inBucket[bound]
		fmt.Fprintf(b, "%s_bucket{entry=%q,le=\"%g\"} %d\n", name, entry, float64(bound)/1e6, below)
	}
	fmt.Fprintf(b, "%[1]s_bucket{entry=%[2]q,le=\"+Inf\"} %[3]d\n%[1]s_sum{entry=%[2]q} %[4]g\n%[1]s_count{entry=%[2]q} %[3]d\n",
		name, entry, count, float64(micros)/1e6)
}
