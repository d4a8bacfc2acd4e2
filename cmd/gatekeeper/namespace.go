package main

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/store"
)

func (a *app) namespaceCommand() *cobra.Command {
	return group("namespace", "Manage the namespaces that serve hosts", a.namespaceCreateCommand(),
		&cobra.Command{Use: "list", Short: "List hosted namespaces", Args: cobra.NoArgs, RunE: a.withState(a.namespaceList)})
}

func (a *app) namespaceCreateCommand() *cobra.Command {
	var s hosted.Settings
	var up upstream.Settings
	var update bool
	var from string
	cmd := &cobra.Command{Use: "create TENANT/NAME", Short: "Host a namespace, as a bare repository with main protected", Args: cobra.ExactArgs(1)}
	formatFlags(cmd, &s.Settings)
	f := cmd.Flags()
	f.BoolVar(&update, "update", false, "change the named settings of a namespace that exists; --upstream '' ends fronting")
	f.StringVar(&from, "from", "", "`folder` in which --manifest-format auto looks for the flags; nothing is uploaded")
	f.StringArrayVar(&s.PolicyEditors, "policy-editor", nil, "`id` of a token that alone may change policies (repeatable)")
	f.StringVar(&up.URL, "upstream", "", "`address` of a namespace on another server, to front")
	f.StringVar(&up.TokenEnv, "upstream-token-env", "", "`variable` of the server's with the upstream's write token")
	f.StringVar(&up.TokenFile, "upstream-token-file", "", "`file` with the upstream's write token")
	f.StringVar(&up.Timeout, "upstream-timeout", "", "`duration` to wait for each of the upstream's answers (default 20s, at most 40s)")
	cmd.MarkFlagsMutuallyExclusive("upstream-token-env", "upstream-token-file")
	cmd.RunE = a.withState(func(ctx context.Context, state *home.State, args []string) error {
		id := args[0]
		if err := names.CheckHosted(id); err != nil {
			return usage(err)
		}
		_, s.Namespace, _ = strings.Cut(id, "/")
		fronted := false
		if old, err := hosted.Find(state, id); err == nil && update {
			fronted = old.Settings.Upstream != nil
			keepUnnamed(f.Changed, &s, &up, old.Settings)
		} else if err != nil && !errors.Is(err, store.ErrNotFound) {
			return usagef("%w\n  hint: its settings would be lost, so mend that file; or delete it, and create the namespace with all its flags", err)
		}
		if up != (upstream.Settings{}) {
			if err := checkUpstream(&up, id); err != nil {
				return err
			}
			s.Upstream = &up
			s.StrictSchema = s.StrictSchema || !fronted && !f.Changed("strict-schema")
		}
		if _, err := checkLayout(&s.Settings); err != nil {
			return err
		}
		if err := a.resolveHosted(ctx, state, id, &s, from); err != nil {
			return err
		}
		n, err := hosted.Create(ctx, state, id, s, update)
		if err != nil {
			return err
		}
		row, err := describeNamespace(ctx, n)
		if err != nil {
			return err
		}
		return report(a, row, "Hosting "+id+". With gatekeeper serve running, it is at "+row.Route)
	})
	return cmd
}

// keepUnnamed carries over the settings that an update does not name. Losing
// the upstream by omission would report rollbacks that reach nobody.
func keepUnnamed(named func(flag string) bool, s *hosted.Settings, u *upstream.Settings, old hosted.Settings) {
	keep(named("manifest-format"), &s.ManifestFormat, old.ManifestFormat)
	keep(named("strict-schema"), &s.StrictSchema, old.StrictSchema)
	keep(named("manifest-glob") || s.ManifestFormat == detect.Auto, &s.ManifestGlobs, old.ManifestGlobs)
	keep(named("environment"), &s.Environments, old.Environments)
	keep(named("policy-editor"), &s.PolicyEditors, old.PolicyEditors)
	if was := old.Upstream; was != nil && (u.URL != "" || !named("upstream")) {
		newToken := u.TokenEnv+u.TokenFile != ""
		keep(named("upstream"), &u.URL, was.URL)
		keep(named("upstream-timeout"), &u.Timeout, was.Timeout)
		keep(newToken, &u.TokenEnv, was.TokenEnv)
		keep(newToken, &u.TokenFile, was.TokenFile)
	}
}

func keep[T any](named bool, setting *T, old T) {
	if !named {
		*setting = old
	}
}

func checkUpstream(u *upstream.Settings, id string) (err error) {
	if u.URL == "" || u.TokenEnv+u.TokenFile == "" {
		return usagef("fronting takes --upstream, and --upstream-token-env or --upstream-token-file")
	}
	if _, err := duration.Parse(cmp.Or(u.Timeout, "1s")); err != nil {
		return usagef("--upstream-timeout: %w", err)
	}
	if strings.Contains(u.URL, "/namespaces/") { // it may have another name upstream
		id = ""
	}
	if u.URL, err = api.NamespaceURL(u.URL, id); err == nil && u.TokenFile != "" {
		if u.TokenFile, err = filepath.Abs(u.TokenFile); err == nil {
			_, err = u.Open(nil)
		}
	}
	return usage(err)
}

type namespaceRow struct {
	ID             string `json:"id"`
	Version        int64  `json:"version"`
	ManifestFormat string `json:"manifest_format"`
	StrictSchema   bool   `json:"strict_schema"`
	Upstream       string `json:"upstream,omitempty"`
	Route          string `json:"route"`
	Path           string `json:"path"`
}

func describeNamespace(ctx context.Context, n *hosted.Namespace) (namespaceRow, error) {
	latest, err := n.Latest(ctx)
	row := namespaceRow{
		ID: n.ID, Version: latest.Version, ManifestFormat: n.Settings.ManifestFormat, StrictSchema: n.Settings.StrictSchema, Route: api.Path(n.ID), Path: n.Dir,
	}
	if n.Settings.Upstream != nil {
		row.Upstream = n.Settings.Upstream.URL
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
	return table(a, rows, "NAMESPACE VERSION FORMAT UPSTREAM", func(r namespaceRow) []string {
		return []string{r.ID, strconv.FormatInt(r.Version, 10), r.ManifestFormat, r.Upstream}
	})
}
