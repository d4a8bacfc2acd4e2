package doctor

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/drill"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/query"
	"github.com/gatekeeper/gatekeeper/policies"
)

// sources asks each one in the config something that needs no metric.
func (e *exam) sources(ctx context.Context) error {
	var queries []query.Query
	for _, name := range slices.Sorted(maps.Keys(e.state.Config.Sources)) {
		queries = append(queries, query.Query{Source: name, Text: "vector(1)"})
	}
	_, readings, err := new(measure.Sheet).Live(ctx, e.state.Config.Sources, false)(queries)
	for i, r := range readings {
		if r.Number() == nil {
			e.found(e.state.Home.Path(home.ConfigFile), "mend the source or its settings; until then, no trigger that names it admits a push",
				"source %q: %s", queries[i].Source, r.Fault+r.Unclear)
		}
	}
	return err
}

// measures tries the policies' queries. Only a drill knows which flags and environments a rollback would ask about.
func (e *exam) measures(ctx context.Context, dir string, repo *admit.Repo, files fs.FS, all []*policies.Policy) error {
	sources, configured := e.state.Config.Sources, false
	for _, p := range all {
		for _, t := range p.Triggers {
			if m := t.Measure; m != nil && sources[m.Source] == nil {
				e.found(dir+": "+decision.Place(p.File, m.Line), fmt.Sprintf("add [sources.%q] to %s", m.Source, e.state.Home.Path(home.ConfigFile)),
					"source %q has no config", m.Source)
			} else if m != nil {
				configured = true
			}
		}
	}
	if !configured {
		return nil
	}
	results, err := drill.Run(files, drill.Options{
		Layout: repo.Rules.Layout, BuiltIn: repo.Rules.BuiltIn, Time: time.Now(), Meter: new(measure.Sheet).Live(ctx, sources, true),
	})
	for _, r := range results {
		if sources[r.Source] == nil {
			continue
		}
		if r.Outcome == decision.Refused {
			e.found(dir, r.Hint, "%s", r.Reason)
			continue
		}
		for _, note := range append([]string{r.Reason}, r.Warnings...) {
			e.Notes = append(e.Notes, dir+": "+note)
		}
	}
	return err
}
