package hooks

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// config runs git config. Unset is the empty string.
func (s site) config(ctx context.Context, args ...string) (string, error) {
	out, err := gitrepo.Git{Dir: s.root}.Run(ctx, nil, append([]string{"--git-dir=" + s.root, "config"}, args...)...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		if args[0] == "--get" && exit.ExitCode() == 1 || args[0] == "--unset" && exit.ExitCode() == 5 {
			return "", nil
		}
	}
	return strings.TrimSuffix(out, "\n"), err
}

// activeHooks returns the folder that git takes hooks from. Push hooks run in
// the git folder even when there is a work tree, so a relative core.hooksPath
// starts there.
func (s site) activeHooks(ctx context.Context) (string, error) {
	const unset = "hooks"
	dir, err := s.config(ctx, "--get", "--type=path", "--default="+unset, "core.hooksPath")
	if err != nil {
		return "", err
	}
	if info, err := os.Stat(under(s.root, dir)); dir == "" || err == nil && !info.IsDir() {
		return "", fmt.Errorf("the hooks path %q is not a folder, so git runs no hooks; change core.hooksPath", dir)
	}
	return realPath(under(s.root, dir)), nil
}

// defaultHooks returns the folder where the site's host looks for hooks.
func (s site) defaultHooks(ctx context.Context) (string, error) {
	switch s.source {
	case GitHub, GitLab:
		return s.stateDir(), nil
	case Gitea:
		return realPath(filepath.Join(s.root, "hooks")), nil
	}
	return s.activeHooks(ctx)
}

const packLimitKey = "receive.maxInputSize"

// limitPacks has git refuse an oversized pack, which it stores before any
// hook runs.
func (e *edit) limitPacks(ctx context.Context, s *site) {
	if e.err != nil || s.source == GitHub {
		return
	}
	if value, err := s.config(ctx, "--get", packLimitKey); e.failed(err) || value != "" {
		return
	}
	if _, err := s.config(ctx, "--local", packLimitKey, strconv.Itoa(limit.PackBytes)); !e.failed(err) {
		s.setLimit = true
		e.undo = append(e.undo, func() error { return s.unlimitPacks(context.WithoutCancel(ctx)) })
	}
}

// unlimitPacks leaves a value that the operator has changed since.
func (s site) unlimitPacks(ctx context.Context) error {
	_, err := s.config(ctx, "--unset", "--local", packLimitKey, fmt.Sprintf("^%d$", limit.PackBytes))
	return err
}
