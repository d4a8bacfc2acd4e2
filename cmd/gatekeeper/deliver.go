package main

import (
	"context"
	"errors"
	"log/slog"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/outbox"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) deliverCommand() *cobra.Command {
	var follow bool
	cmd := &cobra.Command{Use: "deliver", Short: "Record any push that a crash left pending, and send waiting events now", Args: cobra.NoArgs}
	cmd.Long = "Record any push that a crash left pending, and send waiting events now.\nThe exit status is 1 if an event was not delivered."
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if follow { // a hook leaves this behind, so it must not make a home that has been removed since
			return a.withHome(home.Home.Open, a.follow)(cmd, args)
		}
		return a.withState(a.deliver)(cmd, args)
	}
	cmd.Flags().BoolVar(&follow, "follow", false, "keep going until nothing is waiting and every hold's alert is resolved")
	return cmd
}

func (a *app) sender(s *home.State) outbox.Sender {
	return outbox.Sender{State: s, Log: slog.New(slog.NewTextHandler(a.stderr, nil))}
}

func (a *app) follow(ctx context.Context, s *home.State, _ []string) error {
	ctx, stop := untilSignal(ctx)
	defer stop()
	a.repair(ctx, s)
	return errors.Join(a.sender(s).Follow(ctx), s.Prune(ctx))
}

func (a *app) deliver(ctx context.Context, s *home.State, _ []string) error {
	a.repair(ctx, s)
	tried, err := a.sender(s).Flush(ctx)
	if err := errors.Join(err, s.Prune(ctx)); err != nil {
		return err
	}
	waiting, err := s.Store.Deliveries(ctx, store.DeliveryFilter{State: store.Queued, Limit: 1})
	if err != nil {
		return err
	}
	passed := len(waiting) == 0
	for _, d := range tried {
		passed = passed && d.State == store.Delivered
	}
	switch {
	case len(tried) > 0 || a.json():
		err = a.deliveries(tried)
	case passed:
		err = a.say("Nothing is waiting.")
	default:
		err = a.say("Events are waiting, but their receivers asked for a pause.")
	}
	return unless(passed, err)
}

func (a *app) deliveries(rows []store.Delivery) error {
	return table(a, rows, "TIME ID CHANNEL EVENT STATE ATTEMPTS NEXT ERROR", func(d store.Delivery) []string {
		return []string{stamp(d.CreatedAt), d.ID, d.Channel, d.Type, d.State, strconv.FormatInt(d.Attempts, 10), stamp(d.NextAt), d.LastError}
	})
}
