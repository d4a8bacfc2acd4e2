package gitrepo

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

func TestPushedBytesCountsDeltasAsSent(t *testing.T) {
	const size = 100_000
	content := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(content))
	sender, server := newFixture(t, "sha1"), newFixture(t, "sha1")
	var versions []map[string]string
	for _, start := range []string{"a", "b", "c", "d"} {
		versions = append(versions, map[string]string{"model": start + string(content)})
	}
	tips := []ID{sender.commit(versions...)}
	r := must(Open(server.dir, func(name string) string {
		return map[string]string{objectsVar: filepath.Join(sender.dir, "objects")}[name]
	}))
	defer r.Close()
	if onDisk := must(r.IncomingBytes()); onDisk < 4*size {
		t.Fatalf("the objects take only %d bytes", onDisk)
	}
	equal(t, must(r.PushedBytes(t.Context(), tips, 2*size)) <= 2*size, true)
	equal(t, must(r.PushedBytes(t.Context(), tips, size/2)) > size/2, true)
}

func TestThinPackInQuarantine(t *testing.T) {
	bothFormats(t, func(t *testing.T, client *fixture) {
		server := newFixture(t, client.format)
		old := client.commit(map[string]string{"big": lines(3000, 0), "kept": "k"})
		client.git("push", "-q", server.dir, "main")
		head := client.commit(map[string]string{"big": lines(3000, 1)})
		equal(t, must(server.open().IncomingBytes()), 0)

		send := Git{Dir: client.dir}.Command(t.Context(), "pack-objects", "--revs", "--thin", "--stdout", "-q")
		send.Stdin = strings.NewReader(fmt.Sprintf("%s\n^%s\n", head, old))
		thin := string(must(send.Output()))
		if len(thin) > 2000 {
			t.Fatal("the pack is not thin")
		}
		quarantine := server.dir + "/objects/incoming"
		check(t, os.MkdirAll(quarantine+"/pack", 0o755))
		server.env = []string{objectsVar + "=" + quarantine, alternatesVar + "=/absent:" + strconv.Quote(server.dir+"/./objects")}
		server.pipe(thin, "index-pack", "--stdin", "--fix-thin")
		loose := server.object("blob", "loose")

		r := server.open()
		server.sameAsGit(r)
		equal(t, must(must(r.Files(head)).ChangedSince(must(r.Files(old)))), []string{"big"})
		equal(t, must(r.IsAncestor(head, old)), false)
		pack := must(os.Stat(must(filepath.Glob(quarantine + "/pack/*.pack"))[0]))
		equal(t, must(r.IncomingBytes()), pack.Size()+must(os.Stat(r.stores[0].loosePath(loose))).Size())
		server.env = nil
		equal(t, errors.Is(errOf(server.open().Commit(head)), ErrMissing), true)
	})
}
