// Package formats finds a flag format by name. It is the only place that lists them.
package formats

import (
	"errors"
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exd"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagd"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flagfile"
	"github.com/gatekeeper/gatekeeper/internal/manifest/flipt"
	"github.com/gatekeeper/gatekeeper/internal/manifest/goff"
	"github.com/gatekeeper/gatekeeper/internal/manifest/kube"
)

// Names lists the formats, the default first.
func Names() []string { return []string{"exd", "flagd", "goff", "flipt"} }

// New returns the named format. An empty name means the default.
func New(name string, opts manifest.Options) (manifest.Format, error) {
	switch name {
	case "", "exd":
		if len(opts.Globs)+len(opts.Environments) > 0 {
			return nil, errors.New("exd has fixed file names and its own environments, so it takes no --manifest-glob or --environment")
		}
		return exd.New(opts), nil
	case "flagd":
		f, err := flagfile.New(flagd.System{}, opts)
		return f.InKubernetes(kube.Flagd), err
	case "goff":
		f, err := flagfile.New(goff.System{}, opts)
		return f.InKubernetes(kube.Goff), err
	case "flipt":
		return flagfile.New(flipt.System{}, opts)
	}
	return nil, fmt.Errorf("unknown manifest format %q; use %s", name, strings.Join(Names(), ", "))
}
