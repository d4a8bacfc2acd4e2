package hosted

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gate"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/measure"
)

// The server tells its hook these. The token's secret is not among them.
const (
	envBinary    = "GATEKEEPER_SERVE_BINARY"
	envHome      = "GATEKEEPER_SERVE_HOME"
	envNamespace = "GATEKEEPER_SERVE_NAMESPACE"
	envTokenID   = "GATEKEEPER_SERVE_TOKEN_ID"
	envIP        = "GATEKEEPER_SERVE_IP"
	envSheet     = "GATEKEEPER_SERVE_SHEET"
)

const hookScript = `#!/bin/sh
# Written by gatekeeper, which restores it before every push.
[ -n "$` + envBinary + `" ] && exec "$` + envBinary + `" hook hosted
echo "gatekeeper: this repository is hosted; push to it through gatekeeper serve" >&2
exit 1
`

// writeHook puts the hook right, since git lets every push land without it.
func (n *Namespace) writeHook() error {
	file := filepath.Join(n.Dir, "hooks", "pre-receive")
	content, _ := os.ReadFile(file)
	if _, err := exec.LookPath(file); err == nil && string(content) == hookScript {
		return nil
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o700), disk.Replace(file, []byte(hookScript), 0o700)); err != nil {
		return err
	}
	_, err := exec.LookPath(file) // fails on a volume mounted noexec
	return err
}

// A Service is one call of git's smart HTTP protocol.
type Service struct {
	Name      string // upload-pack or receive-pack
	Advertise bool
	Protocol  string // the client's Git-Protocol header
}

// Serve runs a call that changes nothing.
func (n *Namespace) Serve(ctx context.Context, s Service, request io.Reader, answer io.Writer) error {
	if s.Name != "upload-pack" && !s.Advertise {
		return errors.New("a push must go through Receive")
	}
	return n.run(ctx, s, request, answer, nil)
}

func (n *Namespace) run(ctx context.Context, s Service, request io.Reader, answer io.Writer, inherited []*os.File, env ...string) error {
	var args []string
	for _, setting := range []string{
		"core.hooksPath=" + filepath.Join(n.Dir, "hooks"), "core.fsync=all", "receive.autoGC=false", "receive.keepAlive=0",
		fmt.Sprint("receive.maxInputSize=", limit.PackBytes), fmt.Sprint("core.bigFileThreshold=", limit.FileBytes),
		"receive.advertisePushOptions=true", // a client with push.pushOption set pushes nothing otherwise
	} {
		args = append(args, "-c", setting)
	}
	if n.Settings.Upstream.IsGit() {
		args = append(args, "-c", "transfer.hideRefs="+upstream.Incoming, "-c", "transfer.hideRefs="+dropped)
	}
	if args = append(args, s.Name, "--stateless-rpc"); s.Advertise {
		args = append(args, "--advertise-refs")
	}
	cmd := gitrepo.Git{Dir: n.Dir, Env: append(env, "GIT_PROTOCOL="+s.Protocol)}.Command(ctx, append(args, ".")...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = request, answer, &stderr, inherited
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("git %s: %w: %.500s", s.Name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return nil
}

// Receive gives a push to git, whose hook runs the binary. The request must be
// at hand already, or a slow client would hold the lock. The answer is for the
// client even when git has failed.
func (n *Namespace) Receive(ctx context.Context, s Service, request io.ReadSeeker, binary string, pusher gate.Pusher) ([]byte, error) {
	var answer bytes.Buffer
	err := n.Measuring(ctx, func(sheet *measure.Sheet) error {
		return n.change(ctx, pusher.Kind.IsPerson(), func(ctx context.Context, r *Repo) error {
			if _, err := request.Seek(0, io.SeekStart); err != nil {
				return err
			} else if err := n.writeHook(); err != nil {
				return err
			}
			file, err := newSheetFile(n.Dir, sheet)
			if err != nil {
				return err
			}
			defer file.Close()
			r.clearOldLocks()
			err = n.run(ctx, s, request, &answer, []*os.File{file.File}, envSheet+"=inherited",
				envBinary+"="+binary, envHome+"="+string(n.state.Home), envNamespace+"="+n.ID, envTokenID+"="+pusher.TokenID, envIP+"="+pusher.IP,
				"GIT_ALLOC_LIMIT=128m") // a small pack can describe a huge delta
			if err = errors.Join(err, r.Settle(ctx), r.rollForward(ctx), file.get(sheet)); err == nil && sheet.Unread() {
				answer.Reset()
				return measure.ErrUnread
			}
			return err
		})
	})
	return answer.Bytes(), err
}

// PreReceive is the hook's part of Receive. The server holds the lock.
func PreReceive(ctx context.Context, input io.Reader, getenv func(string) string) (gate.Ruling, error) {
	state, err := home.Home(getenv(envHome)).Open(ctx)
	if err != nil {
		return gate.Ruling{}, err
	}
	defer state.Close()
	n, err := Find(state, getenv(envNamespace))
	if err != nil {
		return gate.Ruling{}, err
	}
	r, err := n.open(getenv)
	if err != nil {
		return gate.Ruling{}, err
	}
	defer r.Git.Close()
	a, err := admit.ReadAttempt(admit.GitHTTP, input, os.Getppid())
	if err != nil {
		return gate.Ruling{}, err
	}
	token, err := state.Store.Token(ctx, getenv(envTokenID))
	if err != nil {
		return gate.Ruling{}, err
	}
	a.Pusher = token.Pusher(a.Time)
	a.Pusher.IP = getenv(envIP)
	if r.Mirror {
		a.Adjust = refuseSkippingCI
	}
	if getenv(envSheet) == "" { // the server is older than this binary
		return r.admit(ctx, a)
	}
	file, sheet := sheetFile{os.NewFile(sheetDescriptor, "sheet")}, &measure.Sheet{}
	if err := file.get(sheet); err != nil {
		return gate.Ruling{}, fmt.Errorf("cannot read the server's measurements: %w", err)
	}
	a.Meter = sheet.Read
	d, err := r.admit(ctx, a)
	if errors.Is(err, measure.ErrUnread) {
		err = errors.Join(err, file.put(sheet))
	}
	return d, errors.Join(err, n.Stuck(ctx, a.Entry, a.Pusher, decision.Request{Action: d.Action, Key: d.Key}, err))
}
