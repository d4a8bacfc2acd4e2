package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

func (a *app) installCommand() *cobra.Command {
	in := hooks.Installation{Linger: true}
	var identity string
	var bindings []string
	cmd := &cobra.Command{
		Use:   "install REPO.git (--namespace NAME | --namespaces-dir DIR)",
		Short: "Gate a repository",
		Long: "Gate a repository. Hooks that are already there are kept, and run first.\n" +
			"Repeating it is safe, and replaces the settings with the flags given.",
		Args: cobra.ExactArgs(1),
	}
	s := &in.Settings
	layoutFlags(cmd, s)
	cmd.MarkFlagsOneRequired("namespace", "namespaces-dir")
	f := cmd.Flags()
	f.StringVar(&s.Branch, "branch", "main",
		"the protected `branch`; with --manifest-format auto, the one protected before, else main, else the repository's default")
	f.StringVar(&identity, "identity", "token", "`source` of the pusher's name: token, remote-user, ssh, gitolite, gitea, gitlab or github")
	f.BoolVar(&s.UnboundArePeople, "unbound-are-people", false, "let accounts with no token push as people")
	f.StringArrayVar(&s.PolicyEditors, "policy-editor", nil, "`id` of a token that alone may change policies (repeatable)")
	f.StringVar(&in.HooksDir, "hooks-dir", "", "`folder` for the hooks, if not the host's usual one; for Forgejo, its central one")
	f.StringArrayVar(&bindings, "bind", nil, "`ACCOUNT=KIND:TOKEN_ID`, for --identity github (repeatable)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if _, err := checkLayout(s); err != nil {
			return err
		}
		if s.Identity, err = hooks.ParseSource(identity); err != nil {
			return usage(err)
		}
		if s.Accounts, err = parseBindings(bindings); err != nil {
			return err
		}
		if in.Binary, err = ownPath(); err != nil {
			return err
		}
		in.Repo = args[0]
		if err := a.resolveInstall(s, in.Repo, f.Changed("branch")); err != nil {
			return err
		}
		if s.Identity == hooks.GitHub {
			return a.install(cmd.Context(), nil, in)
		}
		return a.withState(func(ctx context.Context, state *home.State, _ []string) error { return a.install(ctx, state, in) })(cmd, args)
	}
	return cmd
}

// ownPath prefers the link by which this program was started, since an upgrade may remove its target.
func ownPath() (string, error) {
	self, err := os.Executable()
	if started, notFound := exec.LookPath(os.Args[0]); err == nil && notFound == nil {
		running, _ := os.Stat(self)
		if found, _ := os.Stat(started); os.SameFile(running, found) {
			return filepath.Abs(started)
		}
	}
	return self, err
}

func parseBindings(flags []string) (map[string]hooks.Account, error) {
	var accounts map[string]hooks.Account
	for _, flag := range flags {
		at := strings.LastIndex(flag, "=")
		kind, id, _ := strings.Cut(flag[at+1:], ":")
		if at < 1 || id == "" {
			return nil, usagef("--bind %q must be ACCOUNT=KIND:TOKEN_ID", flag)
		}
		if err := checkKind(decision.Kind(kind)); err != nil {
			return nil, err
		}
		if accounts == nil {
			accounts = map[string]hooks.Account{}
		}
		accounts[flag[:at]] = hooks.Account{TokenID: id, Kind: kind}
	}
	return accounts, nil
}

type installReport struct {
	Repository string   `json:"repository"`
	Files      []string `json:"files"`
	Notes      []string `json:"notes"`
}

func (a *app) install(ctx context.Context, state *home.State, in hooks.Installation) error {
	old, first := hooks.Installed(in.Repo)
	done, err := admit.Install(ctx, state, in)
	if _, disk := errors.AsType[*fs.PathError](err); disk && !errors.Is(err, fs.ErrNotExist) {
		return err
	} else if err != nil {
		return usage(err)
	}
	if now, err := hooks.Installed(in.Repo); first == nil && err == nil {
		if before := cmdline.InstallCommand(in.Repo, old); before != cmdline.InstallCommand(in.Repo, now) {
			done.Notes = append(done.Notes, "Warning: the settings have changed, since an install keeps only the flags that it is given. They were: "+before)
		}
	}
	s := in.Settings
	what := cmp.Or(s.Namespace, "the namespaces in "+s.NamespacesDir)
	return a.installed(in.Repo, done, fmt.Sprintf("Gated %s: %s, on branch %s.", in.Repo, what, s.Branch))
}

func (a *app) installed(repo string, done hooks.Report, headline string) error {
	lines := []string{headline}
	for _, file := range done.Files {
		lines = append(lines, "  "+file)
	}
	for _, note := range done.Notes {
		lines = append(lines, strings.Split(note, "\n")...)
	}
	return report(a, installReport{repo, append([]string{}, done.Files...), append([]string{}, done.Notes...)}, lines...)
}

func (a *app) uninstallCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "uninstall REPO.git",
		Short: "Take the gate off a repository, and restore the hooks it had",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			h, err := a.home()
			if err != nil {
				return err
			}
			dir, err := filepath.Abs(args[0])
			if err != nil {
				return err
			}
			old, unread := hooks.Installed(dir)
			done, err := admit.Uninstall(cmd.Context(), h, dir)
			if errors.Is(err, hooks.ErrNotInstalled) {
				return usage(err)
			} else if err != nil {
				return err
			}
			if unread == nil {
				done.Notes = append(done.Notes, "To gate it again, run: "+cmdline.InstallCommand(args[0], old))
			}
			return a.installed(args[0], done, args[0]+" is no longer gated. Its decisions stay on record.")
		},
	}
}
