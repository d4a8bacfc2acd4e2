package gitrepo

import (
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestSilentRemoteIsGivenUpOn(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	for _, scheme := range []string{"http", "git"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			git := Git{Env: []string{"no_proxy=*"}}
			_, err := git.Talk(t.Context(), 200*time.Millisecond, nil, "ls-remote", scheme+"://"+listener.Addr().String()+"/r.git")
			if err == nil || !strings.Contains(err.Error(), "the remote said nothing for 200ms") {
				t.Errorf("got %v", err)
			}
		})
	}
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
