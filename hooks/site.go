package hooks

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

const (
	settingsName = "gatekeeper.toml"
	recordName   = "gatekeeper.install"
	gitlabDir    = "custom_hooks"
	preReceive   = "pre-receive"
	postReceive  = "post-receive"
)

// ErrNotInstalled means that a repository has never been gated, or has been
// uninstalled.
var ErrNotInstalled = errors.New("gatekeeper is not installed")

// A site is one installation: where its files are, and what to undo. It is
// saved beside the settings, and that record also tells a shared script that
// this repository is gated and which binary to run.
type site struct {
	root     string // the git folder; for GitHub, the output folder
	source   Source
	id       string
	binary   string
	hooks    string // the hooks folder
	override bool   // the operator chose the hooks folder
	setLimit bool   // the install set receive.maxInputSize
	lingers  bool   // pre-receive stays to settle the push, and there is no post-receive
	origin   string // root at install time
	central  string // Forgejo's own hooks folder, if the operator named it
}

// stateDir holds the settings and the record.
func (s site) stateDir() string {
	if s.source == GitLab {
		return filepath.Join(s.root, gitlabDir)
	}
	return s.root
}

func (s site) settingsPath() string { return filepath.Join(s.stateDir(), settingsName) }
func (s site) recordPath() string   { return filepath.Join(s.stateDir(), recordName) }

// dropIn reports whether the host runs every script in a folder, so that
// there is nothing to chain.
func (s site) dropIn() bool { return s.source == Gitea || s.source == GitLab }

func (s site) chains() bool { return !s.dropIn() && s.source != GitHub }

func (s site) hookNames() []string {
	if s.source == GitHub || s.lingers {
		return []string{preReceive}
	}
	// In this order, no push is recorded with nothing there to settle it.
	return []string{postReceive, preReceive}
}

func (s site) hookPath(name string) string {
	if s.dropIn() {
		// Hosts run these in name order, and the gate should come last.
		return filepath.Join(s.hooks, name+".d", "zz-gatekeeper")
	}
	return filepath.Join(s.hooks, name)
}

// record is in lines, with the binary first, so that sh reads it unaided.
// Paths below root are relative, which lets the repository move.
func (s site) record() []byte {
	origin := s.root
	if disk.Inside(s.root, s.hooks) {
		origin = ""
	}
	binary := s.binary
	if s.source == GitHub {
		binary = filepath.Base(binary)
	}
	hooks, err := filepath.Rel(s.root, s.hooks)
	if err != nil || origin != "" {
		hooks = s.hooks
	}
	return fmt.Appendf(nil, "binary=%s\nidentity=%s\nid=%s\nhooks=%s\noverride=%t\nset_limit=%t\norigin=%s\ncentral=%s\nlingers=%t\n",
		binary, s.source, s.id, hooks, s.override, s.setLimit, origin, s.central, s.lingers)
}

func parseRecord(root, text string) (site, error) {
	fields := map[string]string{}
	for line := range strings.SplitSeq(text, "\n") {
		key, value, _ := strings.Cut(line, "=")
		fields[key] = value
	}
	source, err := ParseSource(fields["identity"])
	if err != nil || !strings.HasPrefix(text, "binary=") || fields["binary"] == "" || fields["hooks"] == "" {
		return site{}, errors.New("the record is damaged")
	}
	return site{
		root: root, source: source, id: fields["id"], origin: fields["origin"], central: fields["central"],
		binary: under(root, fields["binary"]), hooks: under(root, fields["hooks"]),
		override: fields["override"] == "true", setLimit: fields["set_limit"] == "true", lingers: fields["lingers"] == "true",
	}, nil
}

// findSite locates the installation at repo. If its record is lost or damaged
// the site has no binary, and no hooks folder.
func findSite(repo string) (site, error) {
	root, err := gitDir(repo)
	if err == nil {
		for _, guess := range []site{{root: root, source: Token}, {root: root, source: GitLab}} {
			data, err := os.ReadFile(guess.recordPath())
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return site{}, err
			}
			if s, err := parseRecord(root, string(data)); err == nil {
				// A repository that came to share the folder has written both scripts.
				s.lingers = s.lingers && !isOurs(s.hookPath(postReceive))
				return s, nil
			}
			if err == nil || disk.Exists(guess.settingsPath()) {
				if settings, err := ReadSettings(guess.settingsPath()); err == nil {
					guess.source, guess.id = settings.Identity, settings.ID
				}
				return guess, nil
			}
		}
	}
	if s, ok := findBundle(repo); ok {
		return s, nil
	}
	if err != nil {
		return site{}, fmt.Errorf("%w: %w", ErrNotInstalled, err)
	}
	return site{}, fmt.Errorf("%w in %q", ErrNotInstalled, repo)
}

// findBundle locates an output folder for GitHub.
func findBundle(dir string) (site, bool) {
	dir = realPath(dir)
	data, _ := os.ReadFile(filepath.Join(dir, recordName))
	s, err := parseRecord(dir, string(data))
	// The folder may be a work tree, so take no path from what it holds.
	s.hooks, s.binary = dir, filepath.Join(dir, bundledBinary)
	return s, err == nil && s.source == GitHub
}
