package hosted

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

func TestRememberedSettingsAreThoseOfTheFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), settingsFile)
	for i, padding := range []int{0, 0, 5000, 5000} {
		text := fmt.Appendf(nil, "version = 1\n#%s\nmanifest_globs = ['%d']\npolicy_editors = ['a']\n[environments]\na = 'b'\n[upstream]\nurl = 'u'\n",
			strings.Repeat("x", padding), i)
		var want Settings
		if err := doc.DecodeSettings(text, &want, &want.Version, settingsFormat); err != nil {
			t.Fatal(err)
		} else if err := os.WriteFile(file, text, 0o600); err != nil {
			t.Fatal(err)
		}
		for range 3 {
			read, err := readSmall(file)
			if err != nil {
				t.Fatal(err)
			}
			got, err := decodeSettings(file, read)
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("got %+v and %v, want %+v", got, err, want)
			}
			got.ManifestGlobs[0], got.PolicyEditors[0], got.Environments["a"], got.Upstream.URL = "", "", "", ""
		}
	}
}
