package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// A desk is where held pushes are answered: a server, or the home itself.
type desk interface {
	Holds(ctx context.Context, all bool) ([]api.HeldPush, error)
	Hold(ctx context.Context, id string) (api.HeldPush, error)
	Answer(ctx context.Context, id string, approve bool, note string) (api.HeldPush, error)
}

// Whoever can open the home may look, but an answer needs a person's name on it.
type homeDesk struct {
	store  *store.Store
	secret string
}

func (d homeDesk) Holds(ctx context.Context, all bool) ([]api.HeldPush, error) {
	holds, err := d.store.Holds(ctx, gate.Pusher{}, all)
	return store.HeldPushes(holds), err
}

func (d homeDesk) Hold(ctx context.Context, id string) (api.HeldPush, error) {
	h, err := d.store.Hold(ctx, gate.Pusher{}, id)
	return h.HeldPush, err
}

func (d homeDesk) Answer(ctx context.Context, id string, approve bool, note string) (api.HeldPush, error) {
	t, err := d.store.TokenBySecret(ctx, d.secret)
	if errors.Is(err, store.ErrNotFound) {
		return api.HeldPush{}, usagef("put the secret of your own token in GATEKEEPER_TOKEN, or pass --token-file\n" +
			"  hint: if you have none, run gatekeeper token create --kind write --name YOUR_NAME")
	} else if err != nil {
		return api.HeldPush{}, err
	}
	h, err := d.store.Answer(ctx, t, id, approve, note)
	return h.HeldPush, err
}

func (a *app) withDesk(cmd *cobra.Command, run func(context.Context, desk, []string) error) *cobra.Command {
	var s endpoint
	cmd.Flags().StringVar(&s.url, "url", "", "`address` of the server (default $GATEKEEPER_URL; with neither, the home is used)")
	cmd.Flags().StringVar(&s.tokenFile, "token-file", "", "`file` with the token's secret (default $GATEKEEPER_TOKEN)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if s.url != "" || s.address() != "" && a.homeFlag == "" {
			// These routes are no one namespace's, so a server's bare address will do.
			if !strings.Contains(s.address(), "/namespaces/") {
				s.namespace = "any/any"
			}
			client, err := s.client()
			if err != nil {
				return err
			}
			return a.remoteError(run(cmd.Context(), client, args))
		}
		return a.withState(func(ctx context.Context, state *home.State, args []string) error {
			secret, err := s.token()
			if err != nil {
				return err
			}
			a.repair(ctx, state)
			return run(ctx, homeDesk{state.Store, secret}, args)
		})(cmd, args)
	}
	return cmd
}

func (a *app) approvalsCommand() *cobra.Command {
	var all bool
	var note string
	list := &cobra.Command{Use: "list", Short: "List the held pushes that are still open", Args: cobra.NoArgs}
	list.Flags().BoolVar(&all, "all", false, "also the latest 500 that were used, denied, cancelled or expired")
	deny := &cobra.Command{Use: "deny ID", Short: "Refuse a held push", Args: cobra.ExactArgs(1)}
	deny.Flags().StringVar(&note, "note", "", "`reason`, which the agent is told")
	return group("approvals", "Answer the pushes that wait for a person",
		a.withDesk(list, func(ctx context.Context, d desk, _ []string) error {
			holds, err := d.Holds(ctx, all)
			if err != nil {
				return err
			}
			return table(a, holds, "ID STATE AGENT CHANGE NEEDS EXPIRES LANDS REPOSITORY", func(h api.HeldPush) []string {
				return []string{h.ID, h.State, h.Decision.Policy, h.Decision.What(), needs(h), stamp(h.ExpiresAt), lands(h), h.Decision.Repository}
			})
		}),
		a.withDesk(&cobra.Command{Use: "show ID", Short: "Show what a held push would change, and on what evidence", Args: cobra.ExactArgs(1)},
			func(ctx context.Context, d desk, args []string) error { return a.hold(d.Hold(ctx, args[0])) }),
		a.withDesk(&cobra.Command{Use: "approve ID", Short: "Let exactly that change land, once", Args: cobra.ExactArgs(1)},
			func(ctx context.Context, d desk, args []string) error {
				return a.hold(d.Answer(ctx, args[0], true, ""))
			}),
		a.withDesk(deny, func(ctx context.Context, d desk, args []string) error {
			return a.hold(d.Answer(ctx, args[0], false, note))
		}),
	)
}

func needs(h api.HeldPush) string {
	var all []string
	for _, n := range h.Needs {
		all = append(all, n.String())
	}
	return strings.Join(slices.Compact(all), "; ")
}

func lands(h api.HeldPush) string {
	switch {
	case !store.IsOpen(h.State):
		return ""
	case h.Decision.OwnFinding:
		return "on approval"
	}
	return "when pushed again"
}

func evidenceLines(d decision.Decision) (lines []string) {
	if d.Alert != nil {
		lines = append(lines, fmt.Sprintf("  alert %q, firing since %s", d.Alert.Name, stamp(d.Alert.StartsAt)))
	}
	for _, m := range d.Measurements {
		lines = append(lines, fmt.Sprintf("  %s at %s: %s", m.Trigger, stamp(cmp.Or(m.Time, d.Time)), m.Words()), "    query of "+m.Source+": "+m.Query)
	}
	if f := d.Finding; f != nil {
		if !d.OwnFinding { // the server's own finding only repeats the lines above
			lines = append(lines, fmt.Sprintf("  %s at %s, %d records: %s", f.Trigger, stamp(f.ExecutedAt), f.RecordCount, f.KeyResult))
		}
		if f.Subject != "" && d.Key == "" {
			lines = append(lines, "  the finding names the flag "+f.Subject)
		}
		lines = append(lines, "  reproduce: "+f.Reproduce)
	}
	return lines
}

func (a *app) hold(h api.HeldPush, err error) error {
	if err != nil {
		return err
	}
	d := h.Decision
	lines := append([]string{fmt.Sprintf("%s is %s: %s, by %s", h.ID, h.State, d.What(), d.Policy)}, changeLines(d)...)
	for _, t := range d.Targets {
		if len(t.NewlyServed) > 0 {
			lines = append(lines, fmt.Sprintf("  %s in %s newly serves %s", t.Flag, t.Environment, strings.Join(t.NewlyServed, ", ")))
		}
	}
	if d.Serves != "" {
		label := map[string]string{store.Waiting: "once it lands", store.Approved: "once it lands", store.Used: "serves"}[h.State]
		lines = append(lines, "  "+cmp.Or(label, "had it landed")+": "+d.Serves)
	}
	for _, w := range d.Warnings {
		lines = append(lines, "  warning: "+w)
	}
	if d.MoreChanges+d.MoreTargets > 0 {
		lines = append(lines, fmt.Sprintf("  warning: at least %d more changes and %d more flags or environments are not shown",
			d.MoreChanges, d.MoreTargets), "  hint: deny it, and have a person make the change")
	}
	lines = append(lines, evidenceLines(d)...)
	for _, n := range h.Needs {
		if why := store.WhyNeeded(h, n); why != "" {
			lines = append(lines, "  held, as "+why)
		}
	}
	lines = append(lines, "  needs "+needs(h)+", by "+stamp(h.ExpiresAt))
	for _, approval := range h.Approvals {
		lines = append(lines, "  approved by "+approval.By+" at "+stamp(approval.Time))
	}
	if h.DeniedBy != "" {
		lines = append(lines, strings.TrimSuffix("  denied by "+h.DeniedBy+": "+h.Note, ": "))
	}
	if outlook := store.Outlook(h); outlook != "" {
		lines = append(lines, outlook)
	}
	return report(a, h, lines...)
}
