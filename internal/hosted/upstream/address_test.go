package upstream

import (
	"strings"
	"testing"
)

func TestAddresses(t *testing.T) {
	for _, c := range []struct{ url, scheme, page string }{
		{"git@github.com:acme/flags.git", "ssh", "https://github.com/acme/flags/commit/"},
		{"ssh://git@ssh.github.com:443/acme/flags.git", "ssh", "https://github.com/acme/flags/commit/"},
		{"git+ssh://git@gitea.example.com:2222/acme/flags", "ssh", "https://gitea.example.com/acme/flags/commit/"},
		{"git@gitlab.com:acme/team/flags.git", "ssh", "https://gitlab.com/acme/team/flags/-/commit/"},
		{"git@[2001:db8::1]:acme/flags.git", "ssh", "https://[2001:db8::1]/acme/flags/commit/"},
		{"ssh://git@[2001:db8::1]:22/acme/flags.git", "ssh", "https://[2001:db8::1]/acme/flags/commit/"},
		{"https://x-token-auth@bitbucket.org/acme/flags.git/", "https", "https://bitbucket.org/acme/flags/commits/"},
		{"https://git.example.com:8443/acme/my%20flags.git", "https", "https://git.example.com:8443/acme/my%20flags/commit/"},
		{"http://[::1]:3000/acme/flags", "http", "http://[::1]:3000/acme/flags/commit/"},
		{"git@ssh.dev.azure.com:v3/acme/shop/flags", "ssh", ""},
		{"git@example.com:/srv/flags.git", "ssh", ""},
		{"legit@example.com:flags.git", "ssh", ""},
		{"alias:flags.git", "ssh", ""},
		{"file:///srv/flags.git", "file", ""},
		{"/srv/a:b.git", "file", ""},
		{"flags.git", "file", ""},
		{"codecommit::us-east-1://flags", "helper", ""},
	} {
		a, err := parseAddress(c.url)
		if page := (&Settings{Kind: Git, URL: c.url}).CommitPage(); err != nil || a.scheme != c.scheme || page != c.page {
			t.Errorf("%s: got %+v, %v and the page %q, want %s and %q", c.url, a, err, page, c.scheme, c.page)
		}
		if want := c.scheme == "file" && !strings.HasPrefix(c.url, "file:"); IsPath(c.url) != want {
			t.Errorf("%s: IsPath is not %v", c.url, want)
		}
	}
}

func TestBadAddressesAreNotQuoted(t *testing.T) {
	for _, url := range []string{
		"", "--hunter2", "host:a\nhunter2", "https://bot:hunter2@example.com/a.git", "ssh://bot:hunter2@example.com/a.git", "bot:hunter2@example.com:a.git",
		"https://ghp_hunter2hunter2hunter2hunter2@example.com/a.git", "https://example.com/a.git?token=hunter2", "https://bot:hunter2%@example.com/a.git",
		"helper::https://bot:hunter2@example.com/a.git",
	} {
		if _, err := parseAddress(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", url, err)
		}
	}
}

func TestGitHubAPIAddress(t *testing.T) {
	for url, want := range map[string]string{
		"https://github.com/acme/flags.git": "https://api.github.com", "https://acme.ghe.com/acme/flags": "https://api.acme.ghe.com",
		"https://git.example.com:8443/acme/flags.git": "https://git.example.com:8443/api/v3",
	} {
		if h, err := (&Settings{URL: url}).host(""); err != nil || h.api() != want || h.address.repository() != "acme/flags" {
			t.Errorf("%s: got %s for %s, %v", url, h.api(), h.address.repository(), err)
		}
	}
}

func TestInTheClear(t *testing.T) {
	token := func(url string) Settings { return Settings{Kind: Git, URL: url, TokenFile: "token"} }
	app := func(url, api string) Settings {
		return Settings{Kind: Git, URL: url, HostSettings: HostSettings{AppID: "1", AppAPI: api}}
	}
	for settings, want := range map[Settings]string{
		token("http://git.example.com/flags.git"):                               "git.example.com",
		token("HTTP://bot@192.0.2.1:3000/flags.git"):                            "192.0.2.1:3000",
		token("http://localhost.example.com/flags.git"):                         "localhost.example.com",
		app("http://git.example.com/acme/flags.git", ""):                        "git.example.com",
		app("https://git.example.com/acme/flags.git", "http://api.example.com"): "api.example.com",
		token("https://git.example.com/flags.git"):                              "",
		token("http://localhost:3000/flags.git"):                                "",
		token("http://127.0.0.2/flags.git"):                                     "",
		token("http://[::1]:3000/flags.git"):                                    "",
		{Kind: Git, URL: "http://git.example.com/flags.git"}:                    "",
	} {
		if got := settings.InTheClear(); got != want {
			t.Errorf("%+v: got %q, want %q", settings, got, want)
		}
	}
}
