package main

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/measure"
	"github.com/gatekeeper/gatekeeper/internal/publish"
	"github.com/gatekeeper/gatekeeper/internal/replay"
	"github.com/gatekeeper/gatekeeper/internal/review"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) policyLintCommand() *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use:         "lint [DIR]",
		Short:       "Check policies, guardrails and thresholds, and warn of unwise ones",
		Long:        "Check policies, guardrails and thresholds, and warn of unwise ones.\n--format also takes sarif, and github for a workflow's annotations.",
		Args:        cobra.MaximumNArgs(1),
		Annotations: map[string]string{moreFormats: "sarif github"},
		RunE: func(_ *cobra.Command, args []string) error {
			root := policyRoot(append(args, ".")[0])
			dir, err := checkout(root)
			if err != nil {
				return err
			}
			r, err := review.Lint(dir, time.Now(), a.sourcesAtHand())
			if err != nil {
				return err
			}
			if filepath.IsAbs(root) {
				root = "."
			}
			switch a.format {
			case "sarif":
				err = review.SARIF(a.stdout, r, filepath.ToSlash(root))
			case "github":
				err = a.say(review.Annotations(r, filepath.ToSlash(root))...)
			default:
				err = a.lintReport(r, "")
			}
			return unless(r.Passed() && (!strict || r.Warnings == nil), err)
		},
	}
	cmd.Flags().BoolVar(&strict, "fail-on-warning", false, "exit 1 for a warning too")
	return cmd
}

// sourcesAtHand is nil unless the home has a config that can be read. Its faults are for doctor to report.
func (a *app) sourcesAtHand() measure.Sources {
	h, err := home.Find(a.homeFlag)
	if err != nil {
		return nil
	}
	config, _ := h.ReadConfig()
	return config.Sources
}

func (a *app) policyDiffCommand() *cobra.Command {
	var failOnWiden bool
	cmd := &cobra.Command{
		Use:   "diff BASE HEAD",
		Short: "Say what agents could do after a change that they could not before",
		Long: "Say what a change widens, narrows, grants or revokes. BASE and HEAD are revisions or folders.\n" +
			"--format also takes markdown, for a pull request's comment.",
		Args:        cobra.ExactArgs(2),
		Annotations: map[string]string{moreFormats: "markdown"},
		RunE: func(_ *cobra.Command, args []string) error {
			base, err := snapshot(args[0])
			if err != nil {
				return err
			}
			head, err := snapshot(args[1])
			if err != nil {
				return err
			}
			r, err := review.Diff(base, head)
			if err != nil {
				return err
			}
			lines := r.Lines()
			if a.format == "markdown" {
				lines = r.Markdown()
			}
			return unless(!failOnWiden || !r.Widened, report(a, r, lines...))
		},
	}
	cmd.Flags().BoolVar(&failOnWiden, "fail-on-widen", false, "exit 1 if anything is widened or granted")
	return cmd
}

func (a *app) policyReplayCommand() *cobra.Command {
	var filter store.Filter
	cmd := &cobra.Command{
		Use:   "replay [DIR | REV]",
		Short: "List the recorded pushes that a proposed policy would judge differently",
		Long: "Judge agents' recorded pushes, refused ones too, at their own times by the policies and guardrails\n" +
			"of a checkout (default .) or a revision. Nothing is stored or sent.\n" +
			"A measure uses the recorded value. If its query has changed, the source is asked for the past value.",
		Args: cobra.MaximumNArgs(1),
		RunE: a.withState(func(ctx context.Context, s *home.State, args []string) error {
			proposed, err := snapshot(append(args, ".")[0])
			if err != nil {
				return err
			}
			a.repair(ctx, s)
			r, err := replay.Run(ctx, s, proposed, filter)
			if err != nil {
				return err
			}
			if r.Replayed+len(r.Skipped) == 0 {
				a.warn("gatekeeper: warning: no recorded push of an agent matches, so nothing was tested; see gatekeeper audit")
			}
			var lines []string
			for _, c := range r.Changed {
				lines = append(lines, fmt.Sprintf("%s  %s  %s -> %s  %s", stamp(c.Was.Time), c.Was.ID, outcome(c.Was), outcome(c.Now), c.Was.What()))
				if len(c.Now.Reasons) > 0 {
					lines = append(lines, "    now: "+c.Now.Why())
				} else {
					lines = append(lines, "    was: "+c.Was.Why())
				}
				if m := c.Now.Measurements; len(m) > 0 && m[0].Verdict == decision.Breach {
					lines = append(lines, "    evidence: "+m[0].Words())
				}
			}
			for _, skipped := range r.Skipped {
				lines = append(lines, "skipped "+skipped.ID+": "+skipped.Why)
			}
			return report(a, r, append(lines, fmt.Sprintf("Replayed %d of the agents' pushes and skipped %d; %s would change.",
				r.Replayed, len(r.Skipped), plural(len(r.Changed), "verdict")))...)
		}),
	}
	filterFlags(cmd, &filter)
	return cmd
}

func outcome(d decision.Decision) string {
	if d.WouldBe != "" {
		return fmt.Sprintf("%s (would be %s)", d.Outcome, d.WouldBe)
	}
	return string(d.Outcome)
}

func (a *app) policyCommand() *cobra.Command {
	return group("policy", "Work with agent policies", a.policyLintCommand(), a.policyDiffCommand(),
		a.policyReplayCommand(), a.policyEvalCommand(), a.policyPushCommand())
}

func (a *app) policyPushCommand() *cobra.Command {
	var message string
	cmd := &cobra.Command{
		Use:   "push DIR",
		Short: "Commit a reviewed checkout's policies and thresholds to a hosted namespace",
		Long:  "Make the hosted agent-policies/ and queries/ equal DIR's, in one commit. A policy that DIR lacks is deleted.",
		Args:  cobra.ExactArgs(1),
	}
	cmd.Flags().StringVarP(&message, "message", "m", "Update the agent policies and thresholds", "the commit's `message`")
	return a.withClient(cmd, func(cmd *cobra.Command, client api.Client, args []string) error {
		dir, err := checkout(args[0])
		if err != nil {
			return err
		}
		// Asked first, because git reports a bad token or address poorly, and a namespace that takes no pushes from people.
		client.Pushing = true
		if _, err := client.Versions(cmd.Context(), 0, 1); err != nil {
			return err
		}
		return a.result(publish.PushReviewed(cmd.Context(), client.URL+"/manifest.git", client.Token, dir, message))
	})
}
