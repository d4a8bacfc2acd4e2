package main

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/starter"
)

func (a *app) initCommand() *cobra.Command {
	var o starter.Options
	cmd := &cobra.Command{Use: "init DIR", Short: "Write a starter manifest, policy and thresholds", Args: cobra.ExactArgs(1)}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := oneOf("--manifest-format", o.Format, formats.Names()...); err != nil {
			return err
		}
		if err := names.CheckNamespace(o.Namespace); o.Namespace != "" && err != nil {
			return usage(err)
		}
		files, err := starter.Write(args[0], o)
		if errors.Is(err, fs.ErrExist) {
			return usage(err)
		} else if err != nil {
			return err
		}
		var lines []string
		for _, name := range files {
			lines = append(lines, "wrote "+filepath.Join(args[0], name))
		}
		if o.TokenID == "" {
			lines = append(lines, "Next: gatekeeper token create --kind agent --name regression-watcher, and put its id in the policy's token_id.")
		}
		return report(a, map[string][]string{"files": files}, lines...)
	}
	cmd.Flags().Var((*tokenID)(&o.TokenID), "token-id", "`id` of the agent's token, for the policy")
	cmd.Flags().StringVar(&o.Namespace, "namespace", "", "`name` of the namespace that the policy allows (default checkout and experiments/*)")
	cmd.Flags().StringVar(&o.Format, "manifest-format", "exd", "flag file `format`: "+strings.Join(formats.Names(), ", "))
	return cmd
}
