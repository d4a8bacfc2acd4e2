package replay

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/query"
)

// mostFaults is how often in a row a source may fail before it is left alone. Each can take its whole timeout.
const mostFaults = 3

// meter gives the readings that a decision recorded, and asks the source for any other as of the same moment.
func (r *replayer) meter(ctx context.Context, was decision.Decision) gate.Meter {
	sheet := measure.Recorded(was)
	return func(queries []query.Query) (time.Time, []query.Reading, error) {
		_, _, _ = sheet.Read(queries) // it notes what is missing
		var asked []*measure.Row
		for i := range sheet.Rows {
			if row := &sheet.Rows[i]; row.Reading == nil && r.faults[row.Query.Source] >= mostFaults {
				row.Reading = &query.Reading{Fault: fmt.Sprintf("it failed for %d pushes in a row, and was not asked again", mostFaults)}
			} else if row.Reading == nil {
				asked = append(asked, row)
			}
		}
		sheet.Fill(ctx, r.state.Config.Sources, true)
		failed := map[string]bool{}
		for _, row := range asked {
			failed[row.Query.Source] = failed[row.Query.Source] || row.Reading.Fault != ""
		}
		for source, has := range failed {
			if r.faults[source]++; !has {
				r.faults[source] = 0
			}
		}
		return sheet.Read(queries)
	}
}

// unmeasured says why a verdict cannot be known, if it rests on a past value that the source did not give.
func unmeasured(was, now decision.Decision) error {
	for _, m := range now.Measurements {
		// The gate's reasons and warnings quote the measurements that decided.
		quotes := func(text string) bool { return strings.Contains(text, m.Words()) }
		if !slices.ContainsFunc(now.Warnings, quotes) && !slices.ContainsFunc(now.Reasons, func(r decision.Reason) bool { return quotes(r.Message) }) &&
			now.Outcome != decision.Fault {
			continue
		}
		recorded := slices.ContainsFunc(was.Measurements, func(old decision.Measurement) bool {
			return old.Source == m.Source && old.Query == m.Query && old.Verdict == m.Verdict && strings.HasSuffix(old.Why, query.NoSeries)
		})
		switch {
		case m.Verdict == decision.Unmeasured || m.Verdict == decision.Unavailable:
			return fmt.Errorf("the record lacks a value for flag %q, and %s did not give it: %s", m.Flag, m.Source, m.Why)
		case strings.HasSuffix(m.Why, query.NoSeries) && !recorded:
			return fmt.Errorf("%s has no past value for flag %q at %s: %s; the query may be wrong, or its metric newer than that, or no longer kept",
				m.Source, m.Flag, m.Time.Format(time.RFC3339), m.Why)
		}
	}
	return nil
}
