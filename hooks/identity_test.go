package hooks

import "testing"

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
		{source: GitHub, env: env{"GITHUB_USER_LOGIN": "a", "GITHUB_PUBLIC_KEY_FINGERPRINT": "a1:b2"}, want: Identity{Account: "deploy-key:a1:b2", DeployKey: true}},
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
