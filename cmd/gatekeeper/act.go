package main

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/act"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/finding"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
)

func (a *app) actCommand() *cobra.Command {
	var (
		r       act.Request
		s       endpoint
		git     act.Git
		finding string
	)
	cmd := &cobra.Command{
		Use:   "act ACTION KEY [--finding FILE]",
		Short: "Perform an action as an agent, citing a finding",
		Long: "Make the smallest edit for an action, cite the finding, and push. KEY is a flag, a segment, or for\n" +
			"a revert the commit of the version to undo. An action that already holds succeeds and changes nothing.\n" +
			"It goes to the server at --url, else to --remote, else to the current clone's origin.\n" +
			"Under a measured trigger a server needs no --finding: it measures, and writes the finding itself.",
		Example: "  gatekeeper act disable_flag checkout-redesign --env production --finding finding.json",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 3 && cmd.Flags().Changed("wait") {
				return errors.New("--wait takes its duration after an equals sign, as in --wait=10m")
			}
			return cobra.ExactArgs(2)(cmd, args)
		},
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) (keys []string, _ cobra.ShellCompDirective) {
			if len(args) == 0 {
				keys = safetext.Words(actions.Keys())
			}
			return keys, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if r.Action, err = actions.ParseKey(args[0]); err != nil {
				return usage(err)
			}
			if r.Key = args[1]; r.UseSwitch && (r.Action != actions.DisableFlag || r.Variant != "") {
				return usagef("--use-switch goes only with disable_flag, and without --variant")
			}
			if git.History = r.Action == actions.RevertToPreviousVersion; r.Check() != nil {
				return usage(r.Check())
			}
			if cmd.Flags().Changed("finding") {
				if r.Envelope, err = a.readFinding(finding); err != nil {
					return err
				}
			}
			ctx, stop := untilSignal(cmd.Context())
			defer stop()
			if git.URL == "" && s.address() != "" {
				client, err := s.client()
				if err != nil {
					return err
				}
				client.Pushing = !r.DryRun
				return a.result(act.Run(ctx, &act.Server{Client: client}, r))
			}
			if err := aimGit(ctx, &git, s, r.DryRun); err != nil {
				return err
			}
			defer git.Close()
			git.Resolve = func(s *hooks.Settings, repo fs.FS) error {
				_, err := a.resolveLayout(s, repo)
				return err
			}
			return a.result(act.Run(ctx, &git, r))
		},
	}
	s.flags(cmd)
	f := cmd.Flags()
	f.Lookup("namespace").Usage = "`TENANT/NAME` on a server, or NAME in a git remote"
	f.StringVar(&finding, "finding", "", "`file` with the finding's JSON envelope, or - for standard input")
	f.StringVar(&r.Environment, "env", "", "the `environment` (default all)")
	f.StringVar(&r.Variant, "variant", "", "the new default `variant`, the off variant to serve, or the share to zero")
	f.BoolVar(&r.UseSwitch, "use-switch", false, "disable with the flag system's own switch, which may leave callers to the default in their code")
	f.StringVar(&r.File, "file", "", "the flag's `file`, if several have that key")
	f.StringVar(&r.Trigger, "trigger", "", "T-`code` to cite, if the finding has several (default one that the policy admits)")
	f.StringVar(&r.Agent, "agent", "", "`name` and version for the agent trailer (default the policy's name)")
	f.StringVar(&r.Reason, "reason", "", "`text` for the commit's body")
	f.Func("wait", "if the push is held, keep trying until a person answers, for at most `duration` (--wait=10m)", func(text string) (err error) {
		r.Wait, err = duration.Parse(text)
		return err
	})
	f.Lookup("wait").NoOptDefVal = "1d"
	r.OnHold = func(held remote.Result) { a.warn(append(held.Lines, "  waiting...")...) }
	f.BoolVar(&r.DryRun, "dry-run", false, "show the change and the decision, and push nothing")
	f.StringVar(&git.URL, "remote", "", "git `remote`: a URL, a path, or a name in the current clone")
	f.StringVar(&git.Policy, "policy", "", "git only: `name` of the agent's policy, if there are several")
	f.StringVar(&git.Settings.Branch, "branch", "", "git only: the protected `branch` (default main or, if there is none, the remote's default)")
	f.StringVar(&git.Settings.NamespacesDir, "namespaces-dir", "", "git only: `folder` that holds the namespaces")
	formatFlags(cmd, &git.Settings)
	cmd.MarkFlagsMutuallyExclusive("url", "remote")
	return cmd
}

func (a *app) readFinding(name string) (finding.Envelope, error) {
	data, err := a.readInput(name)
	if err != nil {
		return finding.Envelope{}, err
	}
	envelope, err := finding.ParseEnvelope(data)
	if err != nil {
		return envelope, usagef("%s: %w", name, err)
	}
	return envelope, nil
}

// aimGit completes a git remote from the flags and the current clone.
func aimGit(ctx context.Context, git *act.Git, s endpoint, dryRun bool) (err error) {
	if git.Token, err = s.token(); err != nil {
		return err
	}
	url, base, err := remote.Resolve(ctx, cmp.Or(git.URL, "origin"), git.Token != "")
	if err == nil {
		git.URL = url
	} else if git.URL == "" {
		return usagef("name a server with --url or GATEKEEPER_URL, or a git remote with --remote")
	}
	if _, err := os.Stat(filepath.Join(base, git.URL)); err == nil && !filepath.IsAbs(git.URL) {
		if git.URL, err = filepath.Abs(filepath.Join(base, git.URL)); err != nil {
			return err
		}
	}
	git.Namespace, git.History = s.namespace, git.History || dryRun
	if s.namespace == "" && (dryRun || git.Settings.NamespacesDir != "") {
		return usagef("a git remote does not say what its namespace is called; pass --namespace")
	}
	if git.Settings.NamespacesDir == "" {
		git.Settings.Namespace = cmp.Or(s.namespace, "any")
	} else if err := names.CheckNamespace(s.namespace); err != nil {
		return usage(err)
	}
	_, err = checkLayout(&git.Settings)
	return err
}
