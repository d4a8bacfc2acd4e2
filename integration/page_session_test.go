package integration

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/server"
	"github.com/gatekeeper/gatekeeper/internal/testenv"
)

// A visitor is a browser's cookie and form token, sent by hand.
type visitor struct {
	cookie    *http.Cookie
	formToken string
}

func (v visitor) get(address string) answer {
	return request("GET", address, token{}, nil, "Cookie", v.cookie.Name+"="+v.cookie.Value)
}

func (v visitor) post(address, form string, headers ...string) answer {
	return request("POST", address, token{}, strings.NewReader(form+"&form_token="+v.formToken),
		append(headers, "Cookie", v.cookie.Name+"="+v.cookie.Value, "Content-Type", "application/x-www-form-urlencoded")...)
}

func (w *world) cookieOf(a answer) *http.Cookie {
	w.t.Helper()
	cookie, err := http.ParseSetCookie(a.header.Get("Set-Cookie"))
	w.check(err)
	return cookie
}

func formTokenOf(a answer) string {
	return regexp.MustCompile(`name="form_token" value="(\w+)"`).FindStringSubmatch(a.body)[1]
}

func (s *running) stranger() visitor {
	form := s.w.expect(request("GET", s.url+"/ui/sign-in", token{}, nil), http.StatusOK)
	return visitor{s.w.cookieOf(form), formTokenOf(form)}
}

func (s *running) signIn(as token) visitor {
	s.w.t.Helper()
	v := visitor{cookie: s.w.cookieOf(s.w.expect(s.stranger().post(s.url+"/ui/sign-in", "secret="+as.Secret), http.StatusSeeOther))}
	v.formToken = formTokenOf(s.w.expect(v.get(s.url+"/ui"), http.StatusOK))
	return v
}

func TestEveryPageRouteIsGuarded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.guard(`require_approval = ["disable_flag"]`)
	w.switchOff()
	held := s.stopped(w.message("disable_flag"))
	person, stranger, second := s.signIn(w.person), s.stranger(), s.signIn(w.person)
	w.check(chi.Walk(server.New(server.Options{}), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if route != "/" && !strings.HasPrefix(route, "/ui") {
			return nil
		}
		address := s.url + strings.NewReplacer("{hold}", held.Hold.ID, "{id}", held.ID).Replace(route)
		// Neither a bearer token nor the sign-in cookie is a session.
		a := request(method, address, w.person, nil, "Cookie", stranger.cookie.Name+"="+stranger.cookie.Value)
		if open := route == "/ui/sign-in" || route == "/ui/style.css" || route == "/ui/icon.svg"; !open {
			w.expect(a, http.StatusSeeOther)
		}
		if policy := a.header.Get("Content-Security-Policy"); !strings.HasSuffix(route, "/") &&
			(!strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe")) {
			t.Errorf("%s has the content policy %q", route, policy)
		}
		if method == http.MethodPost {
			v, form := person, "secret="+w.person.Secret
			if route == "/ui/sign-in" {
				v = stranger
			}
			w.expect(v.post(address, form, "Sec-Fetch-Site", "cross-site"), http.StatusForbidden, "another site")
			w.expect(v.post(address, form, "Origin", "http://127.0.0.1:1"), http.StatusForbidden, "another site")
			w.expect(visitor{v.cookie, ""}.post(address, form), http.StatusForbidden, "out of date")
			w.expect(visitor{v.cookie, second.formToken}.post(address, form), http.StatusForbidden, "out of date")
			w.expect(v.post(address, strings.Repeat("a", 20<<10)), http.StatusBadRequest, "16 KiB")
		}
		return nil
	}))
	w.expect(s.signIn(w.agent).post(s.url+"/ui/held/"+held.Hold.ID+"/approve", ""), http.StatusForbidden, "only a person")
	w.expect(request("GET", s.url+"/api/v1/approvals/"+held.Hold.ID, w.person, nil), http.StatusOK, `"state":"waiting"`)

	w.expect(person.get(s.url+"/api/v1/audit"), http.StatusUnauthorized)
	w.expect(request("GET", s.url+"/api/v1/audit", token{Secret: person.cookie.Value}, nil), http.StatusUnauthorized)
	if c := person.cookie; !c.HttpOnly || c.Secure || c.SameSite != http.SameSiteLaxMode ||
		c.Path != "/ui" || strings.Contains(c.Value+s.log(), w.person.Secret) {
		t.Errorf("got the cookie %v", c)
	}
	a := stranger.post(s.url+"/ui/sign-in", "secret="+w.person.Secret+"&next="+url.QueryEscape("//127.0.0.1:1/ui"))
	if to := a.header.Get("Location"); to != "/ui" {
		t.Errorf("sent on to %q", to)
	}

	// The page and the API draw on one allowance.
	strict := w.serve("--rate-limit", "2")
	w.expect(person.get(strict.url+"/ui"), http.StatusOK)
	w.expect(request("GET", strict.url+"/api/v1/audit", w.person, nil), http.StatusOK)
	w.expect(person.get(strict.url+"/ui"), http.StatusTooManyRequests, "over its limit")
}

func TestASessionSpansServersAndEndsWithItsToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	config := fmt.Sprintf("database_url = %q\nrepositories_dir = %q\npublic_url = \"https://gate.example.com\"\n",
		testenv.StartPostgres(t).NewDatabase(t), w.path("shared"))
	w.write("home/gatekeeper.toml", config)
	w.write("other/gatekeeper.toml", config)
	first, second := w.serve(), w.inHome("other").serve()
	for _, command := range []string{"revoke", "suspend", "rotate"} {
		person := w.token("write", command)
		v := first.signIn(person)
		w.expect(v.get(second.url+"/ui"), http.StatusOK, "Sign out")
		w.must(".", "gatekeeper", "token", command, person.ID)
		for _, s := range []*running{first, second} {
			if removed := w.cookieOf(w.expect(v.get(s.url+"/ui"), http.StatusSeeOther)); removed.MaxAge >= 0 || !v.cookie.Secure {
				t.Errorf("%s: got %v after %v", command, removed, v.cookie)
			}
		}
	}
	v := first.signIn(w.token("read", "reader"))
	// As through a proxy that changes Host.
	w.expect(v.post(second.url+"/ui/sign-out", "", "Origin", "https://gate.example.com"), http.StatusSeeOther)
	w.check(os.Remove(w.path("shared/.session-key")))
	w.expect(v.get(first.url+"/ui"), http.StatusSeeOther)
}

func TestNotificationsLinkToThePage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	w.configure("public_url", s.url+"/")
	w.switchOff()
	refused, v := s.stopped("No finding"), s.signIn(w.person)
	w.expect(v.get(w.events(1)[0].URL), http.StatusOK, refused.ID, "Refused at step 4")
	w.must(".", "gatekeeper", "deliveries", "test", "webhook:ops")
	w.expect(v.get(w.events(2)[1].URL), http.StatusOK, "<h1>Decisions")

	w.write("home/gatekeeper.toml", `public_url = "gate.example.com"`)
	if r := w.run(".", "gatekeeper", "doctor"); r.status == 0 || !strings.Contains(r.stdout, "public_url must be") {
		t.Error(r)
	}
}

func TestTheServerWarnsOfAMisplacedAddress(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.write("home/gatekeeper.toml", w.read("home/gatekeeper.toml")+"\npublic_url = \"https://flags.example.com\"\n")
	s := w.hosted()
	for _, want := range []string{"put public_url above the first [table]", fmt.Sprintf(`"home":%q`, w.path("home"))} {
		if !strings.Contains(s.log(), want) {
			t.Errorf("no %s in the log:\n%s", want, s.log())
		}
	}
	w.switchOff()
	refused := s.stopped("No finding")
	wantSame(t, w.events(1)[0].Data.ID, refused.ID)
}
