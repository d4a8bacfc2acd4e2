package webhook

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSettings(t *testing.T) {
	file := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(file, []byte("\ufeff"+newSecret+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const url = "http://127.0.0.1:1"
	t.Setenv("OPS_URL", url)
	for _, c := range []struct {
		channel  string
		settings Settings
		fault    string
	}{
		{"webhook:a", Settings{"url_env": "OPS_URL", "secret_file": file}, ""},
		{"webhook:a", Settings{"url": url}, "secret is required"},
		{"webhook:a", Settings{"url": url, "secret_env": "NOT_SET"}, "NOT_SET, which is not set"},
		{"webhook:a", Settings{"url": url, "secret": newSecret, "secret_file": file}, "only one of"},
		{"webhook:a", Settings{"url": "ftp://a", "secret": newSecret}, "http://"},
		{"webhook:a", Settings{"secrets": ""}, `did you mean "secret"`},
		{"slack:#a", Settings{}, "set url"},
		{"slack:#a", Settings{"url": url, "channel": "C1"}, "only with token"},
		{"pagerduty:a", Settings{"routing_key": "short"}, "32 characters"},
		{"pagerduty:a", Settings{"routing_key": routingKey, "severity": "dire"}, "severity"},
		{"slack:#a", Settings{"url": url, "ca_file": file}, "no certificate"},
		{"slack:#a", Settings{"url": url, "ca_file": file + ".gone"}, "ca_file: open"},
		{"slack:#a", Settings{"url": url, "proxy": "127.0.0.1:3128"}, "proxy must be"},
		{"email:a", Settings{}, "no known kind"},
	} {
		if _, err := Open(c.channel, c.settings); (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%v: got %v, want %q", c.settings, err, c.fault)
		}
	}
}
