package integration

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// behindNginx runs nginx with the settings in docs/guides/server.md, and returns its address.
func (s *running) behindNginx(port int) string {
	w := s.w
	nginx := testenv.Need(w.t, "nginx", "/usr/sbin/nginx")
	page, err := os.ReadFile("../docs/guides/server.md")
	w.check(err)
	settings := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(string(page))[1]
	if strings.Count(settings, "http://") != 1 || !strings.Contains(settings, "http://127.0.0.1:8080") {
		w.t.Fatalf("the settings must name only the server's usual address:\n%s", settings)
	}
	w.write("nginx/nginx.conf", fmt.Sprintf(`daemon off; master_process off; pid pid;
events {}
http {
access_log off;
client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
server { listen 127.0.0.1:%d;
%s
}}`, port, strings.Replace(settings, "http://127.0.0.1:8080", s.url, 1)))
	testenv.Daemon(w.t, w.command(w.t.Context(), ".", nginx, "-e", "stderr", "-p", w.path("nginx"), "-c", "nginx.conf"), port)
	return fmt.Sprint("http://127.0.0.1:", port)
}

func TestBehindNginx(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/experiments/checkout")
	direct := w.serve()
	origin := direct.behindNginx(testenv.FreePort(t))
	s := &running{w: w, url: origin + "/gatekeeper"}
	s.checkout = s.url + "/api/v1/tenants/acme/namespaces/experiments%2Fcheckout"
	w.starter(s.checkout + "/manifest.git")
	w.write("work/noise", string(noise(2<<20)))
	w.commit("Add enough for a chunked body, and for nginx's usual limit")
	w.as(w.person).must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
	w.as(w.agent).must(".", "git", "clone", "--quiet", s.checkout+"/manifest.git", "clone")
	w.guard(`require_approval = ["disable_flag"]`)
	w.switchOff()
	message := w.message("disable_flag")
	held := s.stopped(message)
	w.expect(request("GET", s.url+"/metrics", token{}, nil), http.StatusNotFound)

	// Follow every link and redirect, as far as they go.
	v := s.signIn(w.person)
	if v.cookie.Path != "/gatekeeper/ui" {
		t.Errorf("the cookie is for %s", v.cookie.Path)
	}
	links := regexp.MustCompile(` (?:href|src|action)="([^"#]*)`)
	seen := map[string]bool{}
	for todo := []string{"/gatekeeper/", "/gatekeeper/ui/sign-in"}; len(todo) > 0; todo = todo[1:] {
		if address := todo[0]; !strings.HasPrefix(address, "/gatekeeper/") {
			t.Errorf("%s leaves the prefix", address)
		} else if !seen[address] {
			seen[address] = true
			a := v.get(origin + address)
			if a.status == http.StatusSeeOther {
				todo = append(todo, a.header.Get("Location"))
			}
			for _, link := range links.FindAllStringSubmatch(a.body, -1) {
				todo = append(todo, link[1])
			}
		}
	}
	approve := "/gatekeeper/ui/held/" + held.Hold.ID + "/approve"
	a := w.expect(v.post(origin+approve, "", "Origin", origin), http.StatusSeeOther)
	if !seen[approve] || a.header.Get("Location") != "/gatekeeper/ui/decisions/"+held.ID {
		t.Errorf("sent on to %s, having seen %v", a.header.Get("Location"), seen)
	}
	w.expect(s.upload(w.agent, message), http.StatusOK)

	// Other proxies take the prefix off.
	for _, address := range []string{s.url + "/ui/held", direct.url + "/ui/held"} {
		to := request("GET", address, token{}, nil, "X-Forwarded-Prefix", "/gatekeeper/").header.Get("Location")
		if to != "/gatekeeper/ui/sign-in?next=%2Fui%2Fheld" {
			t.Errorf("%s leads to %s", address, to)
		}
	}
	w.expect(request("GET", direct.url+"/api/v1/audit", w.person, nil, "X-Forwarded-Prefix", "/api"), http.StatusOK)
	for _, bad := range []string{"//127.0.0.1:1", "a", "/a/../b", `/a"b`, `/\a`} {
		w.expect(request("GET", direct.url+"/", token{}, nil, "X-Forwarded-Prefix", bad), http.StatusBadRequest, "X-Forwarded-Prefix")
	}
}

// The person who is paged has only the message, so each address in it must work through the proxy.
func TestAMessagesAddressesWorkBehindNginx(t *testing.T) {
	t.Parallel()
	port := testenv.FreePort(t)
	public := fmt.Sprintf("http://127.0.0.1:%d/gatekeeper", port)
	w := newWorld(t).configure("public_url", public)
	origin := w.hosted().behindNginx(port)
	w.finding("finding.json", 0)
	w.as(w.agent).must(".", "gatekeeper", "act", "disable_flag", redesign, "--finding", "finding.json", "--url", public+checkoutRoute)
	e := w.events(1)[0]

	s := &running{w: w, url: public}
	v := s.signIn(w.person)
	w.expect(v.get(e.URL), http.StatusOK, e.Data.ID)
	w.expect(v.post(public+"/ui/sign-out", "", "Origin", origin), http.StatusSeeOther)

	said := regexp.MustCompile(`The server is at (\S+), and the address to clone is (\S+)`).FindStringSubmatch(e.Data.Undo)
	if said == nil {
		t.Fatalf("no address in %q", e.Data.Undo)
	}
	w.as(w.person).with("GATEKEEPER_URL="+said[1]).must(".", "gatekeeper", "manifest", "versions", "--namespace", "acme/checkout")
	w.must(".", "git", "clone", "--quiet", strings.Replace(said[2], "://", "://me:"+w.person.Secret+"@", 1), "clone")
	wantSame(t, strings.TrimSpace(w.must("clone", "git", "rev-parse", "HEAD")), e.Data.Commit)
}

func TestAWrongAddressSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	origin := s.behindNginx(testenv.FreePort(t))
	w.finding("finding.json", 0)
	for address, hint := range map[string]string{
		origin:                        "Not Found, in a web page from a proxy or another site; check the address, with its scheme and any path prefix (404)",
		origin + "/gatekeeper/ui":     "/ui is the web page",
		s.url + "/ui/decisions/dec_1": "/ui is the web page",
		s.url + "/ui":                 "/ui is the web page",
		s.url + "/gatekeeper":         "X-Forwarded-Prefix",
	} {
		for _, command := range []string{
			"manifest versions --namespace acme/checkout", "approvals approve hold_1",
			"act disable_flag " + redesign + " --finding finding.json --namespace acme/checkout",
			"act disable_flag " + redesign + " --namespace acme/checkout",
		} {
			w.as(w.person).says(".", command+" --url "+address, 2, hint)
		}
	}
	w.expect(request("GET", s.url+"/api/v1/tenants/acme/namespaces/experiments/checkout", w.person, nil), http.StatusNotFound, "written %2F")
	w.expect(request("POST", s.checkout+"/api/v1/tokens/"+w.agent.ID+"/suspend", w.person, nil), http.StatusNotFound, "before the first /api/v1")
}

func TestAPrefixMayLookLikeARoute(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	for _, prefix := range []string{"/ui", "/ui/gate", "/api", "/api/v1"} {
		for _, address := range []string{s.url + prefix, s.url} { // a proxy may leave the prefix in, or take it off
			w.expect(request("GET", address+"/ui/sign-in", token{}, nil, "X-Forwarded-Prefix", prefix), http.StatusOK, prefix+"/ui/style.css")
			w.expect(request("GET", address+"/api/v1/audit", w.person, nil, "X-Forwarded-Prefix", prefix), http.StatusOK)
		}
	}
}
