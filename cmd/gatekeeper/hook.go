package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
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
	// What went wrong inside a hook is never the pusher's usage.
	fault := func(err error) error { return errors.New(err.Error() + "\n  " + effect) }
	defer time.AfterFunc(hookDeadline, func() {
		os.Exit(a.fail(fault(fmt.Errorf("no answer within %s", hookDeadline))))
	}).Stop()
	var commit string
	commit, a.stdin = firstCommit(a.stdin)
	if name == "hosted" {
		d, failed := hosted.PreReceive(ctx, a.stdin, os.Getenv)
		err = a.answer(commit, d.Decision, failed)
	} else {
		err = a.installedHook(ctx, name, settingsFile, commit, background)
	}
	if err != nil && !errors.Is(err, errRefused) {
		if name != "post-receive" {
			a.warn(verdict.Line{Commit: commit, Outcome: verdict.Fault}.String())
		}
		return fault(err)
	}
	return err
}

// firstCommit returns the new value of the first ref in a hook's input, and the input unread.
func firstCommit(input io.Reader) (string, io.Reader) {
	buffered := bufio.NewReader(input)
	start, _ := buffered.Peek(2 * (2*sha256.Size + 1))
	if words := strings.Fields(string(start)); len(words) > 1 {
		return words[1], buffered
	}
	return "", buffered
}

func (a *app) installedHook(ctx context.Context, name, settingsFile, commit string, background bool) error {
	if background {
		_, _ = syscall.Setsid() // out of reach of a Ctrl-C that is meant for git
	}
	if name == "pre-receive" {
		postponeCollection()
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
	hook := admit.InstalledHook{Settings: settings, Getenv: os.Getenv, Warn: a.warn}
	if name == "post-receive" {
		return hook.PostReceive(ctx)
	}
	return hook.PreReceive(ctx, a.stdin, func(d decision.Decision, err error) error { return a.answer(commit, d, err) })
}

// answer tells the pusher. A person's push that passes needs no words.
func (a *app) answer(commit string, d decision.Decision, err error) error {
	line := verdict.Line{Commit: commit, Outcome: verdict.Outcome(d.Outcome), Previous: d.Previous}
	if d.Outcome == decision.Held && d.Hold != nil {
		line.Hold = d.Hold.ID
	}
	switch {
	case errors.Is(err, store.ErrMoved):
		line = verdict.Line{Commit: commit, Outcome: verdict.Moved}
		a.warn("gatekeeper: "+err.Error(), "  hint: fetch, make the change on the new tip, and push again", line.String())
		return errRefused
	case err != nil:
		return err
	case d.Outcome != decision.Accepted:
		a.warn(append(d.Lines(), line.String())...)
		return errRefused
	case d.Kind == decision.Agent || d.Warnings != nil:
		a.prefix = ""
		a.warn(append(d.Lines(), line.String())...)
	}
	return nil
}
