package main

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/cmdline"
	"github.com/gatekeeper/gatekeeper/internal/detect"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/layout"
	"github.com/gatekeeper/gatekeeper/internal/manifest/formats"
	"github.com/gatekeeper/gatekeeper/internal/names"
	"github.com/gatekeeper/gatekeeper/internal/safetext"
	"github.com/gatekeeper/gatekeeper/internal/secret"
)

// formatFlags say how to read a namespace's files.
func formatFlags(cmd *cobra.Command, s *hooks.Settings) {
	cmd.Flags().StringVar(&s.ManifestFormat, "manifest-format", "exd", "flag file `format`: "+strings.Join(formats.Names(), ", ")+", or auto to go by content")
	cmd.Flags().BoolVar(&s.StrictSchema, "strict-schema", false, "reject enabled and percentage, which exd 0.1 does not read")
	cmd.Flags().StringArrayVar(&s.ManifestGlobs, "manifest-glob", nil, "`pattern` of the flag files, in place of the format's usual names (repeatable)")
	cmd.Flags().Func("environment", "`PATTERN=NAME`: the environment of the flag files that match (repeatable)", func(value string) error {
		at := strings.LastIndex(value, "=")
		if at < 1 || !names.IsKey(value[at+1:]) {
			return errors.New("write it as in prod/**=production, with a lower-case name")
		}
		if s.Environments == nil {
			s.Environments = map[string]string{}
		}
		s.Environments[value[:at]] = value[at+1:]
		return nil
	})
}

// layoutFlags add where the namespaces are.
func layoutFlags(cmd *cobra.Command, s *hooks.Settings) {
	formatFlags(cmd, s)
	cmd.Flags().StringVar(&s.Namespace, "namespace", "", "`name` of the one namespace, whose manifest is at the root")
	cmd.Flags().StringVar(&s.NamespacesDir, "namespaces-dir", "", "`folder` in the repository that holds several namespaces")
	cmd.MarkFlagsMutuallyExclusive("namespace", "namespaces-dir")
}

// checkLayout checks and tidies what layoutFlags read. If the format may be auto, the layout to use is that of resolveLayout.
func checkLayout(s *hooks.Settings) (layout.Layout, error) {
	if s.NamespacesDir != "" {
		if s.NamespacesDir = path.Clean(s.NamespacesDir); !fs.ValidPath(s.NamespacesDir) || names.IsReviewed(s.NamespacesDir) {
			return layout.Layout{}, usagef("--namespaces-dir %q must be a folder inside the repository, outside agent-policies and queries", s.NamespacesDir)
		}
	} else if err := names.CheckNamespace(s.Namespace); err != nil {
		return layout.Layout{}, usage(err)
	}
	checked := *s
	if s.ManifestFormat == detect.Auto {
		checked.ManifestFormat = "flagd" // it takes every option
	} else if err := oneOf("manifest format", cmp.Or(s.ManifestFormat, "exd"), formatChoices()...); err != nil {
		return layout.Layout{}, err
	}
	l, err := admit.Layout(checked)
	return l, usage(err)
}

func formatChoices() []string { return append(formats.Names(), detect.Auto) }

// resolveLayout is checkLayout for when the repository's files are at hand. It replaces the format auto
// with what they hold, and says what that is. For any other format it does not look at them.
func (a *app) resolveLayout(s *hooks.Settings, repo fs.FS) (layout.Layout, error) {
	if l, err := checkLayout(s); err != nil || s.ManifestFormat != detect.Auto {
		return l, err
	}
	found, err := detect.Look(repo, *s)
	if err != nil {
		return layout.Layout{}, usage(err)
	}
	return a.adopt(s, found, detect.Auto)
}

// adopt sets the format and the patterns to those of the files that were found.
func (a *app) adopt(s *hooks.Settings, found *detect.Survey, format string) (l layout.Layout, err error) {
	if *s, err = found.Settings(format); err != nil {
		return l, usage(err)
	}
	if l, err = checkLayout(s); err != nil {
		return l, err
	}
	lines := found.Lines(s.ManifestFormat)
	if s.ManifestGlobs != nil {
		lines = append(lines, "  read as: "+cmdline.Command(cmdline.FormatFlags(*s)...))
	}
	if a.format != "human" {
		a.warn(lines...)
		return l, nil
	}
	return l, a.say(lines...)
}

// A moment is a flag that takes a time, a date, or a duration from now.
type moment struct {
	to *time.Time
	// sign is 1 if a duration counts forwards, and -1 if back.
	sign time.Duration
}

func (m moment) Type() string   { return "time" }
func (m moment) String() string { return stamp(*m.to) }

func (m moment) Set(s string) (err error) {
	*m.to, err = duration.Moment(s, time.Now(), m.sign)
	return err
}

// A tokenID is a flag that takes a token's id.
type tokenID string

func (t *tokenID) Type() string   { return "id" }
func (t *tokenID) String() string { return string(*t) }

func (t *tokenID) Set(s string) error {
	if s == "" || strings.HasPrefix(s, secret.Prefix) || strings.Contains(s, " ") || safetext.Line(s) != s {
		return errors.New("it takes a token's id, which starts with tok_, and never its secret")
	}
	*t = tokenID(s)
	return nil
}

func oneOf[T ~string](flag string, value T, known ...T) error {
	if slices.Contains(known, value) {
		return nil
	}
	return usagef("unknown %s %q; use %s", flag, value, strings.Join(safetext.Words(known), ", "))
}
