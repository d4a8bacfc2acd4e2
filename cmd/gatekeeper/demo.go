package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/demo"
)

func (a *app) demoCommand() *cobra.Command {
	var keep bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show rollbacks landing and three refusals, in a temporary folder",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
			defer stop()
			binary, err := os.Executable()
			if err != nil {
				return err
			}
			return demo.Run(ctx, binary, a.stdout, keep)
		},
	}
	cmd.Flags().BoolVar(&keep, "keep", false, "leave the server running, with commands to try, until Ctrl-C")
	return cmd
}
