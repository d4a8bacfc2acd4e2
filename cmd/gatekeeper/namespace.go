package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/remote"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) namespaceCommand() *cobra.Command {
	return group("namespace", "Manage the namespaces that serve hosts", a.namespaceCreateCommand(),
		&cobra.Command{Use: "list", Short: "List hosted namespaces", Args: cobra.NoArgs, RunE: a.withState(a.namespaceList)})
}

func (a *app) namespaceCreateCommand() *cobra.Command {
	var s hosted.Settings
	var up upstreamFlags
	var update bool
	var from string
	cmd := &cobra.Command{Use: "create TENANT/NAME", Short: "Host a namespace, or front a git host or another server", Args: cobra.ExactArgs(1)}
	formatFlags(cmd, &s.Settings)
	f := cmd.Flags()
	f.BoolVar(&update, "update", false, "change the named settings of a namespace that exists; --upstream '' ends fronting")
	f.StringVar(&from, "from", "", "`folder` in which --manifest-format auto looks for the flags; nothing is uploaded")
	f.StringArrayVar(&s.PolicyEditors, "policy-editor", nil, "`id` of a token that alone may change policies (repeatable)")
	up.add(cmd)
	cmd.RunE = a.withState(func(ctx context.Context, state *home.State, args []string) error {
		id := args[0]
		if err := names.CheckHosted(id); err != nil {
			return usage(err)
		}
		_, s.Namespace, _ = strings.Cut(id, "/")
		var was *upstream.Settings
		old, err := hosted.Find(state, id)
		if err == nil && update {
			was = old.Settings.Upstream
			keepUnnamed(f.Changed, &s, old.Settings)
		} else if err != nil && !errors.Is(err, store.ErrNotFound) {
			return usagef("%w\n  hint: its settings would be lost, so mend that file; or delete it, and create the namespace with all its flags", err)
		}
		if s.Upstream, err = up.settings(id, was); err != nil {
			return err
		}
		if host := s.Upstream.InTheClear(); host != "" {
			a.warn("gatekeeper: warning: the upstream's token will cross the network to " + host + " in the clear; use an https:// address")
		}
		s.StrictSchema = s.StrictSchema || s.Upstream != nil && !s.Upstream.IsGit() && was == nil && !f.Changed("strict-schema")
		if _, err := checkLayout(&s.Settings); err != nil {
			return err
		}
		var n *hosted.Namespace
		if s.Upstream.IsGit() {
			n, err = a.attach(ctx, state, id, &s, update, from)
		} else if err = a.resolveHosted(ctx, state, id, &s, from); err == nil {
			n, err = hosted.Create(ctx, state, id, s, update)
		}
		if err != nil {
			return err
		}
		if old != nil && s.Upstream == nil {
			a.warnOfDropped(old, n)
		}
		row, err := describeNamespace(ctx, n)
		if err != nil {
			return err
		}
		what := "Hosting " + id
		if s.Upstream.IsGit() {
			what = fmt.Sprintf("Fronting branch %s of %s as %s", row.Branch, row.Upstream, id)
		}
		lines := []string{what + ". With gatekeeper serve running, it is at " + row.Route}
		if page := s.Upstream.CommitPage(); page != "" {
			lines = append(lines, "Messages link to a commit as "+page+"COMMIT; --commit-url changes that.")
		}
		return report(a, row, lines...)
	})
	return cmd
}

// warnOfDropped names the files that an update has taken out of the manifest. It is only advice, so it passes over faults.
func (a *app) warnOfDropped(old, n *hosted.Namespace) {
	was, err := admit.Layout(old.Settings.Settings)
	if err != nil {
		return
	}
	_ = n.Read(func(r *hosted.Repo) error {
		tree, err := r.HeadFiles()
		if err != nil {
			return err
		}
		files, err := layout.ReadFiles(tree, func(name string) bool { return was.Format.Owns(name) && !r.Rules.Layout.Format.Owns(name) })
		if len(files) > 0 {
			a.warn("gatekeeper: warning: the manifest no longer has "+detect.List(slices.Sorted(maps.Keys(files)))+
				", so those flags are not served, and earlier versions are pulled without them",
				"  hint: to keep a file, update again with a --manifest-glob for it as well")
		}
		return err
	})
}

// attach fronts a git host, once its branch is seen to have flags.
func (a *app) attach(ctx context.Context, state *home.State, id string, s *hosted.Settings, update bool, from string) (*hosted.Namespace, error) {
	if from != "" || s.PolicyEditors != nil && !update {
		return nil, usagef("--from and --policy-editor do not go with --upstream-git: the flags and the policies are read from the git host")
	}
	n, err := hosted.Attach(ctx, state, id, s, update, func(files fs.FS) error {
		if err := a.resolveNew(&s.Settings, files); err != nil {
			return err
		}
		l, err := checkLayout(&s.Settings)
		if err != nil {
			return err
		}
		if held, err := l.HasManifest(files); held || err != nil {
			return err
		}
		return usagef("branch %s has no %s flags where they were looked for\n  hint: --manifest-format auto finds them by content; see also --namespaces-dir",
			s.Upstream.Branch, cmp.Or(s.ManifestFormat, "exd"))
	})
	if errors.Is(err, upstream.ErrUnavailable) || errors.Is(err, remote.ErrInput) {
		return nil, usagef("%s", strings.TrimPrefix(err.Error(), remote.ErrInput.Error()+": "))
	} else if err != nil {
		return nil, err
	}
	// A credential that may only read does no harm while a policy observes, so this is no error.
	return n, n.Read(func(r *hosted.Repo) error {
		up, err := r.Upstream()
		if err == nil {
			if err := up.Check(ctx); err != nil {
				a.tell("warning: no rollback can land on the git host yet, as ", err)
			}
		}
		return err
	})
}

// keepUnnamed carries over the settings that an update does not name.
func keepUnnamed(named func(flag string) bool, s *hosted.Settings, old hosted.Settings) {
	keep(named("manifest-format"), &s.ManifestFormat, old.ManifestFormat)
	keep(named("strict-schema"), &s.StrictSchema, old.StrictSchema)
	keep(named("manifest-glob") || s.ManifestFormat == detect.Auto, &s.ManifestGlobs, old.ManifestGlobs)
	keep(named("environment"), &s.Environments, old.Environments)
	keep(named("policy-editor"), &s.PolicyEditors, old.PolicyEditors)
}

func keep[T any](named bool, setting *T, old T) {
	if !named {
		*setting = old
	}
}

type namespaceRow struct {
	ID             string `json:"id"`
	Version        int64  `json:"version"`
	ManifestFormat string `json:"manifest_format"`
	StrictSchema   bool   `json:"strict_schema"`
	Upstream       string `json:"upstream,omitempty"`
	Branch         string `json:"branch"`
	// UpstreamReadAt is when the upstream was last read, and UpstreamError why the latest try failed.
	UpstreamReadAt time.Time `json:"upstream_read_at,omitzero"`
	UpstreamError  string    `json:"upstream_error,omitempty"`
	Route          string    `json:"route"`
	Path           string    `json:"path"`
}

func describeNamespace(ctx context.Context, n *hosted.Namespace) (namespaceRow, error) {
	latest, err := n.Latest(ctx)
	row := namespaceRow{
		ID: n.ID, Version: latest.Version, ManifestFormat: n.Settings.ManifestFormat, StrictSchema: n.Settings.StrictSchema, Route: api.Path(n.ID), Path: n.Dir,
	}
	if row.Branch = n.Settings.Branch; n.Settings.Upstream != nil {
		status := n.Status()
		row.Upstream, row.UpstreamReadAt, row.UpstreamError = n.Settings.Upstream.URL, status.Read, status.Fault
	}
	return row, err
}

func (a *app) namespaceList(ctx context.Context, state *home.State, _ []string) error {
	ids, err := hosted.List(state)
	if err != nil {
		return err
	}
	rows := make([]namespaceRow, len(ids))
	for i, id := range ids {
		n, err := hosted.Find(state, id)
		if err == nil {
			rows[i], err = describeNamespace(ctx, n)
		}
		if err != nil {
			return err
		}
	}
	return table(a, rows, "NAMESPACE VERSION FORMAT UPSTREAM LAST-READ ERROR", func(r namespaceRow) []string {
		read := stamp(r.UpstreamReadAt)
		if r.Upstream != "" {
			read = cmp.Or(read, "never")
		}
		return []string{r.ID, strconv.FormatInt(r.Version, 10), r.ManifestFormat, r.Upstream, read, r.UpstreamError}
	})
}
