package measure

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/query"
)

// ErrUnread means that a sheet lacks a reading. [Sheet.Fill] gets it.
var ErrUnread = errors.New("the measurement has yet to be made")

// A Sheet is the readings for one push. It lets the server ask a slow source
// while it holds no lock: judge, fill in what was missing, and judge again.
// The zero Sheet takes its time from its first Fill.
type Sheet struct {
	Time time.Time
	Rows []Row
}

// A Row is a query that was wanted, and its reading once there is one.
type Row struct {
	Query   query.Query
	Reading *query.Reading
}

// Recorded returns a sheet with a decision's readings, so that they need not be asked for again.
func Recorded(d decision.Decision) *Sheet {
	s := &Sheet{Time: d.Time}
	note := func(m decision.Measurement, text string, value *float64) {
		if value != nil {
			s.row(query.Query{Source: m.Source, Text: text}).Reading = &query.Reading{Value: *value}
		} else if m.Verdict == decision.Inconclusive && text != "" {
			row := s.row(query.Query{Source: m.Source, Text: text})
			row.Reading = cmp.Or(row.Reading, &query.Reading{Unclear: m.Why})
		}
	}
	for _, m := range d.Measurements {
		if !m.Time.IsZero() {
			s.Time = m.Time
			note(m, m.Query, m.Value)
			note(m, m.SamplesQuery, m.Samples)
		}
	}
	return s
}

func (s *Sheet) row(q query.Query) *Row {
	i := slices.IndexFunc(s.Rows, func(r Row) bool { return r.Query == q })
	if i < 0 {
		i, s.Rows = len(s.Rows), append(s.Rows, Row{Query: q})
	}
	return &s.Rows[i]
}

// Read is a gate.Meter that asks nobody. It notes what is missing, and returns ErrUnread.
func (s *Sheet) Read(queries []query.Query) (at time.Time, readings []query.Reading, err error) {
	for _, q := range queries {
		if row := s.row(q); row.Reading != nil {
			readings = append(readings, *row.Reading)
		} else {
			err = ErrUnread
		}
	}
	return s.Time, readings, err
}

// Unread reports whether Fill has anything to do.
func (s *Sheet) Unread() bool {
	return slices.ContainsFunc(s.Rows, func(r Row) bool { return r.Reading == nil })
}

// Fill asks for the missing readings, all at once. A dry run skips a source that the config lacks.
func (s *Sheet) Fill(ctx context.Context, sources Sources, dryRun bool) {
	if s.Time.IsZero() {
		s.Time = time.Now()
	}
	s.Time = s.Time.UTC().Truncate(time.Millisecond) // as fine as a source's clock
	var wg sync.WaitGroup
	for i := range s.Rows {
		row := &s.Rows[i]
		if row.Reading != nil {
			continue
		}
		if source, err := sources.Open(row.Query.Source); err == nil {
			wg.Go(func() { row.Reading = new(source.Read(ctx, row.Query.Text, s.Time)) })
		} else if dryRun && sources[row.Query.Source] == nil {
			row.Reading = &query.Reading{Skipped: "the source " + row.Query.Source + " is not configured here"}
		} else {
			row.Reading = &query.Reading{Fault: err.Error()}
		}
	}
	wg.Wait()
}

// Live returns a gate.Meter that fills the sheet as it goes.
func (s *Sheet) Live(ctx context.Context, sources Sources, dryRun bool) func([]query.Query) (time.Time, []query.Reading, error) {
	return func(queries []query.Query) (time.Time, []query.Reading, error) {
		_, _, _ = s.Read(queries)
		s.Fill(ctx, sources, dryRun)
		return s.Read(queries)
	}
}
