package gitrepo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"time"
)

// FetchSilence is how long a fetch waits for a sign of life. A server may itself wait 40 seconds for its upstream.
const FetchSilence = 45 * time.Second

// Talk runs a call that speaks to a remote, and returns all that git printed. It gives up after a
// silence, so a large transfer that is run with --progress takes as long as it needs.
func (g Git) Talk(ctx context.Context, silence time.Duration, stdin io.Reader, args ...string) (string, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	heard := &transcript{silence: silence}
	heard.timer = time.AfterFunc(silence, func() { cancel(fmt.Errorf("the remote said nothing for %s", silence)) })
	defer heard.timer.Stop()
	// Git's HTTP helper outlives a git that is stopped, so it needs a limit of its own.
	limits := []string{"-c", "http.lowSpeedLimit=1", "-c", fmt.Sprint("http.lowSpeedTime=", int(silence.Seconds())+2)}
	cmd := g.Command(ctx, append(limits, args...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, heard, heard
	err := cmd.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return heard.String(), nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return heard.String(), fmt.Errorf("git %s: %w", subcommand(args), err)
}

type transcript struct {
	text    strings.Builder
	timer   *time.Timer
	silence time.Duration
}

func (t *transcript) Write(p []byte) (int, error) {
	t.timer.Reset(t.silence)
	return t.text.Write(p)
}

// String is what a terminal would be left showing: a progress meter overwrites its line.
func (t *transcript) String() string {
	var lines []string
	for line := range strings.Lines(t.text.String()) {
		line = strings.TrimRight(line, " \r\n")
		lines = append(lines, line[strings.LastIndexByte(line, '\r')+1:])
	}
	return strings.Join(lines, "\n")
}
