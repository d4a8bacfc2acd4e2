package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/actions"
	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/glob"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
)

func (a *app) lintCommand() *cobra.Command {
	var s hooks.Settings
	cmd := &cobra.Command{Use: "lint [DIR]", Short: "Check a checkout's manifest, policies and thresholds as the gate would", Args: cobra.MaximumNArgs(1)}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		s.Namespace = cmp.Or(s.Namespace, "any")
		// A flag file of the other formats stands alone.
		if info, err := os.Stat(append(args, ".")[0]); err == nil && !info.IsDir() && s.ManifestFormat != "exd" {
			s.ManifestGlobs, args = []string{glob.Quote(filepath.Base(args[0]))}, []string{filepath.Dir(args[0])}
		}
		files, err := folder(args)
		if err != nil {
			return err
		}
		l, err := a.resolveLayout(&s, files)
		if err != nil {
			return err
		}
		namespaces, err := l.In(files).All()
		if err != nil {
			return err
		}
		if len(namespaces) == 0 {
			return usagef("no folder below %s holds a manifest; --manifest-format auto finds flags by their content", s.NamespacesDir)
		}
		if err := checkRoot(l, files); err != nil {
			return err
		}
		r, err := l.Lint(files, namespaces)
		if err != nil {
			return err
		}
		return a.lintReport(r, fmt.Sprintf(" in %s and %s", plural(r.Flags, "flag"), plural(r.Segments, "segment")))
	}
	layoutFlags(cmd, &s)
	return cmd
}

// checkRoot keeps lint from passing a folder whose manifests it has not read.
func checkRoot(l layout.Layout, files fs.FS) error {
	if held, err := l.HasManifest(files); held || err != nil || l.Dir != "" {
		return err
	}
	l.Dir = "."
	if below, _ := l.In(files).All(); len(below) > 0 {
		return usagef("there is no manifest at the root, but there is one in %s; name that folder, or pass --namespaces-dir", below[0].Dir)
	}
	for _, name := range formats.Names() {
		other, _ := layout.New("any", "", actions.Manifest{Format: name})
		if found, _ := other.HasManifest(files); found && name != l.Manifest.Format {
			return usagef("there are no %s files here, but there are %s files; pass --manifest-format %[2]s or auto", l.Manifest.Format, name)
		}
	}
	if found, err := detect.Look(files, hooks.Settings{}); err == nil && found.Taken(detect.Auto) != nil {
		return usagef("no file here has a name of the %s manifest, but there are flags in %s; pass --manifest-format auto",
			l.Manifest.Format, detect.List(found.Taken(detect.Auto)))
	}
	return nil
}

func (a *app) lintReport(r manifest.Report, scope string) error {
	var lines []string
	byPlace := func(a, b manifest.Diagnostic) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	}
	for _, list := range [][]manifest.Diagnostic{r.Infos, r.Warnings, r.Errors} {
		for _, d := range slices.SortedStableFunc(slices.Values(list), byPlace) {
			lines = append(lines, d.String())
		}
	}
	lines = append(lines, fmt.Sprintf("%s and %s%s.", plural(len(r.Errors), "error"), plural(len(r.Warnings), "warning"), scope))
	return unless(r.Passed(), report(a, r, lines...))
}
