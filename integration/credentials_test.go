package integration

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

func TestTwoCredentialsAreRefused(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.commit("Something that only a person may push")
	before := w.refs(checkoutRepo)
	person, agent := "Bearer "+w.person.Secret, "Bearer "+w.agent.Secret
	push := func(first, second string) result {
		return w.run("work", "git", "-c", "http.extraHeader=Authorization: "+first, "-c", "http.extraHeader=Authorization: "+second, "push")
	}
	for _, pair := range [][2]string{{person, agent}, {agent, person}, {basicAuth(w.person), agent}} {
		if r := push(pair[0], pair[1]); r.status == 0 || !strings.Contains(r.stderr, "two credentials") || w.refs(checkoutRepo) != before {
			t.Errorf("want a refusal, got %s", r)
		}
	}
	if r := push(person, person); r.status != 0 {
		t.Errorf("one credential, sent twice: %s", r)
	}
	w.expect(request("GET", s.checkout, token{}, nil, "Authorization", person+", "+agent), http.StatusBadRequest, "two credentials")

	cookie := func(as token) string { c := s.signIn(as).cookie; return c.Name + "=" + c.Value }
	session := cookie(w.person)
	for _, address := range []string{s.checkout, s.url + "/api/v1/audit", s.url + "/ui"} {
		for _, header := range []string{agent, basicAuth(w.agent)} {
			w.expect(request("GET", address, token{}, nil, "Cookie", session, "Authorization", header), http.StatusBadRequest, "two credentials")
		}
	}
	w.expect(request("GET", s.url+"/ui", token{}, nil, "Cookie", session+"; "+cookie(w.agent)), http.StatusBadRequest, "two credentials")
	proxys := basicAuth(token{Secret: "a proxy's own password"})
	w.expect(request("GET", s.url+"/ui", token{}, nil, "Cookie", session, "Authorization", proxys), http.StatusOK)
}

func TestSecretReachesNoChildAndNoLog(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.write("spy/git", fmt.Sprintf("#!/bin/sh\n{ echo \"$@\"; env; } >>'%s'\nexec '%s' \"$@\"\n", w.path("children"), testenv.Need(t, "git")))
	// A copy made by another process cannot be open for writing in a fork of ours.
	w.must("spy", "sh", "-c", "cp git copy && chmod +x copy && mv copy git")
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	s := w.with("PATH="+w.path("spy")+":"+os.Getenv("PATH")).serve("--log-level", "debug")
	w.starter(s.checkout + "/manifest.git")
	w.as(w.person).must("work", "git", "push", "origin", "main")
	w.must(".", "git", "-c", "http.extraHeader=Authorization: Bearer "+w.agent.Secret, "clone", s.checkout+"/manifest.git", "clone")
	w.switchOff()
	w.expect(s.upload(w.agent, w.message("disable_flag")), 200)
	// Careless clients put it in the wrong place.
	w.expect(request("GET", s.checkout+"/manifest?token="+w.agent.Secret, token{}, nil), 401)
	w.expect(request("GET", s.url+"/"+w.agent.Secret, token{}, nil), 404)
	w.expect(request("GET", s.checkout+"/manifest.git/info/refs?service=git-upload-pack", w.agent, nil, "Git-Protocol", w.agent.Secret), 200)

	seen := w.read("children") + s.log()
	for text, want := range map[string]bool{
		"receive-pack --stateless-rpc": true, "upload-pack --stateless-rpc": true,
		"GATEKEEPER_SERVE_TOKEN_ID=" + w.person.ID: true, `"token_id":"` + w.agent.ID: true,
		w.person.Secret: false, w.agent.Secret: false, strings.TrimPrefix(basicAuth(w.person), "Basic "): false,
	} {
		if strings.Contains(seen, text) != want {
			t.Errorf("finding %q should be %v in:\n%s", text, want, seen)
		}
	}
}
