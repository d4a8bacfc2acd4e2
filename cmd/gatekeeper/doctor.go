package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/doctor"
	"github.com/gatekeeper/gatekeeper/internal/home"
)

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor [REPO.git...]",
		Short: "Check hooks, policies, tokens, channels, sources and upstreams before an incident does",
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := a.homeFlag
			if dir == "" && len(args) > 0 {
				settings, _ := hooks.Installed(args[0]) // the examination reports any fault
				dir = settings.Home
			}
			h, err := home.Find(dir)
			if err != nil {
				return usage(err)
			}
			r := doctor.Examine(cmd.Context(), h, args)
			var lines []string
			for _, p := range r.Problems {
				lines = append(append(lines, strings.Split(p.Where+": "+p.Message, "\n")...), "  fix: "+p.Fix)
			}
			for _, note := range r.Notes {
				lines = append(lines, "note: "+note)
			}
			lines = append(lines, fmt.Sprintf("%s in the home %s and %s.", plural(len(r.Problems), "problem"), h, plural(len(r.Repositories), "repository")))
			return unless(r.Passed, report(a, r, lines...))
		},
	}
}
