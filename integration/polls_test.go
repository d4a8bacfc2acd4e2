package integration

import (
	"fmt"
	"net/http"
	"testing"
)

// Whatever a server remembers, each poll must show what another server or a command has just done.
func TestPollsOnTwoServers(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, fresh func(*testing.T) *world) {
		w := fresh(t)
		servers := []*running{w.hosted(), w.serve()}
		const file = "flags/checkout-redesign.toml"
		reader, admin, etags := w.token("read", "poller"), w.token("admin", "operator"), map[string]string{}
		poll := func(as token, status, version int) {
			t.Helper()
			for _, s := range servers {
				for _, url := range []string{s.checkout + "/manifest", s.checkout + "/manifest/files/" + file} {
					got := w.expect(request(http.MethodGet, url, as, nil, "If-None-Match", `"none", `+etags[url]), status)
					if version == 0 {
						continue
					}
					plain := w.expect(request(http.MethodGet, url, as, nil), http.StatusOK)
					etags[url] = got.header.Get("ETag")
					if etags[url] != plain.header.Get("ETag") || got.header.Get("Manifest-Version") != fmt.Sprint(version) {
						t.Fatalf("%s at version %d: a poll has %v, and a download %v", url, version, got.header, plain.header)
					}
				}
			}
		}
		poll(reader, http.StatusOK, 1)
		for version := 2; version < 6; version++ {
			poll(reader, http.StatusNotModified, version-1)
			w.write("work/"+file, w.read("work/"+file)+"# Edited.\n")
			w.expect(servers[version%2].upload(w.person, ""), http.StatusOK)
			poll(reader, http.StatusOK, version)
		}

		for _, s := range servers {
			poll(w.agent, http.StatusNotModified, 5)
			w.expect(request(http.MethodPost, s.url+"/api/v1/tokens/"+w.agent.ID+"/suspend", admin, nil), http.StatusOK)
			poll(w.agent, http.StatusUnauthorized, 0)
			w.must(".", "gatekeeper", "token", "resume", w.agent.ID)
		}
		w.must(".", "gatekeeper", "token", "revoke", reader.ID)
		poll(reader, http.StatusUnauthorized, 0)
		poll(token{Secret: "unknown"}, http.StatusUnauthorized, 0)
		poll(w.token("read", "outsider", "--namespace", "billing"), http.StatusForbidden, 0)

		// Under another format the file is no longer one of the manifest.
		w.write(checkoutRepo+"/hosted.toml", "manifest_format = 'flagd'\nversion = 1\n")
		for _, s := range servers {
			w.expect(request(http.MethodGet, s.checkout+"/manifest/files/"+file, w.agent, nil, "If-None-Match", "*"), http.StatusNotFound)
		}
	})
}

func TestPollSeesNewPatterns(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--manifest-format=flagd", "--manifest-glob=a.yaml")
	s := w.serve()
	w.person = w.token("write", "release-team")
	w.must(".", "git", "init", "--quiet", "work")
	w.write("work/a.yaml", "flags: {}\n")
	w.write("work/b.yaml", "flags: {}\n")
	w.commit("Add the flags")
	w.as(w.person).must("work", "git", "push", "--quiet", s.checkout+"/manifest.git", "main")
	etag := w.expect(request(http.MethodGet, s.checkout+"/manifest", w.person, nil), http.StatusOK).header.Get("ETag")
	poll := func() answer {
		return request(http.MethodGet, s.checkout+"/manifest", w.person, nil, "If-None-Match", etag)
	}
	w.expect(poll(), http.StatusNotModified)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout", "--update", "--manifest-glob=*.yaml")
	w.expect(poll(), http.StatusOK)
}
