package home

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestWhatAFaultInTheConfigStops(t *testing.T) {
	const (
		nothing = iota
		pushes
		everything
	)
	h := Home(t.TempDir())
	s, err := h.Create(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	s.Close()
	for text, want := range map[string]int{
		`retention = "a year"`:                         nothing,
		`retention = "-1d"`:                            nothing,
		`retention = 400`:                              nothing,
		`retension = "1d"`:                             nothing,
		`public_url = "flags.example.com"`:             nothing,
		`channels = "SECRET"`:                          nothing,
		`channels."slack:#a" = "SECRET"`:               nothing,
		`channels."slack:#a".url = ["SECRET"]`:         nothing,
		`chanels."slack:#a".url = "SECRET"`:            nothing,
		`notifications.on_block = "webhook:a"`:         nothing,
		`notifications.on_block = ["ops"]`:             nothing,
		`notifications.on_blok = ["webhook:a"]`:        nothing,
		`notification.on_block = ["webhook:a"]`:        nothing,
		`thresholds.srm.retention = "1d"`:              nothing,
		`thresholds.public_url = "https://a"`:          nothing,
		`thresholds.srm.policy_editors = ["tok_1"]`:    pushes,
		`thresholds.repositories_dir = "/srv"`:         pushes,
		`thresholds.srm.database_url_file = "url"`:     everything,
		`thresholds.srm.policy_editor = ["tok_1"]`:     pushes,
		`thresholds.srm.on_block = ["webhook:a"]`:      nothing,
		`thresholds.notifications.on_block = ["a"]`:    nothing,
		`channels."slack:#a".on_block = ["a"]`:         nothing,
		`policy_editors = []`:                          pushes,
		`policy_editors = "tok_1"`:                     pushes,
		`policy_editor = ["tok_1"]`:                    pushes,
		`editors = ["tok_1"]`:                          pushes,
		`"" = 1`:                                       pushes,
		`thresholds = 1`:                               pushes,
		`repositories_dir = 1`:                         pushes,
		`retention = 400d`:                             pushes,
		`notifications.policy_editors = ["tok_1"]`:     pushes,
		`channels."slack:#a".policy_editor = ["tok"]`:  pushes,
		`chanels."slack:#a".policy_editors = ["tok"]`:  pushes,
		`database_url = 1`:                             everything,
		`databse_url_file = "url"`:                     everything,
		`db = "postgres:///gate"`:                      everything,
		`database_url_file = url`:                      everything,
		`channels."slack:#a".database_url_env = "URL"`: everything,
	} {
		if err := os.WriteFile(h.Path(ConfigFile), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		config, err := h.ReadConfig()
		if (err == nil) != (want == nothing) || config.Retention != 0 || strings.Contains(strings.Join(config.Warnings, ""), "SECRET") {
			t.Errorf("%s: got %+v, %v", text, config, err)
		}
		if err == nil && slices.Contains(config.OnBlock, Unrouted) != strings.Contains(text, "on_blo") {
			t.Errorf("%s: blocks go to %q", text, config.OnBlock)
		}
		s, err := h.OpenToStop(t.Context())
		if (err != nil) != (want == everything) || err == nil && len(s.Config.Warnings) == 0 {
			t.Errorf("%s: stopping a token: %+v, %v", text, s, err)
		}
		if err == nil {
			s.Close()
		}
	}
}

func TestALineAddedBelowATableLeavesItWorking(t *testing.T) {
	h := Home(t.TempDir())
	read := func(text string) Config {
		if err := os.WriteFile(h.Path(ConfigFile), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		config, err := h.ReadConfig()
		if err != nil {
			t.Fatal(err)
		}
		return config
	}
	for _, table := range []string{
		"[notifications]\non_block = ['webhook:a']\n",
		"[channels.'webhook:a']\nurl = 'https://a'\n",
		"[sources.'prometheus:a']\nurl = 'https://a'\n",
		"[sources.'prometheus:a'.headers]\nX-Scope-OrgID = 'a'\n",
	} {
		want, got := read(table), read(table+"public_url = 'https://b'\nretention = '1d'\n")
		want.Warnings = []string{
			"gatekeeper.toml:3: public_url has no effect inside a table; put public_url above the first [table]",
			"gatekeeper.toml:4: retention has no effect inside a table; put retention above the first [table]",
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", table, got, want)
		}
	}
	if got := read("[channels.'webhook:a']\nurl = 'https://a'\non_block = ['webhook:a']\n"); got.Channels["webhook:a"]["url"] != "https://a" {
		t.Errorf("the channel is lost: %+v", got)
	}
	if got := read("[thresholds.retention]\nretention = 0.4\ndatabase_p99 = '2s'\nthresholds = [1]\n"); got.Warnings != nil {
		t.Errorf("a threshold was taken for a setting: %q", got.Warnings)
	}
}

func TestPublicURL(t *testing.T) {
	type address struct{ url, origin string }
	h := Home(t.TempDir())
	for text, want := range map[string]address{
		"https://a":               {"https://a", "https://a"},
		"HTTPS://A:443/":          {"https://a", "https://a"},
		"http://[::1]:8080/gate/": {"http://[::1]:8080/gate", "http://[::1]:8080"},
		"http://A:80/Ops/gate.v2": {"http://a/Ops/gate.v2", "http://a"},
		"https://a:80/uid":        {"https://a:80/uid", "https://a:80"},

		"a": {}, "a/b": {}, "ftp://a": {}, "https://": {}, "https:///a": {}, "https://me@a": {}, "https://a>b": {}, "https://a?b": {}, "https://a#": {},
		"https://a//": {}, "https://a/b?c": {}, "https://a/b/../c": {}, "https://a/b%2Fc": {}, "https://a/b|c": {}, "https://a/ui": {}, "https://a/b/ui/": {},
	} {
		if err := os.WriteFile(h.Path(ConfigFile), fmt.Appendf(nil, "public_url = %q", text), 0o600); err != nil {
			t.Fatal(err)
		}
		config, err := h.ReadConfig()
		if got := (address{config.PublicURL, config.PublicOrigin}); err != nil || got != want || (len(config.Warnings) > 0) != (want == address{}) {
			t.Errorf("%s: got %+v, %q, %v", text, got, config.Warnings, err)
		}
	}
}
