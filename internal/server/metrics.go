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

	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// metrics writes Prometheus's text format by hand, because its library would
// add its start-up to every push. No label names a namespace or a token.
func metrics(c *call.Call) error {
	tallies, err1 := c.State.Store.Tallies(c.Ctx)
	queued, err2 := c.State.Store.Backlog(c.Ctx, store.Queued)
	failed, err3 := c.State.Store.Backlog(c.Ctx, store.Failed)
	if err := cmp.Or(err1, err2, err3); err != nil {
		return err
	}
	var b bytes.Buffer
	family := func(name, kind, help string) string {
		name = "gatekeeper_" + name
		fmt.Fprintf(&b, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
		return name
	}
	counts, byEntry := map[string]int64{}, map[string][]store.Tally{}
	for _, t := range tallies {
		counts[fmt.Sprintf("{entry=%q,outcome=%q,step=%q}", t.Entry, t.Outcome, t.Step)] += t.Count
		byEntry[t.Entry] = append(byEntry[t.Entry], t)
	}
	name := family("decisions_total", "counter", "Decisions that have ended, by every server and hook that shares the store.")
	for _, labels := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&b, "%s%s %d\n", name, labels, counts[labels])
	}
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
