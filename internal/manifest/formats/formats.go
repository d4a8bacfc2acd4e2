// Package formats finds a flag format by name. It is the only place that lists them.
package formats

import (
	"fmt"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
	"github.com/gatekeeper/gatekeeper/internal/manifest/exd"
)

// Names lists the formats, the default first.
func Names() []string { return []string{"exd"} }

// New returns the named format. An empty name means the default.
func New(name string, opts manifest.Options) (manifest.Format, error) {
	switch name {
	case "", "exd":
		return exd.New(opts), nil
	}
	return nil, fmt.Errorf("unknown manifest format %q; use %s", name, strings.Join(Names(), ", "))
}
