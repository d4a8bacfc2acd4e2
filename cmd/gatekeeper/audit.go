package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) auditCommand() *cobra.Command {
	var filter store.Filter
	var limit int
	cmd := &cobra.Command{
		Use:         "audit",
		Short:       "List decisions, newest first",
		Long:        "List decisions, newest first. --format also takes csv.",
		Args:        cobra.NoArgs,
		Annotations: map[string]string{moreFormats: "csv"},
		RunE: a.withState(func(ctx context.Context, s *home.State, _ []string) error {
			if limit < 0 {
				return usagef("--limit must not be negative")
			}
			a.repair(ctx, s)
			return a.audit(ctx, s, filter, limit)
		}),
	}
	filterFlags(cmd, &filter)
	f := cmd.Flags()
	f.IntVar(&limit, "limit", 0, "at most this many (default all)")
	f.StringVar(&filter.Before, "before", "", "only those older than the decision with this `id`, for the next page")
	cmd.AddCommand(a.auditShowCommand(), a.verifyCommand())
	return cmd
}

func (a *app) auditShowCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show ID", Short: "Show one decision in words, with a link to its commit on a git host", Args: cobra.ExactArgs(1),
		RunE: a.withState(func(ctx context.Context, s *home.State, args []string) error {
			a.repair(ctx, s)
			d, err := s.Store.Decision(ctx, safetext.Line(args[0]))
			if err != nil {
				return err
			}
			changes := changeLines(d)
			if d.MoreChanges > 0 {
				changes = append(changes, fmt.Sprintf("  and at least %d more", d.MoreChanges))
			}
			return report(a, d, slices.Concat([]string{recordLine(d)}, d.Lines(), changes, evidenceLines(d))...)
		}),
	}
}

func recordLine(d decision.Decision) string {
	line := fmt.Sprintf("%s at %s, by %s", d.ID, stamp(d.Time), cmp.Or(d.Pusher, d.TokenID, "no known token"))
	if d.Pusher != "" && d.TokenID != "" {
		line += " (" + d.TokenID + ")"
	}
	if d.Commit != "" {
		line += ", of commit " + d.Commit
	}
	return line
}

func changeLines(d decision.Decision) (lines []string) {
	for _, c := range d.Changes {
		lines = append(lines, fmt.Sprintf("  %s: %s -> %s", strings.TrimSpace(c.File+" "+c.Field), c.Old, c.New))
	}
	return lines
}

func filterFlags(cmd *cobra.Command, filter *store.Filter) {
	f := cmd.Flags()
	f.StringVar(&filter.Namespace, "namespace", "", "only this `namespace`")
	f.StringVar(&filter.Policy, "policy", "", "only this `policy`")
	f.StringVar(&filter.Flag, "flag", "", "only agents' pushes that reach this `flag`")
	f.Var((*tokenID)(&filter.TokenID), "token-id", "only the token with this `id`")
	f.Func("outcome", "only this `outcome`: "+strings.Join(safetext.Words(decision.Outcomes()), ", "), func(text string) error {
		filter.Outcome = decision.Outcome(text)
		return oneOf("outcome", filter.Outcome, decision.Outcomes()...)
	})
	f.Var(moment{&filter.Since, -1}, "since", "from this time, date or age such as 24h")
	f.Var(moment{&filter.Until, -1}, "until", "up to this time, date or age")
}

func (a *app) audit(ctx context.Context, s *home.State, filter store.Filter, limit int) error {
	var page []decision.Decision
	seen, header := 0, true
	// Printed a page at a time, so that a long record needs little memory.
	flush := func() error {
		defer func() { page, header = nil, false }()
		if a.format == "csv" {
			return a.auditCSV(page, header)
		}
		return table(a, page, map[bool]string{true: "TIME ID OUTCOME PUSHER CHANGE WHY"}[header], decisionCells)
	}
	for d, err := range s.Store.Decisions(ctx, filter) {
		if page, seen = append(page, d), seen+1; err == nil && len(page) == 1000 {
			err = flush()
		}
		if err != nil {
			return err
		}
		if seen == limit {
			break
		}
	}
	return flush()
}

func (a *app) auditCSV(decisions []decision.Decision, header bool) error {
	var rows [][]string
	if header {
		rows = append(rows, strings.Fields("time id outcome namespace token_id policy action key commit step code why "+
			"entry would_be alert value samples bound verdict"))
	}
	for _, d := range decisions {
		alert := ""
		if d.Alert != nil {
			alert = d.Alert.Name
		}
		row := []string{
			stamp(d.Time), d.ID, string(d.Outcome), strings.Join(d.AllNamespaces(), " "), d.TokenID,
			d.Policy, string(d.Action), d.Key, d.Commit, string(d.Step), d.Code, d.Why(), d.Entry, string(d.WouldBe), alert,
		}
		for i, cell := range row {
			row[i] = safetext.Cell(cell)
		}
		rows = append(rows, append(row, measuredCells(d.Decisive())...))
	}
	return csv.NewWriter(a.stdout).WriteAll(rows)
}

// measuredCells are the value, samples, bound and verdict. They skip safetext.Cell, which would turn a negative number into text.
func measuredCells(m *decision.Measurement) []string {
	if m == nil {
		return make([]string, 4)
	}
	number := func(n *float64) string {
		if n == nil {
			return ""
		}
		return strconv.FormatFloat(*n, 'g', -1, 64)
	}
	return []string{number(m.Value), number(m.Samples), m.Bound.Words(), string(m.Verdict)}
}

func decisionCells(d decision.Decision) []string {
	why, room := strings.TrimSpace(d.Code+" "+strings.TrimPrefix(d.Why(), d.Code+": ")), 160
	if m := d.Decisive(); m != nil {
		// Its verdict comes last, and is what the reader is looking for.
		if before, _, found := strings.Cut(why, m.Words()); found {
			room = max(room, len(before+m.Words()+"..."))
		}
	}
	why = safetext.Cut(why, room)
	return []string{stamp(d.Time), d.ID, string(d.Outcome), cmp.Or(d.Pusher, d.TokenID), d.What(), why}
}
