// Gatekeeper lets automated agents roll feature flags back, and do nothing else.
//
// This package turns arguments into calls and results into text. It makes no
// decisions.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

const (
	exitRefused = 1
	exitUsage   = 2
	exitFault   = 3
)

// errRefused ends a command that has already printed why.
var errRefused = errors.New("refused")

// A usageError is the caller's to mend, unlike a fault.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// usage marks an error, if there is one, as the caller's.
func usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	homeFlag       string
	format         string
	// prefix starts each line for a host that shows only marked ones.
	prefix string
	// opened is the home that the command works in, if it has one.
	opened home.Home
}

func main() {
	growStack(false)
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	os.Exit(a.main(os.Args[1:]))
}

// growStack makes the stack large while it is still empty. Left to double as SQLite's deep calls need it, it would
// be copied each time while a pusher waits. The frame is reserved on entry, and never touched.
//
//go:noinline
func growStack(touch bool) {
	if touch {
		var frame [100 << 10]byte
		runtime.KeepAlive(&frame)
	}
}

func (a *app) main(args []string) (status int) {
	defer func() {
		if cause := recover(); cause != nil {
			status = a.fail(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	root, parsed := a.root(args), false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups(), a.checkFormat(cmd))
		parsed = err == nil
		return err
	}
	if len(args) > 0 && strings.HasPrefix(args[0], cobra.ShellCompRequestCmd) {
		completeValues(root)
	}
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(context.Background())
	if err != nil && !parsed {
		err = usagef("%w\n  hint: see %s --help", err, cmd.CommandPath())
	}
	return a.fail(err)
}

// fail prints an error and returns its exit status.
func (a *app) fail(err error) int {
	_, wrong := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errRefused):
		return exitRefused
	case errors.Is(err, store.ErrForbidden):
		a.tell("", err)
		return exitRefused
	case wrong, errors.Is(err, store.ErrNotFound), errors.Is(err, store.ErrConflict):
		a.tell("", err)
		return exitUsage
	}
	a.tell("fault: ", err)
	return exitFault
}

// tell prints an error, which may have a hint or another error on a line of its own.
func (a *app) tell(label string, err error) {
	a.warn(strings.Split("gatekeeper: "+label+err.Error(), "\n")...)
}

func (a *app) warn(lines ...string) {
	var b strings.Builder
	for _, line := range lines {
		b.WriteString(a.prefix + safetext.Line(secret.Hide(strings.ReplaceAll(line, "\t", "  "))) + "\n")
	}
	fmt.Fprint(a.stderr, b.String())
}

func (a *app) warnOfConfig(s *home.State) {
	for _, warning := range s.Config.Warnings {
		a.warn("gatekeeper: warning: " + warning)
	}
}

func untilSignal(ctx context.Context) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
}
