package diff

import (
	"io/fs"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

func TestPathsAndDescribe(t *testing.T) {
	file := func(text string, mode fs.FileMode) *fstest.MapFile {
		return &fstest.MapFile{Data: []byte(text), Mode: mode}
	}
	before := fstest.MapFS{
		"same.toml": file("a = 1", 0), "gone.toml": file("", 0), "mode.toml": file("", 0o644), "link.toml": file("same.toml", 0),
		"layout.toml": file("a = 1\nb = 2", 0), "value.toml": file("[t]\na = 1", 0), "broken.toml": file("", 0),
	}
	after := fstest.MapFS{
		"same.toml": file("a = 1", 0), "d/new.toml": file("", 0), "mode.toml": file("", 0o755), "link.toml": file("same.toml", fs.ModeSymlink),
		"layout.toml": file("b=2 # note\r\na=1", 0), "value.toml": file("[t]\na = 1.0", 0), "broken.toml": file("\xff\xfe", 0),
	}
	paths, err := Paths(before, after)
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]File{}
	for _, name := range paths {
		if got[name], err = Describe(before, after, name); err != nil {
			t.Fatal(err)
		}
	}
	want := map[string]File{
		"gone.toml":   {Before: Plain, After: Missing},
		"d/new.toml":  {Before: Missing, After: Plain},
		"mode.toml":   {Before: Plain, After: Executable},
		"link.toml":   {Before: Plain, After: Link},
		"layout.toml": {Before: Plain, After: Plain},
		"value.toml":  {Before: Plain, After: Plain, Changes: []Change{{File: "value.toml", Line: 2, Field: "t.a", Old: "1", New: "1.0"}}},
		"broken.toml": {Before: Plain, After: Plain, Unreadable: "line 1: the text is encoded as UTF-16LE; save it as UTF-8"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
