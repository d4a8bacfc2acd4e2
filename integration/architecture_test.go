package integration

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

func TestArchitectureNamesEveryPackageAndOnlyRealFiles(t *testing.T) {
	page, err := os.ReadFile("../docs/reference/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	road, err := os.ReadFile("../hooks/doc.go")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range regexp.MustCompile(`\w+/[\w/]+\.go\b`).FindAll(append(road, page...), -1) {
		if _, err := os.Stat("../" + string(file)); err != nil {
			t.Error(err)
		}
	}
	err = fs.WalkDir(os.DirFS(".."), ".", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".go" && !strings.Contains(name, "testdata/") && !bytes.Contains(page, []byte("`"+path.Dir(name)+"`")) {
			t.Errorf("docs/reference/architecture.md does not name the package of %s", name)
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
