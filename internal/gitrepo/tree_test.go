package gitrepo

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

func TestFileSystem(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		r := f.open()
		tree := must(r.Files(f.commit(map[string]string{"a.b": "1", "a/b/c": "2", "a0": "", "100755 run": "3"})))
		check(t, fstest.TestFS(tree, "a.b", "a/b/c", "a0", "run"))
		check(t, fstest.TestFS(must(r.Files(""))))
		equal(t, must(tree.Stat("run")).Mode(), 0o755)
		equal(t, must(tree.Sub("a")).(*Tree).ID(), ID(f.git("rev-parse", "main:a")))
		for _, name := range []string{"absent", "a/absent/x", "a.b/x"} {
			equal(t, errors.Is(errOf(tree.Stat(name)), fs.ErrNotExist), true)
			equal(t, must(tree.Sub(name)).(*Tree).ID(), r.emptyTree)
		}

		tree = must(r.Files(f.commit(map[string]string{"120000 link": "a", "\xff/\xfe": "odd"})))
		equal(t, must(tree.ReadLink("link")), "a")
		equal(t, must(tree.Stat("link")).Mode(), fs.ModeSymlink)
		equal(t, errors.Is(errOf(tree.ReadFile("link")), errNotFile), true)
		equal(t, errors.Is(errOf(tree.Sub("link")), errNotFolder), true)
		equal(t, errors.Is(errOf(tree.ReadFile("link/b/c")), fs.ErrNotExist), true)
		equal(t, must(tree.ReadDir("\xff"))[0].Name(), "\xfe")
		equal(t, string(must(tree.ReadFile("\xff/\xfe"))), "odd")

		module := rawTree(r, ID(strings.Repeat("1", 2*r.hashSize)), "160000 m")
		equal(t, must(module.Stat("m")).Mode(), fs.ModeIrregular)
		equal(t, errors.Is(errOf(module.Open("m")), errNotFile), true)
	})
}

func TestMalformedTrees(t *testing.T) {
	r := newFixture(t, "sha1").open()
	for _, entries := range [][]string{
		{"100644 a", "100644 a"}, {"40000 a", "40000 a"}, {"100644 a", "100644 a.b", "40000 a"},
		{"100644 b", "100644 a"}, {"40000 a", "100644 a.b"}, {"100644 "}, {"40000 ."}, {"40000 .."},
		{"40000 .gIt"}, {"100644 a/b"}, {"10644 a"}, {"100648 a"}, {"100644"},
		{"100644 a"}, // its object is a tree
	} {
		if _, err := rawTree(r, r.emptyTree, entries...).ReadFile("a"); !errors.Is(err, ErrMalformed) {
			t.Errorf("%q: got %v, want ErrMalformed", entries, err)
		}
	}
}

func TestChangedSinceEqualsGit(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		random := rand.New(rand.NewPCG(1, 2))
		pick := func(from ...string) string { return from[random.IntN(len(from))] }
		changes := make([]map[string]string, 60)
		for i := range changes {
			path := pick("a", "a.b", "a0", "b") + pick("", "/a", "/a.b", "/a/a", "/\xff")
			changes[i] = map[string]string{pick("100644 ", "100755 ", "120000 ") + path: pick("1", "2")}
			if i%5 == 4 {
				changes[i] = map[string]string{path: "-"}
			}
		}
		f.commit(changes...)
		r, commits := f.open(), strings.Fields(f.git("rev-list", "main"))
		for range 30 {
			a, b := pick(commits...), pick(commits...)
			want := strings.FieldsFunc(f.git("diff-tree", "-r", "-z", "--name-only", a, b), func(c rune) bool { return c == 0 })
			got := must(must(r.Files(ID(b))).ChangedSince(must(r.Files(ID(a)))))
			equal(t, got, slices.Sorted(slices.Values(want)))
		}
	})
}

func TestChangesGitDoesNotShow(t *testing.T) {
	r := newFixture(t, "sha1").open()
	none, blob := must(r.Files("")), r.hold(object{kindBlob, []byte("x")})
	empty, full := rawTree(r, r.emptyTree, "40000 d"), rawTree(r, blob, "100644 f")
	for _, c := range []struct {
		a, b *Tree
		want []string
	}{
		{none, empty, []string{"d"}},
		{none, rawTree(r, empty.id, "40000 up"), []string{"up/d"}},
		{empty, rawTree(r, full.id, "40000 d"), []string{"d", "d/f"}},
		{empty, rawTree(r, blob, "100644 d"), []string{"d"}},
		{full, rawTree(r, blob, "100664 f"), []string{"f"}},
	} {
		equal(t, must(c.a.ChangedSince(c.b)), c.want)
		equal(t, must(c.b.ChangedSince(c.a)), c.want)
	}
	plain, padded := rawTree(r, full.id, "40000 d"), rawTree(r, full.id, "040000 d")
	equal(t, must(padded.ChangedSince(plain)), []string{"d"})
	equal(t, must(plain.ChangedSince(padded)), nil)
	equal(t, errors.Is(errOf(none.ChangedSince(fstest.MapFS{})), errors.ErrUnsupported), true)
}

func TestTreeBombs(t *testing.T) {
	r := newFixture(t, "sha1").open()
	none := must(r.Files(""))
	stack := func(tree *Tree, levels int, entries ...string) *Tree {
		for range levels {
			tree = rawTree(r, tree.id, entries...)
		}
		return tree
	}
	file := must(none.With(map[string][]byte{"f": {}}))
	for text, bomb := range map[string]*Tree{
		"entries": stack(none, 40, "40000 a", "40000 b", "40000 c", "40000 d"),
		"levels":  stack(file, limit.Nesting+1, "40000 a"),
		"MiB":     stack(none, 40, "40000 a", "40000 "+strings.Repeat("b", 1<<20)),
	} {
		wantLimit(t, errOf(bomb.ChangedSince(none)), text)
	}
}

// oneChangeAmong returns two packed commits that differ in one of n files.
func oneChangeAmong(f *fixture, n int) (before, after ID) {
	r, files := f.open(), map[string][]byte{}
	for i := range n {
		files[fmt.Sprintf("flags/flag-%05d.toml", i)] = fmt.Append(nil, i)
	}
	tree := must(must(r.Files("")).With(files))
	before = must(r.NewCommit(tree, "", tester, "a\n"))
	after = must(r.NewCommit(must(tree.With(map[string][]byte{"flags/flag-00500.toml": {}})), before, tester, "b\n"))
	check(f, r.Flush())
	return before, after
}

func changedFromCold(f *fixture, before, after ID) {
	r := must(Open(f.dir, nil))
	defer r.Close()
	tree := must(r.Files(after))
	if changed := must(tree.ChangedSince(must(r.Files(before)))); len(changed) != 1 || len(must(tree.ReadFile(changed[0]))) != 0 {
		f.Fatalf("changed: %q", changed)
	}
}

func TestNoAllocationPerEntry(t *testing.T) {
	f := newFixture(t, "sha1")
	before, after := oneChangeAmong(f, 2000)
	if n := testing.AllocsPerRun(2, func() { changedFromCold(f, before, after) }); n > 1000 {
		t.Errorf("%v allocations for 2,000 files", n)
	}
}

func BenchmarkChangedSince(b *testing.B) {
	f := newFixture(b, "sha1")
	before, after := oneChangeAmong(f, 10_000)
	b.Run("from open", func(b *testing.B) {
		for b.Loop() {
			changedFromCold(f, before, after)
		}
	})
	b.Run("cached", func(b *testing.B) {
		r := f.open()
		base, tree := must(r.Files(before)), must(r.Files(after))
		for b.Loop() {
			must(tree.ChangedSince(base))
		}
	})
}
