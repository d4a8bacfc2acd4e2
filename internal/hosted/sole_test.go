package hosted

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/hooks"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted/upstream"
	"github.com/gatekeeper/gatekeeper/internal/remote"
)

func TestOnlyOneNamespaceFrontsAFlagFile(t *testing.T) {
	fronts := func(branch, dir string) string {
		return "[upstream]\nkind = 'git'\nurl = '/flags.git'\nbranch = '" + branch + "'\nnamespaces_dir = '" + dir + "'\n"
	}
	const settings, unknown = "beta/shop.git/" + settingsFile, "cannot tell whether namespace beta/shop fronts the same flags: "
	const loop = "" // a link to itself, which not even root can read
	for name, c := range map[string]struct {
		file, text string
		want       []string
	}{
		"the same folder":    {settings, fronts("main", "teams"), []string{"namespace beta/shop already fronts teams/shop/flags/pay.toml"}},
		"a longer name":      {"beta/sho.git/" + settingsFile, fronts("main", "teams"), nil},
		"the root":           {settings, fronts("main", ""), nil},
		"another branch":     {settings, fronts("staging", "teams"), nil},
		"itself":             {"acme/shop.git/" + settingsFile, fronts("main", "teams"), nil},
		"damaged settings":   {settings, "[upstream", []string{unknown, "invalid TOML", "hint: mend "}},
		"an unknown format":  {settings, "manifest_format = 'odd'\n" + fronts("main", "teams"), []string{unknown, `"odd"`}},
		"settings moved":     {settings + ".old", "[upstream", nil},
		"unreadable folder":  {"beta/shop.git", loop, []string{unknown, "too many levels"}},
		"unreadable tenant":  {"beta", loop, []string{"the namespaces of beta", "too many levels"}},
		"no tenant's folder": {"lost+found", loop, nil},
		"a stray file":       {"notes", "#", nil},
	} {
		t.Run(name, func(t *testing.T) {
			state := &home.State{Home: home.Home(t.TempDir())}
			file := filepath.Join(state.HostedDir(), c.file)
			err := os.MkdirAll(filepath.Dir(file), 0o700)
			if c.text == loop {
				err = errors.Join(err, os.Symlink(file, file))
			} else {
				err = errors.Join(err, os.WriteFile(file, []byte("version = 1\n"+c.text), 0o600))
			}
			if err != nil {
				t.Fatal(err)
			}
			ours := Settings{hooks.Settings{Namespace: "shop"}, &upstream.Settings{
				Kind: upstream.Git, URL: "/flags.git", HostSettings: upstream.HostSettings{Branch: "main", NamespacesDir: "teams"},
			}}
			err = checkSole(state, "acme/shop", ours, fstest.MapFS{"flags/pay.toml": {}})
			if c.want == nil && err != nil {
				t.Fatal(err)
			}
			for _, want := range c.want {
				if !errors.Is(err, remote.ErrInput) || !strings.Contains(err.Error(), want) {
					t.Errorf("got %v, want bad input with %q", err, want)
				}
			}
		})
	}
}
