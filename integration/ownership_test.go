package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestFilesLeftByRootStopNoEvent(t *testing.T) {
	t.Parallel()
	const nobody = 65534
	root := os.Geteuid() == 0
	w := newWorld(t).gated()
	w.switchOff()
	w.commit(w.message("disable_flag", "age=2h"))
	// Root hands the world to another user, with a binary that the user can reach.
	w.must(".", "cp", binary(t), "gk") // a file that we wrote could still be open in a fork, and then would not run
	w.check(os.Chmod(w.path("gk"), 0o755))
	w.must(".", "sh", "-c", "./gk install repo.git --namespace checkout")
	if root {
		w.check(filepath.WalkDir(w.dir, func(path string, _ fs.DirEntry, _ error) error {
			_ = os.Lchown(path, nobody, nobody) // SQLite's side files come and go
			return nil
		}))
	}
	asOwner := func(script string) string {
		cmd := w.as(w.agent).command(t.Context(), "work", "sh", "-c", script)
		if root {
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
		output, _ := cmd.CombinedOutput()
		return string(output)
	}
	for _, name := range []string{"home/deliver.lock", "home/deliver.log"} {
		w.check(os.RemoveAll(w.path(name)))
		w.check(os.WriteFile(w.path(name), nil, 0))
	}
	if said := asOwner("git push"); !strings.Contains(said, "refused") || strings.Contains(said, "gatekeeper: warning") {
		t.Fatal(said)
	}
	w.eventually("the event", func() bool { return len(w.receiver.events()) == 1 })
	for _, said := range []string{asOwner("../gk doctor"), w.run(".", "gatekeeper", "doctor").stdout} {
		if !strings.Contains(said, "deliver.lock: the user") || !strings.Contains(said, "deliver.log: the user") {
			t.Errorf("doctor said: %s", said)
		}
	}
}
