package hooks

import "testing"

const minimalSettings = "version = 1\r\nid = 'r'\r\nhome = '/h'\r\n"

func TestParseSettings(t *testing.T) {
	got, err := parseSettings([]byte("\ufeff" + minimalSettings))
	must(t, err)
	equal(t, Settings{Version: 1, ID: "r", Home: "/h", Identity: Token}, got)

	for text, want := range map[string]string{
		"":                                     `"version" is missing`,
		"\xff\xfev\x00":                        "UTF-16",
		"version = 2\nnew_key = 1":             "version 2 is newer",
		"version = 1\nid = 'r'":                `"home" is missing`,
		minimalSettings + "policy_editor = []": `line 4: unknown key "policy_editor"`,
		minimalSettings + "strict_schema = 'yes'":                                         "line 4",
		minimalSettings + "identity = 'gogs'":                                             "unknown identity source",
		minimalSettings + "accounts.a.kind = 'read'":                                      "only for the github source",
		"version = 1\nidentity = 'github'\naccounts.a = {token_id = 't', kind = 'agnet'}": `unknown kind "agnet"`,
		"version = 1\nidentity = 'github'\naccounts.a = {kind = 'agent'}":                 "no token_id",
	} {
		_, err := parseSettings([]byte(text))
		wantError(t, err, want)
	}
}
