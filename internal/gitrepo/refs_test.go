package gitrepo

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestRefs(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		old := f.history(1)
		f.git("tag", "-am", "tag", "v1")
		f.git("branch", "a/packed")
		f.git("pack-refs", "--all")
		head := f.history(2)
		f.git("symbolic-ref", "refs/heads/alias", mainRef)
		f.git("symbolic-ref", "refs/heads/twice", "refs/heads/alias")
		f.git("symbolic-ref", "refs/heads/dangling", "refs/heads/new")
		f.write("refs/heads/loop", "ref: refs/heads/loop\n")
		// Git reads a key on a section's line; not every parser does.
		f.write("config", string(must(os.ReadFile(f.dir+"/config")))+"[a.b] c = \"\\b\"\n")
		r := f.open()
		for _, r.fileRefs = range []bool{false, true} {
			for name, want := range map[string]ID{
				"HEAD": head, mainRef: head, "refs/heads/twice": head, "refs/heads/a/packed": old,
				"refs/tags/v1": ID(f.git("rev-parse", "v1")), "refs/heads/dangling": "", "refs/heads/a": "",
				"refs/heads": "", "refs/heads/main/x": "",
			} {
				equal(t, must(r.Ref(name)), want)
			}
			equal(t, must(r.RefTarget("refs/heads/twice")), mainRef)
			equal(t, must(r.RefTarget("refs/heads/dangling")), "refs/heads/new")
			equal(t, must(r.RefTarget("refs/heads/absent")), "refs/heads/absent")
			for _, bad := range []string{"main", "refs/../config", "refs/heads/loop"} {
				equal(t, errOf(r.Ref(bad)) != nil, true)
			}
		}
		equal(t, must(r.Resolve("v1")), old)
		for _, bad := range []string{"absent", "--all", "^main", "main:big"} {
			equal(t, errOf(r.Resolve(bad)) != nil, true)
		}
		f.write(mainRef, "")
		equal(t, errOf(r.Ref(mainRef)) != nil, true)
	})
}

func TestStaleLocks(t *testing.T) {
	f := newFixture(t, "sha1")
	f.commit(map[string]string{"a": "1"})
	r, old := f.open(), time.Now().Add(-time.Hour)
	for _, name := range []string{"HEAD.lock", mainRef + ".lock"} {
		lock := filepath.Join(r.Dir(), name)
		check(t, os.WriteFile(lock, nil, 0o600))
		equal(t, len(r.StaleLocks(mainRef)), 0)
		check(t, os.Chtimes(lock, old, old))
		equal(t, r.StaleLocks(mainRef), []string{lock})
		equal(t, len(r.StaleLocks("refs/heads/other")), 0)
		check(t, os.Remove(lock))
	}
}
