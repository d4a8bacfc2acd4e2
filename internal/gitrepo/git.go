package gitrepo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Git runs the git binary in the C locale, with no terminal prompts, and with
// replace refs, grafts and commit-graphs off. Inherited variables that select
// a repository are dropped, and so is GATEKEEPER_TOKEN.
type Git struct {
	Dir string   // the working directory; "" is the current one
	Env []string // KEY=value pairs, which win over all others
	// Unattended gives git a session of its own, so that it has no terminal to ask on, and stopping it stops its helpers too.
	Unattended bool
}

// longestCall ends a call that hangs, where the caller has set no deadline.
const longestCall = 10 * time.Minute

// Bare returns git for a bare repository. It is named outright, as safe.bareRepository may forbid finding one.
func Bare(dir string) Git { return Git{Dir: dir, Env: []string{"GIT_DIR=."}} }

// Command prepares git with the given arguments.
func (g Git) Command(ctx context.Context, args ...string) *exec.Cmd {
	// Older gits let core.useReplaceRefs override GIT_NO_REPLACE_OBJECTS.
	fixed := []string{"-c", "core.useReplaceRefs=false", "-c", "core.commitGraph=false"}
	cmd := exec.CommandContext(ctx, "git", append(fixed, args...)...)
	cmd.Dir = g.Dir
	cmd.Env = slices.Concat(
		slices.DeleteFunc(cmd.Environ(), notInherited),
		[]string{"LC_ALL=C", "GIT_NO_REPLACE_OBJECTS=1", "GIT_GRAFT_FILE=", "GIT_TERMINAL_PROMPT=0"},
		g.Env,
	)
	// Killed outright, git would leave its lock files behind.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	if g.Unattended {
		cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	}
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Run returns git's output less its last newline. The error holds git's
// stderr, and unwraps to an *exec.ExitError if git ran and failed.
func (g Git) Run(ctx context.Context, stdin io.Reader, args ...string) (string, error) {
	if _, set := ctx.Deadline(); !set {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, longestCall)
		defer cancel()
	}
	var stdout, stderr strings.Builder
	cmd := g.Command(ctx, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, &stdout, &stderr
	err := cmd.Run()
	out := strings.TrimSuffix(stdout.String(), "\n")
	// ErrWaitDelay means that git succeeded and a detached child kept its pipes.
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return out, nil
	}
	if ctx.Err() != nil && !errors.Is(err, ctx.Err()) {
		err = fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	if said := strings.TrimSpace(stderr.String()); said != "" {
		err = fmt.Errorf("%w: %s", err, said)
	}
	return out, fmt.Errorf("git %s: %w", subcommand(args), err)
}

// subcommand names a call without its arguments, which may hold a secret.
func subcommand(args []string) string {
	for i := 0; i < len(args); i++ {
		if args[i] == "-c" || args[i] == "-C" {
			i++
		} else if !strings.HasPrefix(args[i], "-") {
			return args[i]
		}
	}
	return "command"
}

func notInherited(pair string) bool {
	switch name, _, _ := strings.Cut(pair, "="); name {
	case "GIT_DIR", "GIT_COMMON_DIR", "GIT_WORK_TREE", "GIT_IMPLICIT_WORK_TREE", "GIT_INDEX_FILE",
		"GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_QUARANTINE_PATH",
		"GIT_NAMESPACE", "GIT_PREFIX", "GIT_INTERNAL_SUPER_PREFIX", "GIT_SHALLOW_FILE",
		"GIT_REPLACE_REF_BASE", "GIT_REFERENCE_BACKEND", "GIT_CONFIG", "GIT_CONFIG_PARAMETERS",
		"GATEKEEPER_TOKEN":
		return true
	}
	return false
}

// saidNo reports whether git exited with 1, its answer "no" to a question.
func saidNo(err error) bool {
	exit, ok := errors.AsType[*exec.ExitError](err)
	return ok && exit.ExitCode() == 1
}
