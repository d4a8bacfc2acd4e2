package main

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) root(args []string) *cobra.Command {
	root := &cobra.Command{
		Use:   "gatekeeper",
		Short: "Let automated agents roll feature flags back, and do nothing else",
		Long: "Gatekeeper lets automated agents roll feature flags back, and do nothing else.\n\n" +
			"Exit status: 0 fine, 1 refused or lint errors, 2 wrong usage, 3 internal fault.",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	root.PersistentFlags().StringVar(&a.homeFlag, "home", "", "state `folder` (default $GATEKEEPER_HOME, else $XDG_DATA_HOME/gatekeeper)")
	root.PersistentFlags().StringVar(&a.format, "format", "human", "output: human or json")
	// A pusher waits for these two, so they do not build the other commands.
	if root.AddCommand(a.hookCommand(), a.sshCommand()); len(args) > 0 && (args[0] == "hook" || args[0] == "ssh") {
		return root
	}
	root.AddCommand(
		a.demoCommand(), a.initCommand(), a.installCommand(), a.uninstallCommand(), a.doctorCommand(),
		a.tokenCommand(), a.checkCommand(), a.lintCommand(), a.drillCommand(), a.auditCommand(), a.deliverCommand(),
		a.deliveriesCommand(), a.backupCommand(), a.restoreCommand(),
		a.namespaceCommand(), a.serveCommand(), a.actCommand(), a.manifestCommand(), a.policyCommand(),
		a.approvalsCommand(), a.findingCommand(),
	)
	return root
}

// release is set by scripts/release.
var release string

// version is the release's, or else what go install has noted of the module or the checkout.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "unknown"
	}
	return fmt.Sprintf("%s (%s, store format %d)", cmp.Or(release, info.Main.Version), info.GoVersion, store.Format)
}

// completeValues offers the values of the flags that have few.
func completeValues(cmd *cobra.Command) {
	for flag, values := range map[string][]string{
		"format": {"human", "json"}, "manifest-format": formatChoices(), "kind": safetext.Words(decision.Kinds()),
		"outcome": safetext.Words(decision.Outcomes()),
	} {
		// It fails for a flag that the command lacks, which is fine.
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
	}
	for _, sub := range cmd.Commands() {
		completeValues(sub)
	}
}

// group is a command that only holds others. Cobra would pass over a wrong
// subcommand in silence.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		_ = cmd.Help()
		return usagef("%s needs a command", name)
	}}
	cmd.AddCommand(commands...)
	return cmd
}
