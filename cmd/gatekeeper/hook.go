package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/intake"
	"github.com/gatekeeper/gatekeeper/internal/outbox"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// hookDeadline ends a hook that hangs, which would leave the pusher waiting for ever.
const hookDeadline = 2 * time.Minute

func (a *app) hookCommand() *cobra.Command {
	var settings string
	cmd := &cobra.Command{
		Use:       "hook pre-receive|post-receive --settings FILE",
		Short:     "Run as a git hook; install sets this up",
		Hidden:    true,
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"pre-receive", "post-receive"},
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.hook(cmd.Context(), args[0], settings)
		},
	}
	cmd.Flags().StringVar(&settings, "settings", "", "the repository's settings `file`")
	_ = cmd.MarkFlagRequired("settings")
	return cmd
}

func (a *app) hook(ctx context.Context, name, settingsFile string) error {
	run, effect := a.preReceive, "the push is blocked, but was not refused; tell the operator, and try again"
	if name == "post-receive" {
		run, effect = a.postReceive, "the push has landed; the next push or gatekeeper deliver will record it"
	}
	// What went wrong inside a hook is never the pusher's usage.
	fault := func(err error) error { return errors.New(err.Error() + "\n  " + effect) }
	settings, err := hooks.ReadSettings(settingsFile)
	if err != nil {
		return fault(err)
	}
	if settings.Identity == hooks.GitLab {
		a.prefix = "GL-HOOK-ERR: "
	}
	defer time.AfterFunc(hookDeadline, func() {
		os.Exit(a.fail(fault(fmt.Errorf("no answer within %s", hookDeadline))))
	}).Stop()
	repo, err := intake.OpenHook(ctx, settings, os.Getenv)
	if err != nil {
		return fault(err)
	}
	defer repo.Close()
	if err = run(ctx, repo); err != nil && !errors.Is(err, errRefused) {
		return fault(err)
	}
	return err
}

func (a *app) preReceive(ctx context.Context, repo *intake.Repo) error {
	d, err := repo.PreReceive(ctx, a.stdin, os.Getenv)
	switch {
	case errors.Is(err, store.ErrMoved):
		a.warn("gatekeeper: "+err.Error(), "  hint: fetch, make the change on the new tip, and push again")
		return errRefused
	case err != nil:
		return err
	case d.Outcome != gate.Accepted:
		a.warn(d.Lines()...)
		a.startDelivery(ctx, repo)
		return errRefused
	case d.Kind == gate.Agent:
		a.prefix = ""
		a.warn(d.Lines()...)
	}
	return nil
}

func (a *app) postReceive(ctx context.Context, repo *intake.Repo) error {
	defer a.startDelivery(ctx, repo)
	return repo.Settle(ctx)
}

func (a *app) startDelivery(ctx context.Context, repo *intake.Repo) {
	if repo.State == nil {
		return
	}
	if err := outbox.Start(ctx, repo.State); err != nil {
		a.warn("gatekeeper: warning: events are stored, but wait for gatekeeper deliver: " + err.Error())
	}
}
