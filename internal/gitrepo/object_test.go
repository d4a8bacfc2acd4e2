package gitrepo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

func (f *fixture) history(commits int) ID {
	var changes []map[string]string
	for i := range commits {
		changes = append(changes, map[string]string{"big": lines(400, i*5), fmt.Sprintf("d/f%d", i): strings.Repeat("x", i)})
	}
	return f.commit(changes...)
}

// sameAsGit compares every object with what git cat-file prints.
func (f *fixture) sameAsGit(r *Repo) {
	f.Helper()
	kinds := map[string]kind{"commit": kindCommit, "tree": kindTree, "blob": kindBlob, "tag": kindTag}
	for all := f.git("cat-file", "--batch", "--batch-all-objects") + "\n"; all != ""; {
		header, rest, _ := strings.Cut(all, "\n")
		fields := strings.Fields(header)
		id, size := ID(fields[0]), must(strconv.Atoi(fields[2]))
		equal(f, must(r.size(id)), int64(size))
		equal(f, string(must(r.read(id, request{kind: kinds[fields[1]]}))), rest[:size])
		all = rest[size+1:]
	}
}

func TestEveryObjectEqualsGit(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		f.history(40)
		f.git("tag", "-am", "tag", "v1")
		first := f.open()
		f.sameAsGit(first)
		for _, setting := range []string{"repack.useDeltaBaseOffset=true", "repack.useDeltaBaseOffset=false", "pack.indexVersion=1"} {
			f.git("-c", setting, "repack", "-adfq")
			pack := must(filepath.Glob(f.dir + "/objects/pack/*.pack"))[0]
			if !strings.Contains(f.git("verify-pack", "-s", pack), "chain length = 2") {
				t.Fatal("the pack has no delta chain")
			}
			r := f.open()
			r.bases.max = 20_000
			f.sameAsGit(r)
			equal(t, r.bases.used <= r.bases.max, true)
			f.sameAsGit(first)

			// Offsets over 256 go in the table meant for packs over 2 GiB.
			check(t, os.Remove(strings.TrimSuffix(pack, "pack")+"idx"))
			f.git("index-pack", "--index-version=2,256", pack)
			f.sameAsGit(f.open())
		}
	})
}

func TestRepackWhileReading(t *testing.T) {
	bothFormats(t, func(t *testing.T, f *fixture) {
		f.history(40)
		loose := f.history(2)
		listed, indexed := f.open(), f.open()
		check(t, listed.stores[0].listPacks(listed.hashSize))
		must(indexed.Commit(loose))
		f.git("repack", "-adfq")
		f.sameAsGit(listed)
		f.sameAsGit(indexed)
	})
}

func TestAlternates(t *testing.T) {
	far, near, f := newFixture(t, "sha1"), newFixture(t, "sha1"), newFixture(t, "sha1")
	head := far.history(2)
	odd := t.TempDir() + "/a:\"b\n\xff"
	check(t, os.Rename(far.dir+"/objects", odd))
	near.write("objects/info/alternates", "# comment\n/absent\n"+f.dir+"/objects\n\""+filepath.Dir(odd)+`/a:\"b\n\377"`+"\n")
	f.write("objects/info/alternates", must(filepath.Rel(f.dir+"/objects", near.dir+"/objects")))
	equal(t, f.git("cat-file", "-t", string(head)), "commit")
	f.sameAsGit(f.open())

	fromEnv := newFixture(t, "sha1")
	fromEnv.env = []string{alternatesVar + "=" + near.dir + "/objects"}
	equal(t, must(fromEnv.open().Resolve(string(head))), head)
}

func TestSizeLimits(t *testing.T) {
	f := newFixture(t, "sha1")
	full := strings.Repeat("0123456789abcdef", limit.FileBytes/16)
	head := f.commit(map[string]string{"a": full + "xx"}, map[string]string{"a": full + "y"}, map[string]string{"a": full[1:] + "z"})
	r := f.open()
	over := must(r.Files(must(r.Resolve("main~"))))
	equal(t, must(over.Stat("a")).Size(), limit.FileBytes+1)
	wantLimit(t, errOf(over.ReadFile("a")), "a is over the limit of 16 MiB")
	wantLimit(t, errOf(over.Open("a")), "16 MiB")
	equal(t, len(must(must(r.Files(head)).ReadFile("a"))), limit.FileBytes)
	wantLimit(t, errOf(r.Commit(f.object("commit", full+"x"))), "commit")
	equal(t, errors.Is(errOf(r.Commit(must(over.lookup("a")).id)), ErrNotCommit), true)

	f.git("repack", "-adfq")
	r = f.open()
	over = must(r.Files(must(r.Resolve("main~"))))
	equal(t, must(over.Stat("a")).Size(), limit.FileBytes+1)
	wantLimit(t, errOf(over.ReadFile("a")), "a is over")
	wantLimit(t, errOf(must(r.Files(head)).ReadFile("a")), "a delta base of a")
}

func TestDamageIsNotAbsence(t *testing.T) {
	for _, path := range []string{"main:d", "main:d/f"} {
		f := newFixture(t, "sha1")
		head := f.commit(map[string]string{"d/f": lines(50, 0)})
		file := f.open().stores[0].loosePath(ID(f.git("rev-parse", path)))
		good := must(os.ReadFile(file))
		badSum := append(good[:len(good)-1:len(good)-1], ^good[len(good)-1])
		for _, content := range [][]byte{{}, []byte("junk"), good[:len(good)/2], badSum, nil} {
			check(t, os.Remove(file))
			if content != nil {
				check(t, os.WriteFile(file, content, 0o644))
			}
			if _, err := must(f.open().Files(head)).ReadFile("d/f"); err == nil || errors.Is(err, fs.ErrNotExist) {
				t.Errorf("%s as %q: got %v, want a fault", path, content, err)
			}
		}
	}
}

func TestDamagedCopyHidesNoGoodOne(t *testing.T) {
	f := newFixture(t, "sha1")
	head := f.history(2)
	f.pipe(string(head)+"\n", "pack-objects", "-q", "objects/pack/pack")
	pack := must(filepath.Glob(f.dir + "/objects/pack/*.pack"))[0]
	check(t, os.Chmod(pack, 0o644))
	check(t, os.Truncate(pack, 14))
	equal(t, must(f.open().Commit(head)).Message, "m\n")
}
