package main

import (
	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/publish"
)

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
		// Asked first, because git reports a bad token or address poorly.
		if _, err := client.Versions(cmd.Context(), 0, 1); err != nil {
			return err
		}
		return a.result(publish.PushReviewed(cmd.Context(), client.URL+"/manifest.git", client.Token, dir, message))
	})
}
