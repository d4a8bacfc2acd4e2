package remote

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/gitrepo"
)

// A transport is how git reaches a remote, and as whom.
type transport struct {
	url string
	git gitrepo.Git
}

type setting struct{ key, value string }

// IsHosted reports whether an address is that of a namespace on a gatekeeper server.
func IsHosted(address string) bool {
	u, err := url.Parse(address)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && strings.HasSuffix(strings.TrimRight(u.Path, "/"), "/manifest.git")
}

// newTransport gives a temporary clone the means that git has in the current folder.
// The token goes in git's environment, never in its arguments.
func newTransport(ctx context.Context, address, token string) (transport, error) {
	here := gitrepo.Git{}
	// Relative paths in a clone's settings start at its top.
	top, _ := here.Run(ctx, nil, "rev-parse", "--show-toplevel")
	t := transport{address, gitrepo.Git{Dir: top, Env: []string{"GATEKEEPER_TOKEN=" + token}}}
	settings, err := transportSettings(ctx, here)
	if err != nil {
		return t, err
	}
	rewritten, _ := here.Run(ctx, nil, "ls-remote", "--get-url", "--", address)
	if token != "" && (IsHosted(rewritten) || IsHosted(address)) {
		if IsHosted(rewritten) {
			t.url = rewritten
		}
		return t.asToken(token, settings)
	}
	everywhere, err := transportSettings(ctx, gitrepo.Git{Env: []string{"GIT_DIR=" + os.DevNull}})
	for _, s := range everywhere {
		if i := slices.Index(settings, s); i >= 0 {
			settings = slices.Delete(settings, i, i+1)
		}
	}
	inherited, _ := strconv.Atoi(os.Getenv("GIT_CONFIG_COUNT"))
	t.configure(inherited, settings)
	return t, err
}

// asToken makes the token the only credential. A person's would let the push skip the policy, and a setting
// for one URL outranks any of ours, so git reads no config but what is chosen here. With an
// Authorization header given, curl sends no password from .netrc.
func (t transport) asToken(token string, settings []setting) (transport, error) {
	u, err := url.Parse(t.url)
	if err != nil {
		return t, err
	}
	u.User = nil
	t.url = u.String()
	t.git.Env = append(t.git.Env, "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_ASKPASS=")
	scope := "http." + t.url + "."
	t.configure(0, append(slices.DeleteFunc(settings, func(s setting) bool { return !s.anonymous() }),
		setting{scope + "extraHeader", "Authorization: Bearer " + token}, setting{scope + "followRedirects", "false"}))
	return t, nil
}

// anonymous reports whether a setting helps to reach a server, and says nothing of who is calling.
func (s setting) anonymous() bool {
	switch s.key[strings.LastIndexByte(s.key, '.')+1:] {
	case "cookiefile", "savecookies", "emptyauth", "proactiveauth", "delegation":
		return false
	case "extraheader":
		name, _, _ := strings.Cut(strings.ToLower(s.value), ":")
		name = strings.TrimSpace(name)
		return name != "authorization" && name != "cookie" && !strings.Contains(s.value, "\n")
	}
	return strings.HasPrefix(s.key, "http.") || strings.HasPrefix(s.key, "protocol.")
}

// configure adds settings after the first n that are in git's environment.
func (t *transport) configure(n int, settings []setting) {
	for _, s := range settings {
		t.git.Env = append(t.git.Env, fmt.Sprintf("GIT_CONFIG_KEY_%d=%s", n, s.key), fmt.Sprintf("GIT_CONFIG_VALUE_%d=%s", n, s.value))
		n++
	}
	t.git.Env = append(t.git.Env, fmt.Sprint("GIT_CONFIG_COUNT=", n))
}

// transportSettings lists, in the order that git reads them, the settings for reaching remotes.
func transportSettings(ctx context.Context, git gitrepo.Git) (settings []setting, err error) {
	list, err := git.Run(ctx, nil, "config", "--null", "--list")
	for item := range strings.SplitSeq(list, "\x00") {
		key, value, hasValue := strings.Cut(item, "\n")
		section, _, _ := strings.Cut(key, ".")
		if slices.Contains([]string{"http", "credential", "url", "ssh", "protocol"}, section) ||
			slices.Contains([]string{"core.sshcommand", "core.askpass", "core.gitproxy"}, key) {
			if !hasValue {
				value = "true"
			}
			settings = append(settings, setting{key, value})
		}
	}
	return settings, err
}

// Resolve returns where the current clone pushes to under a name, and the folder that a relative path starts at.
func Resolve(ctx context.Context, name string, hasToken bool) (address, base string, err error) {
	here := gitrepo.Git{}
	if address, err = here.Run(ctx, nil, "remote", "get-url", "--push", "--", name); err != nil {
		return "", ".", err
	}
	base, _ = here.Run(ctx, nil, "rev-parse", "--show-toplevel")
	if hasToken && !IsHosted(address) {
		// A rewrite to SSH would push with a person's key.
		push, _ := here.Run(ctx, nil, "config", "--get", "remote."+name+".pushurl")
		fetch, _ := here.Run(ctx, nil, "config", "--get", "remote."+name+".url")
		if written := cmp.Or(push, fetch); IsHosted(written) {
			address = written
		}
	}
	return address, base, nil
}
