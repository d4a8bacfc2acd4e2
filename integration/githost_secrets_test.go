package integration

import (
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"
)

// hasNone fails if any file of the world, but for the one named, or any of the texts has one of the secrets.
func (w *world) hasNone(secrets []string, but string, texts ...string) {
	w.t.Helper()
	places := map[string]string{"an answer": strings.Join(texts, "\n"), "an event": fmt.Sprintf("%+v", w.receiver.events())}
	w.check(fs.WalkDir(os.DirFS(w.dir), ".", func(name string, _ fs.DirEntry, _ error) error {
		if content, err := os.ReadFile(w.path(name)); err == nil && name != but {
			places[name] = string(content)
		}
		return nil
	}))
	for _, secret := range secrets {
		for place, text := range places {
			if strings.Contains(text, secret) || strings.Contains(text, base64.StdEncoding.EncodeToString([]byte("x-access-token:"+secret))) {
				w.t.Errorf("%s has the secret %s", place, secret)
			}
		}
	}
}

func TestGitHostCredentialStaysSecret(t *testing.T) {
	t.Parallel()
	for _, form := range []string{"file", "env"} {
		t.Run(form, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			// Every git that runs writes down its arguments, its children's, and what it sends.
			w.env = append(w.env, "GIT_TRACE2="+w.path("arguments"), "GIT_TRACE_CURL="+w.path("headers"), "GIT_TRACE_CURL_NO_DATA=1", "GIT_TRACE_REDACT=0")
			h := w.gitHost("https")
			secret := *h.secret.Load()
			if form == "env" {
				w.env, h.flags = append(w.env, "HOST_TOKEN="+secret), append(h.flags[:4], "--upstream-token-env", "HOST_TOKEN")
			}
			s := h.front("--serve-git")
			var said []string
			try := func(texts ...string) {
				t.Helper()
				for _, r := range []result{s.rollBack(), s.pushOff(w.message("disable_flag"))} {
					w.ends(r, false, texts...)
					said = append(said, r.String())
				}
			}

			w.write("host.git/hooks/pre-receive", "#!/bin/sh\necho \"you sent $HTTP_AUTHORIZATION, or $(echo ${HTTP_AUTHORIZATION#* } | base64 -d)\"; exit 1\n")
			try("you sent Basic [token], or x-access-token:[token]")
			h.answer(func(out http.ResponseWriter, r *http.Request) {
				http.Error(out, "you sent "+r.Header.Get("Authorization")+", or "+secret, http.StatusForbidden)
			})
			try("you sent Basic [token], or [token]")
			w.events(3)
			for _, command := range [][]string{h.create("--update"), {"gatekeeper", "doctor"}, {"gatekeeper", "namespace", "list", "--format", "json"}} {
				said = append(said, w.run(".", command...).String())
			}
			if !strings.Contains(w.read("arguments"), "--force-with-lease") {
				t.Error("git did not write down its arguments")
			}
			w.hasNone([]string{secret}, "host-token", said...)
		})
	}
}

func TestGitHostCredentialFollowsNoRedirect(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	h := w.gitHost("https")
	h.answer(func(out http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/moved") {
			t.Error("the redirect was followed")
		}
		http.Redirect(out, r, "/moved"+r.URL.RequestURI(), http.StatusMovedPermanently)
	})
	w.ends(w.run(".", h.create()...), false, "redirect")

	inURL := h.create()
	inURL[5] = strings.Replace(inURL[5], "://", "://bot:"+*h.secret.Load()+"@", 1)
	r := w.run(".", inURL...)
	w.ends(r, false, "--upstream-token-file")
	w.hasNone([]string{*h.secret.Load()}, "host-token", r.String())
}
