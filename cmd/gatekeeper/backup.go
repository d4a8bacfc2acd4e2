package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/backup"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

func (a *app) backupCommand() *cobra.Command {
	return a.copyCommand("backup DIR", "Copy the home to a new folder, while it stays in use", "Backed up to %s",
		func(ctx context.Context, dir string, h home.Home) ([]string, error) {
			// Opened, not made: a backup of the wrong, empty home would pass unnoticed.
			state, err := h.Open(ctx)
			if err != nil {
				return nil, err
			}
			defer state.Close()
			return backup.Save(ctx, state, dir)
		})
}

func (a *app) restoreCommand() *cobra.Command {
	return a.copyCommand("restore DIR", "Fill an empty home from a backup", "Restored from %s", backup.Restore)
}

func (a *app) copyCommand(use, short, done string, run func(context.Context, string, home.Home) ([]string, error)) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1), RunE: func(cmd *cobra.Command, args []string) error {
		h, err := a.home()
		if err != nil {
			return err
		}
		namespaces, err := run(cmd.Context(), filepath.Clean(args[0]), h)
		if errors.Is(err, fs.ErrNotExist) {
			return usage(err)
		} else if err != nil {
			return err
		}
		return report(a, map[string][]string{"namespaces": append([]string{}, namespaces...)},
			fmt.Sprintf(done+": the store, the config and %s.", args[0], plural(len(namespaces), "hosted namespace")))
	}}
}
