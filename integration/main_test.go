// Package integration tests the built binary with real git.
//
// The scripts in testdata read as usage examples; script_test.go lists the
// commands that they use. Tests that need more than a script share a [world].
package integration

import (
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

var binDir string

func TestMain(m *testing.M) { os.Exit(runTests(m)) }

func runTests(m *testing.M) int {
	var err error
	if binDir, err = os.MkdirTemp("", "gatekeeper-bin-"); err == nil {
		err = os.Chmod(binDir, 0o755)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(binDir)
	// For the processes that inherit our environment, and not a world's.
	_ = os.Setenv("GORACE", raceOptions(binDir))
	status := m.Run()
	if reports := raceReports(binDir); reports != "" {
		fmt.Fprintf(os.Stderr, "%sFAIL: the binary under test had a data race\n", reports)
		return 1
	}
	return status
}

// raceOptions is the value of GORACE that sends reports to files in dir, since
// nobody reads the standard error of a background process. It also drops the
// second that each process would sleep on exit.
func raceOptions(dir string) string {
	return "atexit_sleep_ms=0 log_path=" + filepath.Join(dir, "race")
}

func raceReports(dir string) (reports string) {
	files, _ := filepath.Glob(filepath.Join(dir, "race.*"))
	for _, file := range files {
		text, _ := os.ReadFile(file)
		reports += fmt.Sprintf("%s:\n%s\n", filepath.Base(file), text)
	}
	return reports
}

var build = sync.OnceValue(func() error {
	// Looking at the sources makes go test's cache depend on them.
	err := filepath.WalkDir("..", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" {
			return fs.SkipDir
		}
		_, _ = os.Stat(name)
		return nil
	})
	if err != nil {
		return err
	}
	return compile(filepath.Join(binDir, "gatekeeper"), "../cmd/gatekeeper")
})

// compile builds a static binary, as a release is. When the tests run with the
// race detector the binary has it too, which takes cgo.
func compile(output, source string) error {
	cmd := exec.Command("go", "build", fmt.Sprint("-race=", raceDetector), "-o", output, source)
	cmd.Env = append(os.Environ(), "CGO_ENABLED="+map[bool]string{false: "0", true: "1"}[raceDetector])
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, strings.TrimSpace(string(output)))
	}
	return nil
}

// binary returns the path of a fresh build.
func binary(t testing.TB) string {
	t.Helper()
	if err := build(); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(binDir, "gatekeeper")
}

func TestRacesInTheBinaryAreSeen(t *testing.T) {
	if !raceDetector {
		t.Skip("this takes go test -race")
	}
	t.Parallel()
	w := newWorld(t)
	info, err := buildinfo.ReadFile(binary(t))
	w.check(err)
	if !slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) || !slices.Contains(w.env, "GORACE="+raceOptions(binDir)) {
		t.Errorf("the binary is built with %v, and runs with %v", info.Settings, w.env)
	}
	w.write("racy.go", "package main\nvar n int\nfunc main() { c := make(chan int); go func() { n++; c <- 0 }(); n++; <-c }\n")
	w.check(compile(w.path("racy"), w.path("racy.go")))
	w.with("GORACE="+raceOptions(w.dir)).run(".", w.path("racy"))
	if reports := raceReports(w.dir); !strings.Contains(reports, "DATA RACE") {
		t.Errorf("got the reports %q", reports)
	}
}
