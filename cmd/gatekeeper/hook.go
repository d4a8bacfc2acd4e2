package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/intake"
	"github.com/gatekeeper/gatekeeper/internal/outbox"
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

// hookDeadline ends a hook that hangs, which would leave the pusher waiting for ever.
const hookDeadline = 2 * time.Minute

func (a *app) hookCommand() *cobra.Command {
	var settings string
	var background bool
	cmd := &cobra.Command{
		Use:       "hook pre-receive|post-receive --settings FILE | hook hosted",
		Short:     "Run as a git hook; install sets this up",
		Hidden:    true,
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"pre-receive", "post-receive", "hosted"},
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.hook(cmd.Context(), args[0], settings, background)
		},
	}
	cmd.Flags().StringVar(&settings, "settings", "", "the repository's settings `file`")
	cmd.Flags().BoolVar(&background, "background", false, "nobody is waiting: write errors to the home's log")
	return cmd
}

func (a *app) hook(ctx context.Context, name, settingsFile string, background bool) (err error) {
	effect := "the push is blocked, but was not refused; tell the operator, and try again"
	if name == "post-receive" {
		effect = "the push has landed; the next push or gatekeeper deliver will record it"
	}
	process.CollectLate()
	// What went wrong inside a hook is never the pusher's usage.
	fault := func(err error) error { return errors.New(err.Error() + "\n  " + effect) }
	defer time.AfterFunc(hookDeadline, func() {
		os.Exit(a.fail(fault(fmt.Errorf("no answer within %s", hookDeadline))))
	}).Stop()
	if name == "hosted" {
		err = a.answer(hosted.PreReceive(ctx, a.stdin, os.Getenv))
	} else {
		err = a.installedHook(ctx, name, settingsFile, background)
	}
	if err != nil && !errors.Is(err, errRefused) {
		return fault(err)
	}
	return err
}

func (a *app) installedHook(ctx context.Context, name, settingsFile string, background bool) error {
	if background {
		_, _ = syscall.Setsid() // out of reach of a Ctrl-C that is meant for git
	}
	settings, err := hooks.ReadSettings(settingsFile)
	if err != nil {
		return err
	}
	if settings.Identity == hooks.GitLab {
		a.prefix = "GL-HOOK-ERR: "
	}
	if background {
		if log, err := home.Home(settings.Home).OpenLog(); err == nil {
			a.stderr = log
		}
	}
	if name == "post-receive" {
		return a.postReceive(ctx, settings)
	}
	return a.preReceive(ctx, settings)
}

func (a *app) preReceive(ctx context.Context, settings hooks.Settings) error {
	attempt, err := intake.ReadAttempt(intake.Hook, a.stdin)
	if err != nil {
		return err
	}
	repo, err := intake.OpenHook(ctx, settings, os.Getenv, &attempt)
	if err != nil {
		return err
	}
	// After an acceptance the store stays open: the record is on disk, and
	// post-receive can do the tidying up that closing would.
	if err = a.answer(repo.Admit(ctx, attempt)); err == nil {
		return nil
	}
	defer repo.Close()
	if errors.Is(err, errRefused) {
		a.startDelivery(ctx, repo)
	}
	return err
}

func (a *app) postReceive(ctx context.Context, settings hooks.Settings) error {
	repo, err := intake.OpenHook(ctx, settings, os.Getenv, nil)
	if err != nil {
		return err
	}
	defer repo.Close()
	err = repo.Settle(ctx)
	a.startDelivery(ctx, repo)
	return errors.Join(err, repo.Index(ctx))
}

// answer tells the pusher. A person's push that passes needs no words.
func (a *app) answer(d gate.Decision, err error) error {
	switch {
	case errors.Is(err, store.ErrMoved):
		a.warn("gatekeeper: "+err.Error(), "  hint: fetch, make the change on the new tip, and push again")
		return errRefused
	case err != nil:
		return err
	case d.Outcome != gate.Accepted:
		a.warn(d.Lines()...)
		return errRefused
	case d.Kind == gate.Agent:
		a.prefix = ""
		a.warn(d.Lines()...)
	}
	return nil
}

func (a *app) startDelivery(ctx context.Context, repo *intake.Repo) {
	if repo.State == nil {
		return
	}
	if err := outbox.Start(ctx, repo.State); err != nil {
		a.warn("gatekeeper: warning: events are stored, but wait for gatekeeper deliver: " + err.Error())
	}
}
