package integration

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/decision"
)

// processesIn lists the processes that run in a folder, as git and its helpers do in the mirror.
func (w *world) processesIn(dir string) (found []string) {
	w.t.Helper()
	dir, err := filepath.EvalSymlinks(w.path(dir))
	w.check(err)
	links, _ := filepath.Glob("/proc/[0-9]*/cwd")
	for _, link := range links {
		if to, _ := os.Readlink(link); to == dir {
			found = append(found, link)
		}
	}
	return found
}

func TestGitHostHangs(t *testing.T) {
	t.Parallel()
	if _, err := os.Readlink("/proc/self/cwd"); err != nil {
		t.Skip("this takes /proc")
	}
	for _, transport := range []string{"ssh", "https"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost(transport)
			s, before := h.front("--upstream-timeout", "39s", "--upstream-poll", "1h", "--serve-git"), h.tip()
			s.looks()
			w.replace(checkoutRepo+"/hosted.toml", "39s", "1s")
			if transport == "ssh" {
				w.replace(".ssh/authorized_keys", "REMOTE_USER=", "read never; REMOTE_USER=")
			}
			h.answer(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })

			w.expect(s.askOff(), http.StatusBadGateway, "upstream_unavailable", "said nothing for 1s")
			w.hears(1, "on_block", decision.CodeNoHost, "stuck", "said nothing")
			w.ends(s.pushOff(w.message("disable_flag")), false, "said nothing")
			w.expect(request(http.MethodGet, s.checkout, w.person, nil), http.StatusOK, `"version":1`)
			w.expect(request(http.MethodGet, s.checkout+"/manifest/files/flags/checkout-redesign.toml", w.agent, nil), http.StatusOK, w.read(flagFile))
			if served := s.servedFiles()["flags/checkout-redesign.toml"]; string(served) != w.read(flagFile) || h.tip() != before {
				t.Errorf("the host is at %s, and the server serves\n%s", h.tip(), served)
			}
			w.eventually("git and ssh to end", func() bool { return w.processesIn(checkoutRepo) == nil })

			w.replace(checkoutRepo+"/hosted.toml", "'1s'", "'39s'")
			if h.answer(nil); transport == "ssh" {
				w.replace(".ssh/authorized_keys", "read never; ", "")
			}
			w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
			w.hears(2, "on_action")
		})
	}
}

func TestGitHostWrongKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("ssh")
	s, right := h.front(), w.read("host_keys")
	name, _, _ := strings.Cut(right, " ")
	for keys, cause := range map[string]string{name + " " + w.read("keys/"+hostAccounts[1]+".pub"): "not the one in known_hosts", "": "not in known_hosts"} {
		w.write("host_keys", keys)
		if w.expect(s.askOff(), http.StatusBadGateway, cause); h.isOff(redesign) || w.read("host_keys") != keys {
			t.Fatalf("the server trusted the host, with %q", w.read("host_keys"))
		}
	}
	w.hears(1, "on_block", decision.CodeNoHost, "known_hosts")
	w.write("host_keys", right)
	w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
}

func TestGitHostCredentialIsReplaced(t *testing.T) {
	t.Parallel()
	for transport, expire := range map[string]func(*world, *gitHost) (replace func(*running)){
		"https": func(w *world, h *gitHost) func(*running) {
			h.secret.Store(new("host-secret-2"))
			return func(*running) { w.write("host-token", "host-secret-2\r\n") }
		},
		"ssh": func(w *world, _ *gitHost) func(*running) {
			old, next := "keys/"+hostAccounts[0], "keys/"+hostAccounts[1]
			w.replace(".ssh/authorized_keys", w.read(old+".pub"), w.read(next+".pub"))
			return func(s *running) {
				w.write(old, w.read(next))
				w.expect(s.askOff(), http.StatusBadGateway, "the .pub file beside the key")
				w.check(os.Remove(w.path(old + ".pub")))
			}
		},
	} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			h := w.gitHost(transport)
			s := h.front()
			replace := expire(w, h)
			w.expect(s.askOff(), http.StatusBadGateway, "wrong or expired")
			w.hears(1, "on_block", decision.CodeNoHost, "wrong or expired")
			replace(s)
			w.expect(s.askOff(), http.StatusOK, `"outcome":"accepted"`)
		})
	}
}
