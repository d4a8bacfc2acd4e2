package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/outbox"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/webhook"
)

func (a *app) deliveriesCommand() *cobra.Command {
	return group("deliveries", "Follow events on their way to channels",
		a.deliveriesListCommand(), a.deliveriesRetryCommand(), a.deliveriesDropCommand(), a.deliveriesTestCommand())
}

func (a *app) deliveriesListCommand() *cobra.Command {
	var filter store.DeliveryFilter
	cmd := &cobra.Command{Use: "list", Short: "List deliveries, newest first", Args: cobra.NoArgs}
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, _ []string) error {
		err := oneOf("--state", filter.State, store.Queued, store.Delivered, store.Failed, store.Dropped)
		if filter.State != "" && err != nil {
			return err
		} else if filter.Limit < 0 {
			return usagef("--limit must not be negative")
		}
		a.repair(ctx, s)
		rows, err := s.Store.Deliveries(ctx, filter)
		if err != nil {
			return err
		}
		return a.deliveries(rows)
	})
	f := cmd.Flags()
	f.StringVar(&filter.State, "state", "", "only this `state`: queued, delivered, failed or dropped")
	f.StringVar(&filter.Channel, "channel", "", "only this `channel`")
	f.StringVar(&filter.DecisionID, "decision", "", "only those of the decision with this `id`")
	f.IntVar(&filter.Limit, "limit", 0, "at most this many (default all)")
	return cmd
}

func (a *app) deliveriesRetryCommand() *cobra.Command {
	var channel string
	cmd := &cobra.Command{Use: "retry [ID...]", Short: "Send the named deliveries again, or else all that failed"}
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, ids []string) error {
		if slices.Contains(ids, "") {
			return usagef("an id is empty; name no id to retry all that failed")
		} else if len(ids) == 0 {
			ids = []string{""}
		}
		for _, id := range ids {
			filter := store.DeliveryFilter{ID: id, Channel: channel, Limit: 1}
			if found, err := s.Store.Deliveries(ctx, filter); err == nil && id+channel != "" && found == nil {
				return usagef("no delivery fits %q; gatekeeper deliveries list shows their ids and channels", strings.TrimSpace(id+" "+channel))
			}
			if _, err := s.Store.Retry(ctx, filter); err != nil {
				return err
			}
		}
		return a.deliver(ctx, s, nil)
	})
	cmd.Flags().StringVar(&channel, "channel", "", "only on this `channel`")
	return cmd
}

func (a *app) deliveriesDropCommand() *cobra.Command {
	var channel string
	cmd := &cobra.Command{Use: "drop ID... | drop --channel CHANNEL", Short: "Give up on deliveries that are queued or failed"}
	cmd.Long = "Give up on deliveries that are queued or failed, so that later events go out.\nThey stay listed, and retry ID sends one after all."
	cmd.RunE = a.withState(func(ctx context.Context, s *home.State, ids []string) error {
		if len(ids) == 0 && channel == "" || slices.Contains(ids, "") {
			return usagef("name the deliveries to drop, or pass --channel for all of one channel's")
		} else if len(ids) == 0 {
			ids = []string{""}
		}
		var dropped []store.Delivery
		var faults []error
		for _, id := range ids {
			rows, err := s.Store.Drop(ctx, store.DeliveryFilter{ID: id, Channel: channel})
			if err == nil && len(rows) == 0 {
				err = usagef("no queued or failed delivery fits %q; gatekeeper deliveries list shows them", strings.TrimSpace(id+" "+channel))
			}
			dropped, faults = append(dropped, rows...), append(faults, err)
		}
		if len(dropped) > 0 {
			faults = append(faults, a.deliveries(dropped), outbox.Start(ctx, s))
		}
		return errors.Join(faults...)
	})
	cmd.Flags().StringVar(&channel, "channel", "", "only on this `channel`")
	return cmd
}

func (a *app) deliveriesTestCommand() *cobra.Command {
	var eventType string
	cmd := &cobra.Command{Use: "test CHANNEL", Short: "Send a test event to a channel now", Args: cobra.ExactArgs(1)}
	cmd.Long = "Send a test event to a channel now. It is not stored or retried. On PagerDuty only --event on_block pages."
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := oneOf("--event", eventType, webhook.Test, webhook.OnAction, webhook.OnBlock); err != nil {
			return err
		}
		h, err := a.home()
		if err != nil {
			return err
		}
		result := struct {
			Channel   string `json:"channel"`
			Delivered bool   `json:"delivered"`
			Error     string `json:"error,omitempty"`
		}{Channel: args[0], Delivered: true}
		line := "Delivered to " + args[0] + "."
		if err := outbox.Send(cmd.Context(), h, args[0], outbox.Sample(eventType)); err != nil {
			result.Delivered, result.Error, line = false, err.Error(), fmt.Sprintf("Not delivered: %v", err)
		}
		return unless(result.Delivered, report(a, result, line))
	}
	cmd.Flags().StringVar(&eventType, "event", webhook.Test, "`type` of event: test, or a made-up on_action or on_block")
	return cmd
}
