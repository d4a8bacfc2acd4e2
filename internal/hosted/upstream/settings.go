package upstream

import (
	"cmp"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/duration"
)

// Git is the Kind of a git host.
const Git = "git"

// DefaultPoll is how often an upstream is read when nothing else reads it.
const DefaultPoll = 15 * time.Second

// Settings name an upstream. Its credential is named here, never stored.
type Settings struct {
	// Kind is Git, or "" for a server with the manifest API.
	Kind      string `toml:"kind,omitempty"`
	URL       string `toml:"url"`
	TokenEnv  string `toml:"token_env,omitempty"`
	TokenFile string `toml:"token_file,omitempty"`
	Timeout   string `toml:"timeout,omitempty"`
	Poll      string `toml:"poll,omitempty"`
	HostSettings
}

// HostSettings are those that only a git host has.
type HostSettings struct {
	Branch        string `toml:"branch,omitempty"`
	NamespacesDir string `toml:"namespaces_dir,omitempty"`
	// ServeGit lets tokens clone the whole repository.
	ServeGit bool `toml:"serve_git,omitempty"`

	KeyFile    string `toml:"key_file,omitempty"`
	KnownHosts string `toml:"known_hosts,omitempty"`
	CAFile     string `toml:"ca_file,omitempty"`
	AppID      string `toml:"github_app_id,omitempty"`
	AppKeyFile string `toml:"github_app_key_file,omitempty"`
	AppAPI     string `toml:"github_api_url,omitempty"`

	SigningKeyFile string `toml:"signing_key_file,omitempty"`
	CommitterEmail string `toml:"committer_email,omitempty"`
	// CommitURL is the address of a commit's page, less its id.
	CommitURL string `toml:"commit_url,omitempty"`
}

// IsGit reports whether there is an upstream, and it is a git host.
func (s *Settings) IsGit() bool { return s != nil && s.Kind == Git }

// Files lists the settings that are paths.
func (s *Settings) Files() []*string {
	return []*string{&s.TokenFile, &s.KeyFile, &s.KnownHosts, &s.CAFile, &s.AppKeyFile, &s.SigningKeyFile}
}

func (s *Settings) timeout() (time.Duration, error) {
	timeout, err := duration.Parse(cmp.Or(s.Timeout, "20s"))
	return min(timeout, 40*time.Second), err
}

// Interval is the time between two polls.
func (s *Settings) Interval() time.Duration {
	if s != nil {
		if poll, err := duration.Parse(s.Poll); err == nil {
			return max(poll, time.Second)
		}
	}
	return DefaultPoll
}

// Local is what an upstream needs to know of the repository that fronts it.
type Local struct {
	Dir string
	// Owns chooses the manifest's files among those that upstream has.
	Owns func(name string) bool
}

var kinds = map[string]func(*Settings, Local) (Upstream, error){"": openHTTP, Git: openGit}

// Open checks the settings. Nothing is sent yet.
func (s *Settings) Open(local Local) (Upstream, error) {
	if kinds[s.Kind] == nil {
		return nil, fmt.Errorf("%w is of the unknown kind %q", ErrUnavailable, s.Kind)
	}
	return kinds[s.Kind](s, local)
}
