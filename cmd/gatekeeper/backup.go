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
		"It holds %s, which %s needs.", "It does not hold %s, which %s needs; keep a copy of your own.",
		func(ctx context.Context, dir string, h home.Home) (*backup.Contents, error) {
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
	return a.copyCommand("restore DIR", "Fill an empty home from a backup", "Restored from %s",
		"%s is in place for %s.", "%s is not here; %s cannot use its upstream until the server has it.", backup.Restore)
}

// copyCommand words each of an upstream's credentials with present or absent.
func (a *app) copyCommand(use, short, done, present, absent string, run func(context.Context, string, home.Home) (*backup.Contents, error)) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1), RunE: func(cmd *cobra.Command, args []string) error {
		h, err := a.home()
		if err != nil {
			return err
		}
		copied, err := run(cmd.Context(), filepath.Clean(args[0]), h)
		if errors.Is(err, fs.ErrNotExist) {
			return usage(err)
		} else if err != nil {
			return err
		}
		lines := []string{fmt.Sprintf(done+": the store, the config and %s.", args[0], plural(len(copied.Namespaces), "hosted namespace"))}
		for _, c := range copied.Credentials {
			lines = append(lines, fmt.Sprintf(map[bool]string{true: present, false: absent}[c.Present], c.Name, c.Namespace))
		}
		return report(a, copied, lines...)
	}}
}
