package main

import (
	"cmp"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/duration"
	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
)

// upstreamFlags are those of namespace create that say what it fronts.
type upstreamFlags struct {
	named  func(flag string) bool
	gitURL string
	given  upstream.Settings
}

type textFlag struct {
	name  string
	to    *string
	usage string
}

// texts lists the flags that each set one text of the settings.
func texts(s *upstream.Settings) []textFlag {
	return []textFlag{
		{"upstream", &s.URL, "`address` of a namespace on another server, to front"},
		{"upstream-token-env", &s.TokenEnv, "`variable` of the server's with the upstream's write token"},
		{"upstream-token-file", &s.TokenFile, "`file` with the upstream's write token"},
		{"upstream-timeout", &s.Timeout, "`duration` to wait for each of the upstream's answers (default 20s, at most 40s)"},
		{"upstream-poll", &s.Poll, "`duration` between two looks at the upstream (default 15s, at least 1s)"},
		{"branch", &s.Branch, "git host: the protected `branch` (default the repository's own)"},
		{"namespaces-dir", &s.NamespacesDir, "git host: `folder` that holds this namespace's folder, among others"},
		{"upstream-key-file", &s.KeyFile, "git host: `file` with the private SSH key"},
		{"upstream-known-hosts", &s.KnownHosts, "git host: `file` with the host's SSH keys (default the account's own)"},
		{"upstream-ca-file", &s.CAFile, "git host: `file` with the certificates to trust"},
		{"github-app-id", &s.AppID, "git host: `id` of the GitHub App to push as"},
		{"github-app-key-file", &s.AppKeyFile, "git host: `file` with that app's private key"},
		{"github-api-url", &s.AppAPI, "git host: `address` of GitHub's API, if it is not the usual one for the URL"},
		{"signing-key-file", &s.SigningKeyFile, "git host: `file` with the SSH key that signs the server's commits"},
		{"committer-email", &s.CommitterEmail, "git host: `address` in the server's commits"},
		{"commit-url", &s.CommitURL, "git host: `address` of a commit's page, less the id (default from the URL)"},
	}
}

func (u *upstreamFlags) add(cmd *cobra.Command) {
	f := cmd.Flags()
	for _, text := range texts(&u.given) {
		f.StringVar(text.to, text.name, "", text.usage)
	}
	f.StringVar(&u.gitURL, "upstream-git", "", "`URL` or path of a git repository, to front")
	f.BoolVar(&u.given.ServeGit, "serve-git", false, "git host: let tokens clone the whole repository, and agents push with git")
	cmd.MarkFlagsMutuallyExclusive("upstream-token-env", "upstream-token-file")
	cmd.MarkFlagsMutuallyExclusive("upstream", "upstream-git")
	u.named = f.Changed
}

// settings returns what the namespace is to front, or nil. An update keeps what it does not name:
// losing the upstream by omission would report rollbacks that reach nobody.
func (u *upstreamFlags) settings(id string, was *upstream.Settings) (*upstream.Settings, error) {
	s, newURL := u.given, u.named("upstream") || u.named("upstream-git")
	if u.gitURL != "" {
		s.Kind, s.URL = upstream.Git, u.gitURL
	}
	if was != nil && (!newURL || s.URL != "" && s.Kind == was.Kind) {
		u.carryOver(&s, *was, newURL)
	}
	if was.IsGit() && !s.IsGit() {
		// What the mirror holds becomes the namespace's own repository, which tokens can clone.
		if was.NamespacesDir != "" || !was.ServeGit && !s.ServeGit {
			return nil, usagef("%s would then serve the git host's whole repository to its tokens; pass --serve-git to agree, "+
				"or create another namespace if it has --namespaces-dir", id)
		}
		s.ServeGit = false
	}
	if s == (upstream.Settings{}) {
		return nil, nil
	}
	for name, text := range map[string]string{"timeout": s.Timeout, "poll": s.Poll} {
		if _, err := duration.Parse(cmp.Or(text, "1s")); err != nil {
			return nil, usagef("--upstream-%s: %w", name, err)
		}
	}
	for _, file := range s.Files() {
		if *file == "" {
			continue
		}
		var err error
		if *file, err = filepath.Abs(*file); err == nil && s.IsGit() {
			_, err = os.ReadFile(*file)
		}
		if err != nil {
			return nil, usage(err)
		}
	}
	if s.IsGit() {
		return &s, checkGitHost(&s)
	}
	return &s, checkServer(&s, id)
}

func (u *upstreamFlags) carryOver(s *upstream.Settings, was upstream.Settings, newURL bool) {
	// A new credential takes the place of the old one, of whatever kind.
	if s.TokenEnv+s.TokenFile+s.KeyFile != "" || s.AppID != "" && was.AppID == "" {
		was.TokenEnv, was.TokenFile, was.KeyFile, was.AppID, was.AppKeyFile, was.AppAPI = "", "", "", "", "", ""
		if newURL && s.KeyFile == "" {
			was.KnownHosts = ""
		} else if newURL {
			was.CAFile = ""
		}
	}
	old := texts(&was)
	for i, text := range texts(s) {
		keep(u.named(text.name) || text.to == &s.URL && newURL, text.to, *old[i].to)
	}
	keep(u.named("serve-git"), &s.ServeGit, was.ServeGit)
	s.Kind = was.Kind
}

func checkServer(s *upstream.Settings, id string) (err error) {
	if s.HostSettings != (upstream.HostSettings{}) {
		return usagef(`the flags that --help marks with "git host" go only with --upstream-git`)
	}
	if s.URL == "" || s.TokenEnv+s.TokenFile == "" {
		return usagef("fronting takes --upstream, and --upstream-token-env or --upstream-token-file")
	}
	if strings.Contains(s.URL, "/namespaces/") { // it may have another name upstream
		id = ""
	}
	if s.URL, err = api.NamespaceURL(s.URL, id); err == nil && s.TokenFile != "" {
		_, err = s.Open(upstream.Local{})
	}
	return usage(err)
}

func checkGitHost(s *upstream.Settings) (err error) {
	if upstream.IsPath(s.URL) {
		if s.URL, err = filepath.Abs(s.URL); err != nil {
			return err
		}
	}
	if s.Branch = strings.TrimPrefix(s.Branch, "refs/heads/"); s.Branch != "" && (!gitrepo.IsRefName("refs/heads/"+s.Branch) || s.Branch[0] == '-') {
		return usagef("%q is not a valid branch name", s.Branch)
	}
	if s.NamespacesDir != "" {
		folders := hooks.Settings{NamespacesDir: s.NamespacesDir}
		if _, err := checkLayout(&folders); err != nil {
			return err
		}
		s.NamespacesDir = folders.NamespacesDir
	}
	if s.CommitterEmail != "" && (strings.Count(s.CommitterEmail, "@") != 1 || strings.ContainsAny(s.CommitterEmail, "<> \t\r\n")) {
		return usagef("--committer-email must be a plain address, such as flags-bot@example.com")
	}
	for name, text := range map[string]string{"github-api-url": s.AppAPI, "commit-url": s.CommitURL} {
		if u, err := url.Parse(text); text != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil) {
			return usagef("--%s must be an http:// or https:// address, with no password in it", name)
		}
	}
	_, err = s.Open(upstream.Local{})
	return usage(err)
}
