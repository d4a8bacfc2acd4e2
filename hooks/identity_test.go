package hooks

import (
	"strings"
	"testing"
)

func TestIdentify(t *testing.T) {
	type env = map[string]string
	for _, tt := range []struct {
		source Source
		env    env
		want   Identity
		err    string
	}{
		{source: "", env: env{"GATEKEEPER_TOKEN": "s\n"}, want: Identity{Secret: "s"}},
		{source: Token, env: env{"REMOTE_USER": "a"}, err: "GATEKEEPER_TOKEN is not set"},
		{source: RemoteUser, env: env{"REMOTE_USER": "a", "GATEKEEPER_TOKEN": "s"}, want: Identity{Account: "a"}},
		{source: RemoteUser, env: env{"HTTP_REMOTE_USER": "a", "GATEKEEPER_TOKEN": "s"}, err: "REMOTE_USER is not set"},
		{source: RemoteUser, env: env{"REMOTE_USER": "Deploy-Key:1"}, err: "kept for keys"},
		{source: RemoteUser, env: env{"REMOTE_USER": " deploy-key:1"}, err: "not an account name"},
		{source: RemoteUser, env: env{"REMOTE_USER": "a\x1b[2J"}, err: "not an account name"},
		{source: SSH, env: env{"GATEKEEPER_SSH_ACCOUNT": "a"}, want: Identity{Account: "a"}},
		{source: Gitolite, env: env{"GL_USER": "a"}, want: Identity{Account: "a"}},
		{source: Gitolite, env: env{"GL_USERNAME": "a"}, err: "GL_USER is not set"},
		{source: Gitea, env: env{"GITEA_PUSHER_NAME": "a"}, want: Identity{Account: "a"}},
		{source: "forgejo", env: env{"GITEA_PUSHER_NAME": "a", "GITEA_DEPLOY_KEY_ID": "0"}, want: Identity{Account: "a"}},
		{source: Gitea, env: env{"GITEA_PUSHER_NAME": "a", "GITEA_DEPLOY_KEY_ID": "7"}, want: Identity{Account: "deploy-key:7", DeployKey: true}},
		{source: Gitea, env: env{"GITEA_PUSHER_NAME": "a", "GITEA_DEPLOY_KEY_ID": "x"}, err: "not a number"},
		{source: GitLab, env: env{"GL_USERNAME": "a", "GL_ID": "user-3"}, want: Identity{Account: "a"}},
		{source: GitLab, env: env{"GL_USERNAME": "a", "GL_ID": "key-3"}, want: Identity{Account: "deploy-key:3", DeployKey: true}},
		{source: GitLab, env: env{"GL_USERNAME": "a"}, err: "GL_ID is not set"},
		{source: GitLab, env: env{"GL_ID": "user-3"}, err: "GL_USERNAME is not set"},
		{source: GitLab, env: env{"GL_USERNAME": "a", "GL_ID": "deploy-token-3"}, err: "not user-N or key-N"},
		{source: GitHub, env: env{"GITHUB_USER_LOGIN": "a"}, want: Identity{Account: "a"}},
		{source: GitHub, env: env{"GITHUB_USER_LOGIN": "a", "GITHUB_PUBLIC_KEY_FINGERPRINT": "a1:b2"},
			want: Identity{Account: "deploy-key:a1:b2", DeployKey: true}},
		{source: GitHub, err: "GITHUB_USER_LOGIN is not set"},
		{source: "gogs", env: env{"GATEKEEPER_TOKEN": "s"}, err: `unknown identity source "gogs"`},
	} {
		got, err := Identify(tt.source, func(name string) string { return tt.env[name] })
		if tt.err != "" {
			wantError(t, err, tt.err)
		} else {
			must(t, err)
		}
		equal(t, tt.want, got)
	}
}

func TestSystemUsersAreNoPeople(t *testing.T) {
	for source, names := range map[Source]map[string]bool{
		Gitea:      {"gitea-actions": true, "forgejo-actions": true, "Ghost": true, "(deploy-key)": true, "ghostly": false},
		GitLab:     {"project_7_bot_1f2e": true, "group_12_bot": true, "service_account_1f": true, "GitLab-Admin-Bot": true, "talbot": false},
		GitHub:     {"github-actions[bot]": true, "ghost": true, "abbot": false},
		Gitolite:   {"daemon": true, "server-mirror": true, "ghost": false},
		RemoteUser: {"ci[bot]": true, "daemon": false},
		SSH:        {"(system)": true, "alice": false},
	} {
		for name, system := range names {
			got, err := Identify(source, func(variable string) string {
				if strings.HasSuffix(variable, "NAME") || strings.Contains(variable, "_USER") || variable == "GATEKEEPER_SSH_ACCOUNT" {
					return name
				}
				return map[string]string{"GL_ID": "user-3"}[variable]
			})
			must(t, err)
			equal(t, Identity{Account: name, System: system}, got)
		}
	}
}

func TestNewerGitea(t *testing.T) {
	identify := func(name, id, data, key string) (Identity, error) {
		env := map[string]string{"GITEA_PUSHER_NAME": name, "GITEA_PUSHER_ID": id, "GITEA_PUSHER_EXT_DOER_DATA": data, "GITEA_DEPLOY_KEY_ID": key}
		return Identify(Gitea, func(variable string) string { return env[variable] })
	}
	for want, env := range map[Identity][4]string{
		{Account: "deploy-key:7", DeployKey: true}: {"(deploy-key)", "-3", "deploy-key:7", ""},
		{Account: "deploy-key:8", DeployKey: true}: {"(deploy-key)", "-3", "deploy-key:8", "8"},
		{Account: "yet-unknown", System: true}:     {"yet-unknown", "-9", "", "0"},
		{Account: "alice"}:                         {"alice", "4", "access-token:2|write:repository", ""},
	} {
		got, err := identify(env[0], env[1], env[2], env[3])
		must(t, err)
		equal(t, want, got)
	}
	for data, key := range map[string]string{"deploy-key:": "", "deploy-key:x": "", "deploy-key:7": "8"} {
		_, err := identify("(deploy-key)", "-3", data, key)
		wantError(t, err, "not one key")
	}
}
