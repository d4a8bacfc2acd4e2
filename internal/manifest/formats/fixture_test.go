package formats

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

// fileOf names a flag file of each format.
var fileOf = map[string]string{"flagd": "a.flagd.yaml", "goff": "a.goff.yaml", "flipt": "features.yaml", "exd": "flags/f.toml"}

func open(t *testing.T, name string) manifest.Format {
	t.Helper()
	format, err := New(name, manifest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return format
}

func tree(files map[string]string) fstest.MapFS {
	ns := fstest.MapFS{}
	for name, text := range files {
		ns[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return ns
}

// swap makes edits in turn, which are written "old>new|old>new".
func swap(text, edits string) string {
	for edit := range strings.SplitSeq(edits, "|") {
		from, to, _ := strings.Cut(edit, ">")
		text = strings.Replace(text, from, to, 1)
	}
	return text
}
