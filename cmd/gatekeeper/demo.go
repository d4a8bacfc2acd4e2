package main

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/demo"
)

func (a *app) demoCommand() *cobra.Command {
	var keep bool
	cmd := &cobra.Command{Use: "demo", Short: "Show an alert switching a flag off and a lying agent refused, on made-up metrics", Args: cobra.NoArgs}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilSignal(cmd.Context())
		defer stop()
		binary, err := os.Executable()
		if err != nil {
			return err
		}
		if a.json() {
			return demo.Run(ctx, binary, a.stderr, a.stdout, keep)
		}
		return demo.Run(ctx, binary, a.stdout, io.Discard, keep)
	}
	cmd.Flags().BoolVar(&keep, "keep", false, "leave the server running, with commands to try, until Ctrl-C")
	return cmd
}
