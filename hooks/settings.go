package hooks

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
)

const settingsVersion = 1

// Settings are what an install pins for one repository. They come from a file
// because hosts filter the environment, and a pusher may control part of it.
type Settings struct {
	Version int    `toml:"version"` // of the file's format; Install sets it
	ID      string `toml:"id"`      // names the repository in the store

	Home           string `toml:"home,omitempty"`
	Branch         string `toml:"branch,omitempty"`
	Namespace      string `toml:"namespace,omitempty"`
	NamespacesDir  string `toml:"namespaces_dir,omitempty"`
	ManifestFormat string `toml:"manifest_format,omitempty"`
	StrictSchema   bool   `toml:"strict_schema,omitempty"`
	// ManifestGlobs choose the manifest files, and Environments maps a path pattern to an environment.
	ManifestGlobs []string          `toml:"manifest_globs,omitempty"`
	Environments  map[string]string `toml:"environments,omitempty"`

	Identity         Source   `toml:"identity"`
	UnboundArePeople bool     `toml:"unbound_are_people,omitempty"`
	PolicyEditors    []string `toml:"policy_editors,omitempty"`

	// Accounts holds the bindings for [GitHub], where there is no store.
	Accounts map[string]Account `toml:"accounts,omitempty"`
}

// An Account is the token that a host's account pushes as.
type Account struct {
	TokenID string `toml:"token_id"`
	Kind    string `toml:"kind"` // agent, write, read or admin
}

// ReadSettings reads a settings file. An unknown key or a newer format is an
// error: ignoring either could drop a restriction.
func ReadSettings(path string) (Settings, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Settings{}, fmt.Errorf("reading the settings: %w", err)
	}
	s, err := parseSettings(data)
	if err != nil {
		return Settings{}, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func parseSettings(data []byte) (Settings, error) {
	var s Settings
	if err := doc.DecodeSettings(data, &s, &s.Version, settingsVersion); err != nil {
		return Settings{}, err
	}
	return s.checked()
}

// checked returns s with its source in canonical form, if s is usable.
func (s Settings) checked() (_ Settings, err error) {
	if s.Identity, err = ParseSource(string(s.Identity)); err != nil {
		return Settings{}, err
	}
	switch {
	case s.Identity != GitHub && s.ID == "":
		return Settings{}, errors.New(`"id" is missing`)
	case s.Identity != GitHub && s.Home == "":
		return Settings{}, errors.New(`"home" is missing`)
	case s.Identity != GitHub && len(s.Accounts) > 0:
		return Settings{}, fmt.Errorf("\"accounts\" is only for the github source; with %q, use \"gatekeeper token bind\"", s.Identity)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Accounts)) {
		switch a := s.Accounts[name]; {
		case a.TokenID == "":
			return Settings{}, fmt.Errorf("account %q has no token_id", name)
		case !slices.Contains(decision.Kinds(), decision.Kind(a.Kind)):
			return Settings{}, fmt.Errorf("account %q has unknown kind %q: use agent, write, read or admin", name, a.Kind)
		}
	}
	return s, nil
}
