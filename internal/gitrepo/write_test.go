package gitrepo

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestWrittenCommitsPassFsck(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		old := f.commit(map[string]string{"100755 run": "1", "gone/x/y": "2", "a": "3", "b/c": "4", "120000 link": "a"})
		r := f.open()
		tree := must(must(r.Files(old)).With(map[string][]byte{
			"run": []byte("new"), "gone/x/y": nil, "absent/x": nil, "a": nil, "a/b": {}, "a.b": {},
			"b/c": nil, "b": {}, "link": []byte("a"),
		}))
		who := Signature{Name: "A <b>\nparent c", Email: "<d>\x00", When: tester.When}
		head := must(r.NewCommit(tree, old, who, "message\n"))
		equal(t, must(r.Commit(head)).Committer, "A bparent c <d>")
		equal(t, string(must(must(r.Files(head)).ReadFile("run"))), "new")
		equal(t, errors.Is(errOf(f.open().Commit(head)), ErrMissing), true)

		emptied := must(r.NewCommit(must(r.Files("")), head, Signature{}, ""))
		check(t, r.Flush())
		check(t, r.UpdateRef(t.Context(), mainRef, emptied, old))
		equal(t, f.git("fsck", "--strict"), "")
		var listed []string
		for line := range strings.SplitSeq(f.git("ls-tree", "-rt", "main~"), "\n") {
			fields := strings.Fields(line)
			listed = append(listed, fields[0]+" "+fields[3])
		}
		equal(t, listed, []string{"100644 a.b", "040000 a", "100644 a/b", "100644 b", "100644 link", "100755 run"})

		_, many := oneChangeAmong(f, packThreshold)
		check(t, r.UpdateRef(t.Context(), "refs/heads/many", many, ""))
		equal(t, len(must(filepath.Glob(f.dir+"/objects/pack/*.pack"))), 1)
		equal(t, f.git("fsck", "--strict"), "")
	})
}

// The names sort differently as files and as folders.
func TestRandomEditsGiveGitsOwnTrees(t *testing.T) {
	names := []string{"a", "a-", "a.b", "a0", "b"}
	bothFormats(t, func(t *testing.T, f *fixture) {
		random, files, head := rand.New(rand.NewPCG(1, 2)), map[string]string{"keep": "x"}, f.commit(map[string]string{"keep": "x"})
		for round := range 30 {
			edit := map[string][]byte{}
			for range 3 {
				name := names[random.IntN(5)]
				for old := range files {
					if old == name || strings.HasPrefix(old, name+"/") {
						edit[old] = nil
						delete(files, old)
					}
				}
				if name += []string{"", "/x", "/y/z"}[random.IntN(3)]; random.IntN(4) > 0 {
					files[name], edit[name] = fmt.Sprint(round, name), fmt.Append(nil, round, name)
				}
			}
			r := f.open()
			r.Private = true
			head = must(r.CommitFiles(head, edit, tester, "m"))
			check(t, r.Flush())
			check(t, r.UpdateRef(t.Context(), fmt.Sprint("refs/ours/", round), head, ""))
			equal(t, f.git("fsck", "--strict", "--no-dangling", "--no-progress", string(head)), "")
			equal(t, strings.Fields(f.git("ls-tree", "-r", "--name-only", string(head))), slices.Sorted(maps.Keys(files)))
			for name, content := range files {
				equal(t, string(must(must(f.open().Files(head)).ReadFile(name))), content)
			}
		}
	})
}

func TestWithRefusesBadPaths(t *testing.T) {
	tree := must(must(newFixture(t, "sha1").open().Files("")).With(map[string][]byte{"file": {}, "dir/x": {}}))
	for _, name := range []string{"", ".", "/a", "a//b", "../a", ".GIT/x", "git~1/x", ".git ./x", `a\.git`, ".g\u200cit", "a\x00", "file/x", "dir"} {
		if _, err := tree.With(map[string][]byte{name: {}}); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%q: got %v, want fs.ErrInvalid", name, err)
		}
	}
	equal(t, errors.Is(errOf(tree.With(map[string][]byte{"n": {}, "n/x": {}})), fs.ErrInvalid), true)
	equal(t, must(tree.With(map[string][]byte{"file/x": nil, "file": {}})).ID(), tree.ID())
}

func TestUpdateRefHasOneWinner(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		old := f.history(1)
		results := make([]error, 4)
		var racers sync.WaitGroup
		for i := range results {
			r := f.open()
			r.Private = i%2 == 0 // so that we race with git itself too
			id := must(r.NewCommit(must(r.Files(old)), old, tester, strings.Repeat("m", i)))
			check(t, r.Flush())
			racers.Go(func() { results[i] = r.UpdateRef(t.Context(), mainRef, id, old) })
		}
		racers.Wait()
		winners := 0
		for _, err := range results {
			if !errors.Is(err, ErrRefMoved) {
				check(t, err)
				winners++
			}
		}
		equal(t, winners, 1)

		r := f.open()
		r.Private = true
		head := must(r.Ref(mainRef))
		equal(t, errors.Is(r.UpdateRef(t.Context(), mainRef, head, old), ErrRefMoved), true)
		check(t, r.UpdateRef(t.Context(), mainRef, old, head))
		equal(t, ID(f.git("rev-parse", mainRef)), old)
		f.git("pack-refs", "--all")
		check(t, r.UpdateRef(t.Context(), mainRef, head, old))
		equal(t, ID(f.git("rev-parse", mainRef)), head)
		equal(t, errors.Is(r.UpdateRef(t.Context(), mainRef, old, ""), ErrRefMoved), true)
		equal(t, errors.Is(r.UpdateRef(t.Context(), mainRef, "", old), ErrRefMoved), true)
		err := r.UpdateRef(t.Context(), mainRef, ID(strings.Repeat("1", len(old))), head)
		equal(t, err != nil && !errors.Is(err, ErrRefMoved), true)
		check(t, r.UpdateRef(t.Context(), mainRef, "", head))
		equal(t, must(r.Ref(mainRef)), "")
	})
}
