package sshcmd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/disk"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
)

// accountVariable is what hooks.Identify reads for hooks.SSH.
const accountVariable = "GATEKEEPER_SSH_ACCOUNT"

// A Refusal is a request that the key may not make. Any other error is a
// fault in the server's setup.
type Refusal struct{ error }

// A Key is what one line of authorized_keys grants.
type Key struct {
	Account, Root string
	// Ungated lets it push to repositories that have no gate, too.
	Ungated bool
}

// Command returns the git process for the request in environ, which is the
// environment that sshd gave the forced command.
func Command(ctx context.Context, key Key, environ []string) (*exec.Cmd, error) {
	account, root := key.Account, key.Root
	if _, err := hooks.Identify(hooks.SSH, func(string) string { return account }); err != nil {
		return nil, fmt.Errorf("%q cannot be an account: %w", account, err)
	}
	if root == "" {
		return nil, errors.New("no root folder given")
	}
	root, err := filepath.Abs(root)
	if err == nil {
		root, err = filepath.EvalSymlinks(root)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the root folder: %w", err)
	}
	var original string
	for _, v := range environ {
		if value, ok := strings.CutPrefix(v, "SSH_ORIGINAL_COMMAND="); ok {
			original = value
		}
	}
	req, err := parse(original)
	if err != nil {
		return nil, Refusal{err}
	}
	dir, ok := locate(root, req.path)
	if !ok {
		// The same answer for "outside the root", which reveals nothing.
		return nil, Refusal{fmt.Errorf("there is no repository %q; paths start at the served folder", req.path)}
	}
	if req.service == receivePack {
		if err := key.checkPush(dir, req.path); err != nil {
			return nil, err
		}
	}
	cmd := gitrepo.Git{Dir: dir}.Command(ctx, req.service, dir)
	// The runner's own settings suit reading, and would leak into other hooks.
	cmd.Env = append(slices.DeleteFunc(slices.Clone(environ), isUntrusted), accountVariable+"="+account)
	return cmd, nil
}

func (k Key) checkPush(dir, name string) error {
	settings, err := hooks.Installed(dir)
	switch {
	case errors.Is(err, hooks.ErrNotInstalled) && k.Ungated:
	case errors.Is(err, hooks.ErrNotInstalled):
		return Refusal{fmt.Errorf("%q takes no pushes: gatekeeper is not installed there\n"+
			"  hint: on the host, run gatekeeper install for it with --identity ssh, or add --ungated to this key's forced command", name)}
	case err != nil:
		return err
	case settings.Identity != hooks.SSH:
		return Refusal{fmt.Errorf("%q takes no pushes with this key: its identity source is %q, not \"ssh\"", name, settings.Identity)}
	}
	return nil
}

// isUntrusted reports whether a variable, which a lax AcceptEnv lets the client
// send, could reconfigure git or the gate.
func isUntrusted(variable string) bool {
	name, _, _ := strings.Cut(variable, "=")
	return strings.HasPrefix(name, "GIT_") && name != "GIT_PROTOCOL" ||
		strings.HasPrefix(name, "GATEKEEPER_") || name == "XDG_CONFIG_HOME"
}

// locate finds the git folder for a path, trying the endings that git tries.
func locate(root, path string) (string, bool) {
	path = strings.TrimPrefix(path, "~/")
	// The second is where plain git would look, so that clones from before the forced command keep their address.
	plain, _ := filepath.Abs(path)
	for _, base := range []string{filepath.Join(root, path), plain} {
		for _, ending := range []string{"/.git", "", ".git/.git", ".git"} {
			if dir, err := filepath.EvalSymlinks(base + ending); err == nil && disk.Inside(root, dir) && isPlainGitDir(dir) {
				return dir, true
			}
		}
	}
	return "", false
}

// isPlainGitDir reports whether git would serve dir itself. A .git or commondir
// file sends it elsewhere, and so does a broken HEAD: git then tries dir.git.
func isPlainGitDir(dir string) bool {
	head, _ := os.ReadFile(filepath.Join(dir, "HEAD"))
	id := strings.TrimSpace(string(head))
	validHead := strings.HasPrefix(id, "ref: refs/") || len(id) >= 40 && strings.Trim(id, "0123456789abcdef") == ""
	return validHead && disk.IsGitDir(dir) && !disk.Exists(filepath.Join(dir, ".git")) && !disk.Exists(filepath.Join(dir, "commondir"))
}
