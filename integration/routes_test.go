package integration

import (
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/gatekeeper/gatekeeper/internal/server"
)

const namespacePattern = "/api/v1/tenants/{tenant}/namespaces/{namespace}"

// A routeCall is a request that succeeds with a write token.
type routeCall struct {
	// hidden means that an outsider is not told that it exists.
	hidden bool
	// lists means that an outsider gets an empty list, and admin that only an admin may.
	lists, admin bool
	query        string
	// json is the body, for a route that takes no archive.
	json string
	// public needs no token, and writes is closed to a read token.
	public, writes bool
	// agents is closed to all others, and bare answers with JSON that is not ours to add to.
	agents, bare bool
}

// routeCalls must have every route but the pages below /ui.
var routeCalls = map[string][]routeCall{
	"GET /healthz": {{public: true}},
	"GET /readyz":  {{public: true}},
	"GET /metrics": {{public: true}},

	"GET /api/v1/audit":      {{query: "?namespace=checkout"}},
	"GET /api/v1/audit/{id}": {{hidden: true}},

	"GET /api/v1/approvals":                 {{lists: true}},
	"GET /api/v1/approvals/{hold}":          {{hidden: true}},
	"POST /api/v1/approvals/{hold}/approve": {{hidden: true, writes: true}},
	"POST /api/v1/approvals/{hold}/deny":    {{hidden: true, writes: true}},
	"POST /api/v1/tokens/{token}/suspend":   {{admin: true}},

	"GET " + namespacePattern:                                     {{}},
	"POST " + namespacePattern + "/actions":                       {{agents: true, json: offInProduction("dormant")}},
	"POST " + namespacePattern + "/alerts":                        {{agents: true, json: `{"alerts": []}`}},
	"POST " + namespacePattern + "/mcp":                           {{bare: true, json: `{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}`}},
	"GET " + namespacePattern + "/manifest/files/*":               {{}},
	"GET " + namespacePattern + "/manifest":                       {{}},
	"PUT " + namespacePattern + "/manifest":                       {{writes: true}, {query: "?dry_run=true", writes: true}},
	"POST " + namespacePattern + "/manifest/lint":                 {{}},
	"GET " + namespacePattern + "/manifest/versions":              {{}},
	"GET " + namespacePattern + "/manifest/versions/{version}":    {{}},
	"GET " + namespacePattern + "/manifest.git/info/refs":         {{query: "?service=git-upload-pack"}, {query: "?service=git-receive-pack", writes: true}},
	"POST " + namespacePattern + "/manifest.git/git-upload-pack":  {{}},
	"POST " + namespacePattern + "/manifest.git/git-receive-pack": {{writes: true}},
}

func basicAuth(t token) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte("any:"+t.Secret))
}

// hasRequestID checks a JSON answer against its header.
func hasRequestID(t *testing.T, a answer) {
	t.Helper()
	body := decode[struct {
		ID string `json:"request_id"`
	}](t, a.body)
	if id := a.header.Get("X-Request-Id"); len(body) != 1 || id == "" || body[0].ID != id || a.header.Get("Content-Type") != "application/json" {
		t.Errorf("no JSON with request_id %q: %v %s", id, a.header, a.body)
	}
}

func TestEveryRouteChecksItsToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	expired := w.token("write", "old", "--expires", "2100-01-01T00:00:00Z")
	w.onSQLite("home/gatekeeper.db", "UPDATE tokens SET expires_at = 1")
	s := w.hosted()
	revoked, reader, outsider := w.token("write", "revoked"), w.token("read", "reader"), w.token("write", "outsider", "--namespace", "billing")
	w.must(".", "gatekeeper", "token", "revoke", revoked.ID)
	w.expect(request("GET", s.checkout, expired, nil), 401, "expired")
	w.write("work/flags/dormant.toml", strings.Replace(w.read(flagFile), "\nvariant = \"variant-b\"", "\nvariant = \"off\"", 1))
	w.guard(`require_approval = ["disable_flag"]`)
	packed, before, victim := w.pack(w.files("work")), w.refs(checkoutRepo), w.token("agent", "victim")
	admin := w.token("admin", "admin")
	w.switchOff()

	walked := 0
	w.check(chi.Walk(server.New(server.Options{}), func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if route == "/" || strings.HasPrefix(route+"/", "/ui/") {
			return nil // page_session_test.go walks these
		}
		if walked++; routeCalls[method+" "+route] == nil {
			t.Errorf("%s %s has no row in routeCalls", method, route)
		}
		_, held := s.upload(w.agent, w.message("disable_flag")).failure()
		url := s.url + strings.NewReplacer("{hold}", held.Hold.ID, "{token}", victim.ID, "{tenant}",
			"acme", "{namespace}", "checkout", "{version}", "1", "{id}", held.ID, "*", strings.TrimPrefix(flagFile, "work/")).Replace(route)
		_, service, isGit := strings.Cut(route, "/manifest.git/")
		for _, call := range routeCalls[method+" "+route] {
			allowedIf := func(ok bool, otherwise int) int { return map[bool]int{true: 200, false: otherwise}[ok] }
			outside, writer := 403, w.person
			if call.hidden {
				outside = 404
			} else if call.lists {
				outside = 200
			} else if call.admin || call.agents {
				writer = map[bool]token{true: admin, false: w.agent}[call.admin]
				w.expect(request(method, url, w.person, nil), 403)
			}
			for name, c := range map[string]struct {
				header string
				want   int
			}{
				"none": {"", 401}, "no secret": {"Bearer", 401}, "no scheme": {w.person.Secret, 401}, "bad base64": {"Basic !!!", 401},
				"the id": {"Bearer " + w.person.ID, 401}, "one more letter": {"Bearer " + w.person.Secret + "a", 401},
				"expired": {"Bearer " + expired.Secret, 401}, "revoked": {"Bearer " + revoked.Secret, 401}, "revoked Basic": {basicAuth(revoked), 401},
				"other namespace": {"Bearer " + outsider.Secret, outside},
				"read":            {"Bearer " + reader.Secret, allowedIf(!call.writes && writer == w.person, 403)},
				"write":           {"bearer " + writer.Secret, 200}, "Basic": {basicAuth(w.person), allowedIf(isGit, 401)},
			} {
				var a answer
				switch {
				case method == "GET" || !strings.Contains(route, "{namespace}"):
					a = request(method, url+call.query, token{}, nil, "Authorization", c.header)
				case call.json != "":
					a = request(method, url, token{}, strings.NewReader(call.json), "Authorization", c.header, "Content-Type", "application/json")
				case isGit:
					a = request(method, url, token{}, strings.NewReader("0000"), "Authorization", c.header, "Content-Type", "application/x-"+service+"-request")
				default:
					a = send(method, url+call.query, token{}, packed, "", "Authorization", c.header)
				}
				if want := allowedIf(call.public, c.want); a.status != want || (want == 401) != (a.header.Get("WWW-Authenticate") != "") {
					t.Errorf("%s %s%s with %s: got %d %s, want %d", method, route, call.query, name, a.status, a.body, want)
				}
				if e, _ := a.failure(); !isGit && e.Code != map[int]string{401: "unauthorized", 403: "forbidden", 404: "not_found"}[a.status] {
					t.Errorf("%s %s with %s: %d has the code %q", method, route, name, a.status, e.Code)
				}
				if !isGit && a.status != 200 || a.header.Get("Content-Type") == "application/json" && !call.bare {
					hasRequestID(t, a)
				}
			}
		}
		return nil
	}))
	if walked != len(routeCalls) || w.refs(checkoutRepo) != before {
		t.Errorf("%d routes and %d rows; the refs are now %s", walked, len(routeCalls), w.refs(checkoutRepo))
	}
}

func TestWrongRequests(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	bound, other := w.token("read", "bound", "--namespace", "checkout"), s.url+"/api/v1/tenants/acme/namespaces/"
	for _, c := range []struct {
		method, url string
		as          token
		status      int
		text        string
	}{
		{"GET", s.url + "/api", token{}, 404, "no such route"},
		{"DELETE", s.checkout + "/manifest", w.person, 405, "method_not_allowed"},
		{"GET", other + "missing", w.person, 404, "namespace_not_found"},
		{"GET", other + "missing", bound, 403, "forbidden"},
		{"GET", other + "..%2Facme%2Fcheckout", w.person, 404, "namespace_not_found"},
		{"GET", other + "a%2Fmanifest.git%2Fb", w.person, 404, "namespace_not_found"},
		{"GET", s.checkout + "/manifest?version=9", w.person, 404, "not_found"},
		{"GET", s.checkout + "/manifest?number=1", w.person, 400, "unknown parameter"},
		{"GET", s.checkout + "/manifest/versions/9", w.person, 404, "not_found"},
		{"GET", s.checkout + "/manifest/versions/x", w.person, 400, "whole number"},
		{"GET", s.checkout + "/manifest/versions?limit=0", w.person, 400, "from 1 up"},
		{"PUT", s.checkout + "/manifest", w.person, 400, "multipart/form-data"},
		{"PUT", s.checkout + "/manifest?dryrun=true", w.person, 400, "dry_run"},
		{"PUT", s.checkout + "/manifest?dry_run=maybe", w.person, 400, "true or false"},
	} {
		t.Run(c.text, func(t *testing.T) {
			hasRequestID(t, w.forTest(t).expect(request(c.method, c.url, c.as, nil), c.status, c.text))
		})
	}
	w.expect(request("GET", s.url+"/healthz", token{}, nil), 200, `"status":"ok"`)
	w.expect(request("GET", s.url+"/readyz", token{}, nil), 200, `"status":"ready"`)
}

func TestRateLimitIsPerToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	s, busy, quiet := w.serve("--rate-limit", "1"), w.token("read", "busy"), w.token("read", "quiet")
	w.expect(request("GET", s.checkout, busy, nil), 200)
	a := w.expect(request("GET", s.checkout, busy, nil), 429, "rate_limited", busy.ID)
	if seconds, _ := strconv.Atoi(a.header.Get("Retry-After")); seconds < 1 || seconds > 60 {
		t.Errorf("Retry-After is %q", a.header.Get("Retry-After"))
	}
	hasRequestID(t, a)
	w.expect(request("GET", s.checkout+"/manifest.git/info/refs?service=git-upload-pack", busy, nil), 429)
	w.expect(request("GET", s.checkout, quiet, nil), 200)
	w.expect(request("GET", s.url+"/readyz", busy, nil), 200)
}

func TestHeadWorksWhereverGetDoes(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.hosted()
	fill := strings.NewReplacer("{tenant}", "acme", "{namespace}", "checkout", "{version}", "1", "{id}", w.audit()[0].ID,
		"info/refs", "info/refs?service=git-upload-pack")
	w.check(chi.Walk(server.New(server.Options{}), func(_, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		for _, as := range []token{{}, w.person} {
			get, head := request("GET", s.url+fill.Replace(route), as, nil), request("HEAD", s.url+fill.Replace(route), as, nil)
			if get.status == 0 || head.status != get.status || head.body != "" || head.header.Get("ETag") != get.header.Get("ETag") {
				t.Errorf("%s: GET gives %d, and HEAD %+v", route, get.status, head)
			}
		}
		return nil
	}))
}
