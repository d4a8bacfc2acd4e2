package integration

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

// noise does not compress.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func gzipped(content io.Reader) []byte {
	var b bytes.Buffer
	zipped, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = io.Copy(zipped, content) // memory cannot fail
	_ = zipped.Close()
	return b.Bytes()
}

func TestGitOverHTTP(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ scheme, protocol string }{{"Bearer", "0"}, {"Bearer", "2"}, {"Basic", "0"}, {"Basic", "2"}} {
		t.Run(c.scheme+" v"+c.protocol, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			s := w.hosted()
			// git returns its trace of the exchange.
			git := func(as token, dir string, args ...string) string {
				t.Helper()
				client, options := w.as(as), []string{"git", "-c", "protocol.version=" + c.protocol}
				if c.scheme == "Bearer" {
					client, options = w, append(options, "-c", "http.extraHeader=Authorization: Bearer "+as.Secret)
				}
				r := client.with("GIT_TRACE_CURL=1", "GIT_TRACE_CURL_NO_DATA=1", "GIT_TRACE_PACKET="+w.path("packets")).run(dir, append(options, args...)...)
				if r.status != 0 || !strings.Contains(r.stderr, "Authorization: "+c.scheme) {
					t.Fatalf("git %v: %s", args, r)
				}
				return r.stderr
			}
			git(w.agent, ".", "clone", s.checkout+"/manifest.git", "clone")
			if strings.Contains(w.read("packets"), "< version 2") != (c.protocol == "2") {
				t.Errorf("wrong protocol:\n%s", w.read("packets"))
			}
			w.switchOff()
			w.commit(w.message("disable_flag"))
			git(w.agent, "work", "push")
			if e := w.events(1)[0]; e.Type != "on_action" || e.Data.Entry != "git-http" || e.Data.Version != 2 {
				t.Errorf("%+v", e)
			}

			// Git sends a push over 1 MiB in chunks, and gzips a fetch of many commits.
			w.write("work/picture.png", string(noise(3<<19)))
			w.commit("Add a picture")
			w.must("work", "sh", "-c", "for n in $(seq 25); do git branch b$n $(git commit-tree -p HEAD -m $n HEAD^{tree}); done")
			if trace := git(w.person, "work", "push", "--all"); !strings.Contains(trace, "Transfer-Encoding: chunked") {
				t.Errorf("not chunked:\n%s", trace)
			}
			if trace := git(w.agent, "clone", "pull", "--ff-only"); !strings.Contains(trace, "Content-Encoding: gzip") {
				t.Errorf("not gzipped:\n%s", trace)
			}
			if got, want := w.must("clone", "git", "rev-parse", "HEAD", "origin/b25"), w.must("work", "git", "rev-parse", "HEAD", "b25"); got != want {
				t.Errorf("fetched %s, want %s", got, want)
			}
		})
	}
}

func TestGitPushBodies(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.switchOff()
	w.commit(w.message("disable_flag"))
	commits := strings.Fields(w.must("work", "git", "rev-parse", "HEAD^", "HEAD"))
	command := commits[0] + " " + commits[1] + " refs/heads/main\x00report-status"
	plain := fmt.Sprintf("%04x%s0000%s", len(command)+4, command, w.run("work", "sh", "-c", "echo HEAD | git pack-objects --revs --stdout").stdout)
	zipped := string(gzipped(strings.NewReader(plain)))
	for _, c := range []struct {
		encoding, body string
		status         int
		text           string
	}{
		{"gzip", plain, 400, "not gzip"}, {"gzip", zipped[:len(zipped)-4], 400, "broke off"}, {"br", plain, 415, `"br"`},
		{"", "not git", 400, "git's protocol"}, {"", plain[:len(plain)-30], 200, "ng refs/heads/main"},
		{"gzip", zipped, 200, "ok refs/heads/main"},
	} {
		w.expect(request("POST", s.checkout+"/manifest.git/git-receive-pack", w.person, strings.NewReader(c.body),
			"Content-Type", "application/x-git-receive-pack-request", "Content-Encoding", c.encoding), c.status, c.text)
		if landed := strings.Contains(w.refs(checkoutRepo), commits[1]); landed != (c.body == zipped) {
			t.Fatalf("%s: landed is %v", c.text, landed)
		}
	}
	w.expect(request("POST", s.checkout+"/manifest.git/git-upload-pack", w.person, strings.NewReader("not git"),
		"Content-Type", "application/x-git-upload-pack-request"), 400, "git's protocol")
	w.expect(request("POST", s.checkout+"/manifest.git/git-receive-pack", w.person, strings.NewReader(plain)), 415, "content type")
	w.expect(request("GET", s.checkout+"/manifest.git/info/refs", w.person, nil), 400, "smart protocol")
}

func TestHostedHookIsRestored(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.hosted()
	w.switchOff()
	w.commit("Cite no finding")
	before := w.refs(checkoutRepo)
	for _, damage := range []string{"chmod -x hooks/pre-receive", "echo '#!/bin/sh' >hooks/pre-receive", "rm -r hooks", "git config core.hooksPath elsewhere"} {
		w.must(checkoutRepo, "sh", "-c", damage)
		if r := w.as(w.agent).run("work", "git", "push"); r.status == 0 || !strings.Contains(r.stderr, "E040") || w.refs(checkoutRepo) != before {
			t.Fatalf("after %s: %s", damage, r)
		}
	}
}
