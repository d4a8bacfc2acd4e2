// Package testenv finds and starts the outside programs that tests run.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Need returns the path of the first of the programs that exists. With none
// it skips the test, or fails it under CI=true so that CI never thins out.
func Need(t testing.TB, programs ...string) string {
	t.Helper()
	for _, name := range programs {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI=true requires it", programs[0])
	}
	t.Skipf("%s is not installed", programs[0])
	return ""
}
