package integration

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/limit"
)

// streamed packs count files of zeros, each as header describes, without holding them.
func streamed(count int, header func(i int) tar.Header) []byte {
	pipe, feed := io.Pipe()
	go func() {
		entries := tar.NewWriter(feed)
		for i := range count {
			h := header(i)
			_ = entries.WriteHeader(&h)
			_, _ = entries.Write(make([]byte, h.Size))
		}
		feed.CloseWithError(entries.Close())
	}()
	return gzipped(pipe)
}

// peakMiB is the most memory that the server has held, or 0 with no /proc.
func (s *running) peakMiB() (kib int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &kib)
	return kib >> 10
}

func TestLimits(t *testing.T) {
	t.Parallel()
	const flag = "flags/large.toml"
	// An attempt prepares a push, and returns the function that makes it and gives the answer.
	type attempt func(w *world, s *running) func() string
	byArchive := func(status int, packed func(*world) []byte) attempt {
		return func(w *world, s *running) func() string {
			data := packed(w)
			return func() string { return w.expect(send("PUT", s.checkout+"/manifest", w.person, data, ""), status).body }
		}
	}
	zeros := func(status, count int, h tar.Header) attempt {
		return byArchive(status, func(*world) []byte {
			return streamed(count, func(i int) tar.Header { each := h; each.Name = fmt.Sprintf(h.Name, i); return each })
		})
	}
	pushing := func(w *world, as token, args ...string) func() string {
		return func() string {
			r := w.as(as).run("work", append([]string{"git", "-c", "pack.compression=0", "push", "origin"}, args...)...)
			if r.status == 0 {
				w.t.Errorf("the push landed: %s", r)
			}
			return r.stderr
		}
	}
	fileByGit := func(name string, content func() string) attempt {
		return func(w *world, _ *running) func() string {
			w.must("work", "git", "config", "core.compression", "0")
			w.write("work/"+name, content())
			w.commit("Add a file")
			return pushing(w, w.person, "main")
		}
	}
	longMessage := func(size int, byGit bool) attempt {
		return func(w *world, s *running) func() string {
			message := strings.Repeat("x", size) + w.message("disable_flag")
			w.switchOff()
			if w.commit(message); byGit {
				return pushing(w, w.agent, "main")
			}
			return func() string { return s.upload(w.agent, message).body }
		}
	}
	nested := func() string {
		return "a = " + strings.Repeat("[", limit.Nesting+1) + strings.Repeat("]", limit.Nesting+1)
	}
	form := "--b\r\nContent-Disposition: form-data; name=archive\r\n\r\n"

	for name, c := range map[string]struct {
		attempt attempt
		want    string
	}{
		"upload":           {byArchive(413, func(*world) []byte { return noise(limit.UploadBytes + 1) }), "5 MB"},
		"upload, far over": {byArchive(413, func(*world) []byte { return make([]byte, 3*limit.UploadBytes) }), "5 MB"},
		"upload, chunked": {func(w *world, s *running) func() string {
			body := io.MultiReader(strings.NewReader(form), bytes.NewReader(make([]byte, 3*limit.UploadBytes)))
			return func() string {
				return w.expect(request("PUT", s.checkout+"/manifest", w.person, body, "Content-Type", "multipart/form-data; boundary=b"), 413).body
			}
		}, "5 MB"},
		"unpacked":                {zeros(413, 4, tar.Header{Name: "flags/f%d.toml", Size: 13_000_000}), "50 MB"},
		"unpacked, ignored files": {zeros(413, 1, tar.Header{Name: "README%d", Size: limit.UnpackedBytes + 1}), "50 MB"},
		"unpacked, in headers": {zeros(413, 200, tar.Header{
			Name: "flags/é%d.toml", PAXRecords: map[string]string{"comment": strings.Repeat("x", 1e6)},
		}), "50 MB"},
		"file by upload": {zeros(413, 1, tar.Header{Name: "flags/f%d.toml", Size: limit.FileBytes + 1}), "16 MiB"},
		"file by git":    {fileByGit(flag, func() string { return strings.Repeat("#", limit.FileBytes+1) }), "16 MiB"},
		"policy by git":  {fileByGit("agent-policies/large.toml", func() string { return strings.Repeat("#", limit.FileBytes+1) }), "16 MiB"},
		"nesting by upload": {byArchive(422, func(w *world) []byte {
			files := map[string][]byte{flag: []byte(nested())}
			maps.Copy(files, w.files("work"))
			return w.pack(files)
		}), "100 levels"},
		"nesting by git":  {fileByGit(flag, nested), "100 levels"},
		"files by upload": {zeros(413, limit.Files+1, tar.Header{Name: "flags/f%d.toml"}), "200000 files"},
		"files by git": {func(w *world, _ *running) func() string {
			commit := w.must("work", "sh", "-c", `blob=$(git rev-parse HEAD:flags/one-click-pay.toml)
				flags=$(seq 200001 | awk -v blob=$blob '{ print "100644 blob " blob "\tf" $1 ".toml" }' | git mktree --missing)
				git commit-tree -p HEAD -m Many $(git ls-tree HEAD | sed "s/$(git rev-parse HEAD:flags)/$flags/" | git mktree)`)
			return pushing(w, w.person, commit+":main")
		}, "200000 files"},
		"message by upload":           {longMessage(limit.MessageBytes, false), "64 KiB"},
		"message by upload, far over": {longMessage(2*limit.UploadBytes, false), "64 KiB"},
		"message by git":              {longMessage(limit.MessageBytes, true), "64 KiB"},
		"refs": {func(w *world, _ *running) func() string {
			var refs []string
			for i := range limit.Refs + 1 {
				refs = append(refs, fmt.Sprint("HEAD:refs/heads/b", i))
			}
			return pushing(w, w.person, refs...)
		}, "1000 refs"},
		"pack, just over": {fileByGit("video", func() string { return strings.Repeat("x", limit.PackBytes+1) }), "100 MB"},
		"pack, far over":  {fileByGit("video", func() string { return strings.Repeat("x", limit.PackBytes+10_000_000) }), "100 MB"},
		"pack, gzipped": {func(w *world, s *running) func() string {
			body := bytes.Repeat(gzipped(bytes.NewReader(make([]byte, 1_000_000))), 1000)
			return func() string {
				return w.expect(request("POST", s.checkout+"/manifest.git/git-receive-pack", w.person, bytes.NewReader(body),
					"Content-Type", "application/x-git-receive-pack-request", "Content-Encoding", "gzip"), 413).body
			}
		}, "100 MB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			s := w.hosted()
			before, files := w.refs(checkoutRepo), w.files("work")
			try := c.attempt(w, s)
			start := time.Now()
			said := try()
			t.Logf("answered in %v, with a peak of %d MiB", time.Since(start).Round(time.Millisecond), s.peakMiB())
			tooMuch := !raceDetector && s.peakMiB() > 128 // the detector multiplies it
			if !strings.Contains(said, "over the limit of "+c.want) || w.refs(checkoutRepo) != before || tooMuch {
				t.Errorf("want a refusal naming %s, within 128 MiB:\n%.1500s", c.want, said)
			}
			delete(files, "flags/one-click-pay.toml")
			w.expect(send("PUT", s.checkout+"/manifest", w.person, w.pack(files), ""), 200, `{"version":2,`)
		})
	}
}
