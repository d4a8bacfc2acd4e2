package policies

import (
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// dataLag leaves room for a query over yesterday's data, run at any time today.
const dataLag = 48 * time.Hour

// FindingWarnings says what is odd about a finding, though no reason to refuse it.
// A trigger's window bounds only when the query ran, and not how old its data was.
func FindingWarnings(f trailers.Finding) []string {
	lag := f.ExecutedAt.Sub(f.To)
	if f.To.IsZero() || lag <= dataLag {
		return nil
	}
	return []string{fmt.Sprintf("the finding's time range ended at %s, %s before the query was run, so its data may be out of date",
		f.To.UTC().Format(time.RFC3339), duration.Format(lag.Truncate(time.Hour)))}
}
