package main

import (
	"bufio"
	"cmp"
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
	"github.com/gatekeeper/gatekeeper/internal/process"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/internal/verdict"
)

const (
	blocked    = "the push is blocked, but was not refused; tell the operator, and try again"
	unrecorded = "the push has landed; the next push or gatekeeper deliver will record it"
	unfollowed = "if the push has landed, the next push or gatekeeper deliver will record it"
)

// A hookRun is one run of a hook.
type hookRun struct {
	*app
	settingsFile string
	background   bool
	linger       int

	// These are set as the run goes on.
	pinned home.Home
	follow func() error
}

func (a *app) hookCommand() *cobra.Command {
	h := &hookRun{app: a}
	cmd := &cobra.Command{
		Use:       "hook pre-receive|post-receive --settings FILE | hook hosted",
		Short:     "Run as a git hook; install sets this up",
		Hidden:    true,
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"pre-receive", "post-receive", "hosted"},
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("linger") {
				return h.run(cmd.Context(), args[0])
			}
			process.CloseInherited()
			return h.answerAndStay(h.run(cmd.Context(), args[0]))
		},
	}
	cmd.Flags().StringVar(&h.settingsFile, "settings", "", "the repository's settings `file`")
	cmd.Flags().BoolVar(&h.background, "background", false, "nobody is waiting: write errors to the home's log")
	cmd.Flags().IntVar(&h.linger, "linger", 0, "print the exit status, and stay until the git process with this `id` has moved the branch")
	return cmd
}

// hookFault drops an error's type, since what went wrong inside a hook is never the pusher's usage.
func hookFault(err error, effect string) error { return errors.New(err.Error() + "\n  " + effect) }

func (h *hookRun) run(ctx context.Context, name string) (err error) {
	effect := blocked
	if name == "post-receive" {
		effect = unrecorded
	}
	defer time.AfterFunc(admit.HookDeadline, func() {
		os.Exit(h.fail(hookFault(fmt.Errorf("no answer within %s", admit.HookDeadline), effect)))
	}).Stop()
	var commit string
	commit, h.stdin = firstCommit(h.stdin)
	if name == "hosted" {
		d, failed := hosted.PreReceive(ctx, h.stdin, os.Getenv)
		err = h.answer(commit, d.Decision, failed)
	} else {
		err = h.installed(ctx, name, commit)
	}
	if err != nil && !errors.Is(err, errRefused) {
		if name != "post-receive" {
			h.warn(verdict.Line{Commit: commit, Outcome: verdict.Fault}.String())
		}
		return hookFault(err, effect)
	}
	return err
}

// answerAndStay gives the script its exit status, and then sees a push that passed to its end.
func (h *hookRun) answerAndStay(answer error) error {
	fmt.Fprintln(h.stdout, h.fail(answer))
	if h.follow == nil {
		return nil
	}
	log, _ := h.pinned.OpenLog() // doctor reports a log that cannot be opened
	err := process.LetGo(log)
	if err == nil {
		err = h.follow()
	}
	if err != nil {
		return hookFault(err, unfollowed)
	}
	return nil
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

func (h *hookRun) installed(ctx context.Context, name, commit string) error {
	if h.background {
		_, _ = syscall.Setsid() // out of reach of a Ctrl-C that is meant for git
	}
	if name == "pre-receive" {
		postponeCollection()
	}
	settings, err := hooks.ReadSettings(h.settingsFile)
	if err != nil {
		return err
	}
	if settings.Identity == hooks.GitLab {
		h.prefix = "GL-HOOK-ERR: "
	}
	if h.pinned = home.Home(settings.Home); h.background {
		if log, err := h.pinned.OpenLog(); err == nil {
			h.stderr = log
		}
	}
	hook := admit.InstalledHook{Settings: settings, Getenv: os.Getenv, Warn: h.warn, Parent: cmp.Or(h.linger, os.Getppid())}
	if name == "post-receive" {
		return hook.PostReceive(ctx)
	}
	h.follow, err = hook.PreReceive(ctx, h.stdin, func(d decision.Decision, err error) error { return h.answer(commit, d, err) })
	return err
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
