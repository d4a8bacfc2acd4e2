package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/publish"
)

func (a *app) manifestCommand() *cobra.Command {
	return group("manifest", "Upload and download a hosted namespace's manifest",
		a.manifestPushCommand(), a.manifestPullCommand(), a.manifestVersionsCommand())
}

func (a *app) manifestPushCommand() *cobra.Command {
	var u api.Upload
	var ifVersion int64
	var messageFile string
	cmd := &cobra.Command{Use: "push [DIR]", Short: "Replace the manifest with a folder's", Args: cobra.MaximumNArgs(1)}
	cmd.Flags().StringVarP(&u.Message, "message", "m", "", "the commit's `message`")
	cmd.Flags().StringVar(&messageFile, "message-file", "", "`file` with the message, or - for standard input")
	cmd.Flags().Int64Var(&ifVersion, "if-version", 0, "only if this `version` is still current (0 for the first upload)")
	cmd.Flags().BoolVar(&u.DryRun, "dry-run", false, "give the decision, and store nothing")
	cmd.MarkFlagsMutuallyExclusive("message", "message-file")
	return a.withClient(cmd, func(cmd *cobra.Command, client api.Client, args []string) error {
		if cmd.Flags().Changed("if-version") {
			u.IfVersion = &ifVersion
		}
		if messageFile != "" {
			message, err := a.readInput(messageFile)
			if u.Message = string(message); err != nil {
				return err
			}
		}
		dir, err := folder(args)
		if err != nil {
			return err
		}
		done, err := publish.Upload(cmd.Context(), client, dir, u, a.warn)
		if err != nil {
			return err
		}
		state := "Uploaded version %d: %s and %s."
		if done.DryRun {
			state = "The gate would accept this on top of version %d: %s and %s."
		} else if !done.Changed {
			state = "Nothing changed; version %d has the same %s and %s."
		}
		var lines []string
		if done.Decision.Policy != "" || done.Decision.Warnings != nil {
			lines = done.Decision.Lines()
		}
		return report(a, done, append(lines, fmt.Sprintf(state, done.Version, plural(done.FlagCount, "flag"), plural(done.SegmentCount, "segment")))...)
	})
}

func (a *app) manifestPullCommand() *cobra.Command {
	var version int64
	var force bool
	cmd := &cobra.Command{Use: "pull DIR", Short: "Write the manifest to a folder", Args: cobra.ExactArgs(1)}
	cmd.Flags().Int64Var(&version, "version", 0, "the `version` (default the current one)")
	cmd.Flags().BoolVar(&force, "force", false, "replace and delete manifest files in the folder that differ")
	return a.withClient(cmd, func(cmd *cobra.Command, client api.Client, args []string) error {
		pulled, err := publish.Pull(cmd.Context(), client, args[0], version, force)
		if errors.Is(err, fs.ErrExist) {
			return usagef("%w; pass --force to replace it", err)
		} else if err != nil {
			return err
		}
		return report(a, pulled, fmt.Sprintf("%s has version %d: %s.", args[0], pulled.Version, plural(len(pulled.Files), "file")))
	})
}

func (a *app) manifestVersionsCommand() *cobra.Command {
	var before int64
	var count int
	cmd := &cobra.Command{Use: "versions", Short: "List versions, newest first", Args: cobra.NoArgs}
	cmd.Flags().IntVar(&count, "limit", 50, "at most this many, up to 500")
	cmd.Flags().Int64Var(&before, "before", 0, "only those below this `version`, for the next page")
	return a.withClient(cmd, func(cmd *cobra.Command, client api.Client, _ []string) error {
		page, err := client.Versions(cmd.Context(), before, count)
		if err != nil {
			return err
		}
		return table(a, page.Versions, "VERSION TIME COMMIT TOKEN", func(v api.Version) []string {
			return []string{strconv.FormatInt(v.Version, 10), stamp(v.Time), v.Commit, v.TokenID}
		})
	})
}
