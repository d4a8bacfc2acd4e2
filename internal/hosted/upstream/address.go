package upstream

import (
	"errors"
	"net"
	"net/url"
	"strings"
	"unicode"
)

// An address is a git URL taken apart.
type address struct {
	// scheme is ssh, http, https, git or file.
	scheme, user, host, path string
}

func (a address) isHTTP() bool { return a.scheme == "http" || a.scheme == "https" }

// parseAddress reads what git takes. Its errors never quote the text, which may hold a secret.
func parseAddress(text string) (address, error) {
	before, after, hasColon := strings.Cut(text, ":")
	if host, rest, bracketed := strings.Cut(text, "]:"); bracketed && strings.Contains(before, "[") {
		before, after = host+"]", rest
	}
	switch {
	case text == "" || text[0] == '-' || strings.ContainsFunc(text, unicode.IsControl):
		return address{}, errors.New("the URL is not one that git takes")
	case !hasColon || strings.Contains(before, "/"):
		return address{scheme: "file", path: text}, nil
	case strings.HasPrefix(after, ":"):
		_, err := parseAddress(after[1:])
		return address{scheme: "helper"}, err
	case !strings.HasPrefix(after, "//"):
		if strings.Contains(after, "@") && !strings.ContainsAny(before, "@.") {
			return address{}, errors.New("the URL seems to hold a password; write it as git@HOST:OWNER/REPO.git")
		}
		at := strings.LastIndexByte(before, '@')
		return address{"ssh", before[:max(at, 0)], before[at+1:], after}, nil
	}
	u, err := url.Parse(text)
	if err != nil {
		return address{}, errors.New("the URL is malformed")
	}
	a := address{strings.TrimSuffix(strings.TrimPrefix(u.Scheme, "git+"), "+git"), u.User.Username(), u.Host, u.Path}
	if a.scheme == "ssh" {
		a.host = strings.TrimSuffix(u.Host, ":"+u.Port()) // its port is not the web page's
	}
	// No account's name is this long, but a token that was put in its place is.
	if _, has := u.User.Password(); has || u.RawQuery != "" || a.isHTTP() && len(a.user) >= 26 && !strings.Contains(a.user, "@") {
		return a, errors.New("the URL holds a credential or a query, which would be stored and shown; use --upstream-token-file")
	}
	return a, nil
}

// repository is the path as a host's web pages and API have it.
func (a address) repository() string { return strings.TrimSuffix(strings.Trim(a.path, "/"), ".git") }

// SameBranch reports whether both name one branch of one repository.
func (s *Settings) SameBranch(other *Settings) bool {
	return s.IsGit() && other.IsGit() && s.BranchKey() == other.BranchKey()
}

// BranchKey names a git host's branch, over SSH or HTTPS alike.
func (s *Settings) BranchKey() string {
	if a, _ := parseAddress(s.URL); a.path != "" {
		return s.Branch + " " + strings.ToLower(a.host+" "+a.repository())
	}
	return s.Branch + " " + s.URL
}

// IsPath reports whether a git URL is a plain path on this machine.
func IsPath(text string) bool {
	a, err := parseAddress(text)
	return err == nil && a.scheme == "file" && a.path == text
}

// CommitPage returns the address of a commit's page, less its id, or "" if the host has none that we know of.
func (s *Settings) CommitPage() string {
	if !s.IsGit() {
		return ""
	}
	a, err := parseAddress(s.URL)
	if s.CommitURL != "" || err != nil || a.host == "" {
		return s.CommitURL
	}
	// Over SSH a forge has the account git, and paths that do not start at the root. Any other is a plain folder.
	if a.scheme == "ssh" && (a.user != "git" || strings.HasPrefix(a.path, "/") && !strings.Contains(s.URL, "://") || a.host == "ssh.dev.azure.com") {
		return ""
	}
	page := url.URL{Scheme: "https", Host: strings.TrimPrefix(strings.TrimPrefix(a.host, "ssh."), "altssh."), Path: "/" + a.repository() + "/commit/"}
	if a.scheme == "http" {
		page.Scheme = a.scheme
	}
	if page.Host == "bitbucket.org" {
		page.Path = "/" + a.repository() + "/commits/"
	} else if strings.Contains(page.Host, "gitlab") {
		page.Path = "/" + a.repository() + "/-/commit/"
	}
	return page.String()
}

// InTheClear returns the first host to which the credential would cross a network unencrypted, or "".
func (s *Settings) InTheClear() string {
	if s == nil || s.TokenEnv+s.TokenFile+s.AppID == "" {
		return ""
	}
	for _, text := range []string{s.URL, s.AppAPI} {
		u, err := url.Parse(text)
		if err == nil && u.Scheme == "http" && !strings.EqualFold(u.Hostname(), "localhost") && !net.ParseIP(u.Hostname()).IsLoopback() {
			return u.Host
		}
	}
	return ""
}
