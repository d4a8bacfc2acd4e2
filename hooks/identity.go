package hooks

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Source is where the hook learns who is pushing. It also decides where
// [Install] puts the hook.
type Source string

// The sources, with the variables each one reads.
const (
	Token      Source = "token"       // GATEKEEPER_TOKEN; the default
	RemoteUser Source = "remote-user" // REMOTE_USER
	SSH        Source = "ssh"         // GATEKEEPER_SSH_ACCOUNT, set by "gatekeeper ssh"
	Gitolite   Source = "gitolite"    // GL_USER
	Gitea      Source = "gitea"       // GITEA_DEPLOY_KEY_ID, GITEA_PUSHER_*; also Forgejo
	GitLab     Source = "gitlab"      // GL_ID, GL_USERNAME
	GitHub     Source = "github"      // GITHUB_PUBLIC_KEY_FINGERPRINT, GITHUB_USER_LOGIN
)

const deployKeyPrefix = "deploy-key:"

// ParseSource returns the source with the given name. The empty name is
// [Token], and "forgejo" is [Gitea].
func ParseSource(name string) (Source, error) {
	switch s := Source(name); s {
	case "":
		return Token, nil
	case "forgejo":
		return Gitea, nil
	case Token, RemoteUser, SSH, Gitolite, Gitea, GitLab, GitHub:
		return s, nil
	}
	return "", fmt.Errorf("unknown identity source %q: use token, remote-user, ssh, gitolite, gitea, gitlab or github", name)
}

// An Identity is who is pushing: a token's Secret, or a host's Account.
type Identity struct {
	Secret, Account string
	// DeployKey marks a key that the host does not vouch for as a person's
	// own. Account is then "deploy-key:ID", which no user name can spell.
	// Such an account must have no rights unless it is bound.
	DeployKey bool
	// System marks one of the host's own users, such as the one that its CI
	// pushes as. It too must have no rights unless it is bound.
	System bool
}

// Identify reads the pusher from the variables of s, and from no others.
func Identify(s Source, getenv func(string) string) (Identity, error) {
	s, err := ParseSource(string(s))
	if err != nil {
		return Identity{}, err
	}
	who, err := readIdentity(s, getenv)
	who.System = who.System || !who.DeployKey && isSystemUser(s, who.Account)
	return who, err
}

// systemUsers has patterns for the names that each host gives to its own users and bots.
var systemUsers = map[Source][]string{
	Gitolite: {"gitweb", "daemon", "server-*"},
	Gitea:    {"ghost", "gitea-actions", "forgejo-actions"},
	GitHub:   {"ghost", "actions-admin", "github-enterprise"},
	GitLab: {
		"ghost", "project_[0-9]*_bot*", "group_[0-9]*_bot*", "service_account_*", "gitlab-*bot*", "gitlab_*bot*",
		"alert-bot", "automation-bot", "migration-bot", "support-bot", "visual-review-bot",
	},
}

func isSystemUser(s Source, account string) bool {
	// Hosts spell their own users in ways that no person can register.
	return slices.ContainsFunc(append([]string{"(*)", `*\[bot\]`}, systemUsers[s]...), func(pattern string) bool {
		matches, _ := path.Match(pattern, strings.ToLower(account))
		return matches
	})
}

func readIdentity(s Source, getenv func(string) string) (Identity, error) {
	switch s {
	case RemoteUser:
		return user(getenv, "REMOTE_USER")
	case SSH:
		return user(getenv, "GATEKEEPER_SSH_ACCOUNT")
	case Gitolite:
		return user(getenv, "GL_USER")
	case Gitea:
		return giteaPusher(getenv)
	case GitLab:
		return gitlabPusher(getenv)
	case GitHub:
		return githubPusher(getenv)
	}
	secret := strings.TrimSpace(getenv("GATEKEEPER_TOKEN"))
	if secret == "" {
		return Identity{}, notSet("GATEKEEPER_TOKEN")
	}
	return Identity{Secret: secret}, nil
}

// Forgejo and older Gitea give a deploy key the repository owner's name. The
// key's id is 0 for a user over SSH, and unset over HTTP and in the web editor.
// Newer Gitea pushes as a system user, and names the key in the doer's data.
func giteaPusher(getenv func(string) string) (Identity, error) {
	id := getenv("GITEA_DEPLOY_KEY_ID")
	data := getenv("GITEA_PUSHER_EXT_DOER_DATA")
	if key, isKey := strings.CutPrefix(data, deployKeyPrefix); isKey {
		if !isNumber(key) || id != "" && id != "0" && id != key {
			return Identity{}, fmt.Errorf("GITEA_PUSHER_EXT_DOER_DATA is %q and GITEA_DEPLOY_KEY_ID is %q, which is not one key", data, id)
		}
		return deployKey(key), nil
	}
	if id == "" || id == "0" {
		who, err := user(getenv, "GITEA_PUSHER_NAME")
		who.System = err == nil && strings.HasPrefix(getenv("GITEA_PUSHER_ID"), "-")
		return who, err
	}
	if !isNumber(id) {
		return Identity{}, fmt.Errorf("GITEA_DEPLOY_KEY_ID is %q, not a number", id)
	}
	return deployKey(id), nil
}

// GitLab sends key-N for deploy keys and people's own SSH keys alike, so
// neither may borrow GL_USERNAME.
func gitlabPusher(getenv func(string) string) (Identity, error) {
	id := getenv("GL_ID")
	kind, n, _ := strings.Cut(id, "-")
	switch {
	case id == "":
		return Identity{}, notSet("GL_ID")
	case kind == "user" && isNumber(n):
		return user(getenv, "GL_USERNAME")
	case kind == "key" && isNumber(n):
		return deployKey(n), nil
	}
	return Identity{}, fmt.Errorf("GL_ID is %q, not user-N or key-N", id)
}

// GitHub documents nothing that tells a deploy key from a person's own, so
// every SSH key stands for itself.
func githubPusher(getenv func(string) string) (Identity, error) {
	key := getenv("GITHUB_PUBLIC_KEY_FINGERPRINT")
	if key == "" {
		return user(getenv, "GITHUB_USER_LOGIN")
	}
	if !isPlain(key) {
		return Identity{}, fmt.Errorf("GITHUB_PUBLIC_KEY_FINGERPRINT is %q, not a fingerprint", key)
	}
	return deployKey(key), nil
}

func user(getenv func(string) string, variable string) (Identity, error) {
	name := getenv(variable)
	switch {
	case name == "":
		return Identity{}, notSet(variable)
	case !isPlain(name):
		return Identity{}, fmt.Errorf("%s is %q, not an account name", variable, name)
	case strings.HasPrefix(strings.ToLower(name), deployKeyPrefix):
		return Identity{}, fmt.Errorf("%s is %q, but names that start with %q are kept for keys", variable, name, deployKeyPrefix)
	}
	return Identity{Account: name}, nil
}

func deployKey(id string) Identity {
	return Identity{Account: deployKeyPrefix + id, DeployKey: true}
}

func notSet(variable string) error {
	return fmt.Errorf("the push has no identity: %s is not set", variable)
}

func isNumber(s string) bool {
	n, err := strconv.ParseUint(s, 10, 64)
	return err == nil && strconv.FormatUint(n, 10) == s
}

func isPlain(s string) bool {
	return utf8.ValidString(s) && s == strings.TrimSpace(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
