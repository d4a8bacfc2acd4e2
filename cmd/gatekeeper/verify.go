package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/replay"
)

func (a *app) verifyCommand() *cobra.Command {
	var s hooks.Settings
	cmd := &cobra.Command{
		Use:   "verify [REV] (--namespace NAME | --namespaces-dir DIR)",
		Short: "Judge the landed agent commits of a clone again, from git alone",
		Long: "Judge every agent's commit in REV's first-parent history (default HEAD) by the policy in its parent.\n" +
			"It needs no home. The exit status is 1 if one fails.",
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := checkLayout(&s); err != nil {
				return err
			}
			git, err := here()
			if err != nil {
				return err
			}
			defer git.Close()
			if git.IsShallow() {
				return usage(errShallow)
			}
			head, err := git.Resolve(append(args, "HEAD")[0])
			if err != nil {
				return usage(err)
			}
			if err := a.resolveAt(&s, git, head); err != nil {
				return err
			}
			repo, err := admit.New(git, s, nil)
			if err != nil {
				return err
			}
			commits, err := replay.Verify(cmd.Context(), repo, head)
			if err != nil {
				return err
			}
			if _, name, found := strings.Cut(s.Namespace, "/"); found &&
				slices.ContainsFunc(commits, func(c replay.Commit) bool { return c.Decision.Step == decision.StepNamespace }) {
				a.warn(fmt.Sprintf("gatekeeper: hint: policies name a hosted namespace without its tenant; if %s is one, pass --namespace %s",
					s.Namespace, name))
			}
			return a.verified(commits)
		},
	}
	layoutFlags(cmd, &s)
	cmd.MarkFlagsOneRequired("namespace", "namespaces-dir")
	return cmd
}

func (a *app) verified(commits []replay.Commit) error {
	var lines []string
	counts := map[string]int{}
	for _, c := range commits {
		d := c.Decision
		counts[c.Result]++
		lines = append(lines, fmt.Sprintf("%.12s  %-12s  %s", d.Commit, c.Result, d.What()))
		for _, what := range c.Unchecked {
			lines = append(lines, "    cannot check "+what)
		}
		for _, r := range d.Reasons {
			lines = append(lines, fmt.Sprintf("    %s: %s", d.Step.Title(), r.Error()))
		}
	}
	lines = append(lines, fmt.Sprintf("%s: %d verified, %d failed, %d unverifiable.", plural(len(commits), "agent commit"),
		counts[replay.Verified], counts[replay.Failed], counts[replay.Unverifiable]),
		"From git alone this cannot check:")
	for _, what := range replay.NeverChecked {
		lines = append(lines, "  - "+what)
	}
	passed := counts[replay.Failed] == 0
	return unless(passed, report(a, struct {
		Passed    bool            `json:"passed"`
		Commits   []replay.Commit `json:"commits"`
		Unchecked []string        `json:"unchecked"`
	}{passed, append([]replay.Commit{}, commits...), replay.NeverChecked}, lines...))
}
