// Package compat keeps the Go API of each release working.
//
// A release's record, release_NAME_test.go, uses every exported name as that release
// defined it, so these tests compile only while its users' programs would.
// To write the record of a release, run this at its commit:
//
//	go test ./integration/compat -run TestWriteRecord -release NAME
package compat

import (
	"flag"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

var (
	release = flag.String("release", "", "write the record of the release with this name")
	source  = flag.String("source", "../..", "the folder that holds the release's source")
)

func TestWriteRecord(t *testing.T) {
	if *release == "" {
		t.Skip("-release names the record to write")
	}
	text, err := record(*release, publicPackages(t, *source))
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile("release_"+*release+"_test.go", text, 0o644); err != nil {
		t.Fatal(err)
	}
}

// A record names the type of everything that is exported, and refuses one that a user could not name.
func TestSignaturesUseOnlyPublicTypes(t *testing.T) {
	if _, err := record("next", publicPackages(t, "../..")); err != nil {
		t.Error(err)
	}
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// publicPackages loads the packages of the module in dir that another module can import.
func publicPackages(t *testing.T, dir string) (packages []*types.Package) {
	t.Helper()
	list := func(args ...string) []string {
		var stderr strings.Builder
		cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
		cmd.Dir, cmd.Stderr = dir, &stderr
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("go list: %v\n%s", err, &stderr)
		}
		return strings.Split(strings.TrimSpace(string(out)), "\n")
	}
	paths := slices.DeleteFunc(list("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."), isInternal)
	exports := map[string]string{}
	for _, line := range list(append([]string{"-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...) {
		path, file, _ := strings.Cut(line, " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range paths {
		p, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}
