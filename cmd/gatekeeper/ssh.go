package main

import (
	"errors"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/sshcmd"
)

func (a *app) sshCommand() *cobra.Command {
	var key sshcmd.Key
	cmd := &cobra.Command{
		Use:   "ssh ACCOUNT --root DIR",
		Short: "Serve git to one SSH key, as its forced command",
		Long: "Serve git fetch and git push, and nothing else, to one SSH key. The key can fetch any\n" +
			"repository below DIR, and pushes as ACCOUNT to those installed with --identity ssh.",
		Example: `  restrict,command="/usr/local/bin/gatekeeper ssh alice --root /srv/git" ssh-ed25519 AAAA...`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key.Account = args[0]
			git, err := sshcmd.Command(cmd.Context(), key, os.Environ())
			if refusal, ok := errors.AsType[sshcmd.Refusal](err); ok {
				a.tell("", refusal)
				return errRefused
			}
			if err != nil {
				return err
			}
			git.Stdin, git.Stdout, git.Stderr = a.stdin, a.stdout, a.stderr
			err = git.Run()
			if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
				return errRefused // git has said why
			}
			return err
		},
	}
	cmd.Flags().StringVar(&key.Root, "root", "", "the `folder` that holds the repositories")
	cmd.Flags().BoolVar(&key.Ungated, "ungated", false, "let this key also push to the repositories that have no gate")
	_ = cmd.MarkFlagRequired("root")
	return cmd
}
