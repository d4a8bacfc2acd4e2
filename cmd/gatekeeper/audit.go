package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/intake"
	"github.com/gatekeeper/gatekeeper/internal/plain"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) auditCommand() *cobra.Command {
	var filter store.Filter
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "List decisions, newest first",
		Args:  cobra.NoArgs,
		RunE: a.withState(func(ctx context.Context, s *home.State, _ []string) error {
			if err := oneOf("--outcome", filter.Outcome, gate.Outcomes()...); filter.Outcome != "" && err != nil {
				return err
			}
			if filter.Limit < 0 {
				return usagef("--limit must not be negative")
			}
			a.repair(ctx, s)
			return a.audit(ctx, s, filter)
		}),
	}
	f := cmd.Flags()
	f.StringVar(&filter.Namespace, "namespace", "", "only this `namespace`")
	f.StringVar(&filter.Policy, "policy", "", "only this `policy`")
	f.StringVar(&filter.Flag, "flag", "", "only agents' pushes that reach this `flag`")
	f.Var((*tokenID)(&filter.TokenID), "token-id", "only the token with this `id`")
	f.StringVar((*string)(&filter.Outcome), "outcome", "", "only this `outcome`: accepted, refused, pending or aborted")
	f.Var(moment{&filter.Since, -1}, "since", "from this time, date or age such as 24h")
	f.Var(moment{&filter.Until, -1}, "until", "up to this time, date or age")
	f.IntVar(&filter.Limit, "limit", 0, "at most this many (default all)")
	f.StringVar(&filter.Before, "before", "", "only those older than the decision with this `id`, for the next page")
	return cmd
}

// repair records what landed while nothing was watching, so that a report is
// current. A repository out of reach leaves its own pushes pending, and no more.
func (a *app) repair(ctx context.Context, s *home.State) {
	if err := intake.Repair(ctx, s); err != nil {
		a.warn("gatekeeper: warning: " + err.Error())
	}
}

// audit reads a page at a time, so that a long record needs little memory.
func (a *app) audit(ctx context.Context, s *home.State, filter store.Filter) error {
	const page = 1000
	header := "TIME ID OUTCOME PUSHER CHANGE WHY"
	for left := filter.Limit; ; left -= page {
		filter.Limit = min(cmp.Or(max(left, 0), page), page)
		decisions, err := s.Store.Decisions(ctx, filter)
		if err != nil {
			return err
		}
		if err := table(a, decisions, header, decisionCells); err != nil || len(decisions) < page || left == page {
			return err
		}
		header, filter.Before = "", decisions[len(decisions)-1].ID
	}
}

func decisionCells(d gate.Decision) []string {
	why := ""
	if len(d.Reasons) > 0 {
		why = plain.Cut(d.Code+" "+d.Reasons[0].Message, 100)
	} else if d.Finding != nil {
		why = plain.Cut(d.Finding.Trigger+" "+d.Finding.KeyResult, 100)
	}
	return []string{stamp(d.Time), d.ID, string(d.Outcome), cmp.Or(d.Pusher, d.TokenID), d.What(), why}
}
