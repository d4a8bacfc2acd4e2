package main

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/api"
)

// A costly load is one tenant's, and within every limit.
type costly struct {
	name string
	// statuses are the answers that it may get. It has none if the first takes longer than the measuring.
	statuses []int
	request  func(server string, client int) *http.Request
}

// The noisy tenant's clients are spread over this many namespaces, and as many tokens of each kind.
const noisySpread = 4

func noisy(client int) string { return fmt.Sprint("noisy/experiments/ns-", client%noisySpread) }

func (l *lab) costlyLoads(server string) []costly {
	src := l.generate(shape{flags: 10_000, flagd: true})
	base, tokens := l.run(nil, "git", "-C", src.dir, "rev-parse", "base"), map[string][]token{"agent": {l.agent}}
	for i := range noisySpread {
		tokens["read"], tokens["write"] = append(tokens["read"], l.token("read")), append(tokens["write"], l.token("write"))
		l.run(nil, l.binary, "namespace", "create", noisy(i), "--manifest-format", "flagd")
	}
	l.run(nil, "git", "-C", src.dir, "tag", "bulk", l.withFile(src, "bulk", 4_000_000))
	for i := range noisySpread {
		l.run(nil, "git", "-C", src.dir, "-c", "http.extraHeader=Authorization: Bearer "+l.person.Secret,
			"push", "--quiet", server+api.Path(noisy(i))+"/manifest.git", "base:refs/heads/main", "bulk")
	}
	load := func(name, kind, route, contentType string, body []byte, statuses ...int) costly {
		method, path, _ := strings.Cut(route, " ")
		return costly{name, statuses, func(server string, client int) *http.Request {
			url := server + strings.Replace(path, "NS", api.Path(noisy(client)), 1)
			request := newRequest(method, url, tokens[kind][client/noisySpread%len(tokens[kind])], bytes.NewReader(body))
			request.Header.Set("Content-Type", contentType)
			return request
		}}
	}
	const formType, jsonType = "multipart/form-data; boundary=bench", "application/json"
	many := map[string]string{"flags.flagd.json": flagdFile(1, 0)}
	for i := range 40_000 {
		many[fmt.Sprintf("%d.flagd.json", i)] = fmt.Sprintf(`{"flags": {"f%d": {"state": "ENABLED", "variants": {"a": true}, "defaultVariant": "a"}}}`, i)
	}
	large, small := form(map[string]string{"flags.flagd.json": flagdFile(40_000, 0)}), form(many)
	action := func(flag string, dryRun bool) []byte {
		return fmt.Appendf(nil, `{"action": "disable_flag", "key": %q, "dry_run": %t, "finding": %s}`, flag, dryRun, envelope(base))
	}
	alerts := func(status string) []byte {
		var entries []string
		for i := range 25_000 {
			entries = append(entries, fmt.Sprintf(`{"status": %q, "startsAt": "2026-01-01T00:00:00Z", "fingerprint": "%d", `+
				`"labels": {"gatekeeper_flag": "flag-%d"}}`, status, i, i%200))
		}
		return []byte(`{"alerts": [` + strings.Join(entries, ",") + `]}`)
	}
	packet := func(text string) string { return fmt.Sprintf("%04x%s0000", len(text)+4, text) }
	bulk, broken := l.run(nil, "git", "-C", src.dir, "rev-parse", "bulk"), l.withFile(src, "broken.flagd.json", 4_000_000)
	pack := l.command("git", "-C", src.dir, "pack-objects", "--quiet", "--revs", "--stdout")
	pack.Stdin = strings.NewReader(broken + "\n")
	objects, err := pack.Output()
	check(err)
	loads := []costly{
		load("lint of one large file", "read", "POST NS/manifest/lint", formType, large, 200),
		load("lint of 40,000 files", "read", "POST NS/manifest/lint", formType, small, 200),
		load("dry runs of a large upload", "write", "PUT NS/manifest?dry_run=true", formType, large, 200),
		load("an agent's uploads of 40,000 files", "agent", "PUT NS/manifest", formType, small, 422),
		load("dry runs of an action", "agent", "POST NS/actions", jsonType, action("flag-1", true), 200),
		load("refused actions", "agent", "POST NS/actions", jsonType, action("missing", false), 422),
		load("malformed actions", "agent", "POST NS/actions", jsonType, []byte("{"), 400),
		load("git pushes", "write", "POST NS/manifest.git/git-receive-pack", "application/x-git-receive-pack-request",
			append([]byte(packet(base+" "+broken+" refs/heads/main\x00report-status")), objects...), 200),
		load("git clones", "read", "POST NS/manifest.git/git-upload-pack", "application/x-git-upload-pack-request",
			[]byte(packet("want "+bulk+" side-band-64k\n")+"0009done\n"), 200),
		load("downloads", "read", "GET NS/manifest", "", nil, 200),
		load("audit queries", "read", "GET /api/v1/audit?limit=500", "", nil, 200),
		load("MCP's list_flags", "agent", "POST NS/mcp", jsonType,
			[]byte(`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "list_flags"}}`), 200),
		load("25,000 resolved alerts", "agent", "POST NS/alerts", jsonType, alerts("resolved"), 200),
		l.pageLoad(server, tokens["read"][0]),
	}
	mixed := costly{"all the others at once", []int{200, 400, 422}, func(server string, client int) *http.Request {
		return loads[client%len(loads)].request(server, client)
	}}
	// Firing alerts come last, since the server comes back to them later.
	return append(slices.Clone(loads), mixed, load("25,000 firing alerts", "agent", "POST NS/alerts", jsonType, alerts("firing")))
}

// withFile returns a commit that adds a file of noise to the base.
func (l *lab) withFile(src *source, name string, size int) string {
	noise := make([]byte, size)
	rand.Read(noise)
	stream := fmt.Sprintf("commit refs/heads/noise\ncommitter bench <bench@example.com> 1 +0000\ndata 0\nfrom refs/heads/base^0\n"+
		"M 100644 inline %s\ndata %d\n%s\n", name, size, noise)
	l.run(strings.NewReader(stream), "git", "-C", src.dir, "fast-import", "--quiet", "--force")
	return l.run(nil, "git", "-C", src.dir, "rev-parse", "noise")
}

func form(files map[string]string) []byte {
	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	check(parts.SetBoundary("bench"))
	check(parts.WriteField("archive", string(packed(files))))
	check(parts.Close())
	return body.Bytes()
}

// pageLoad signs in, and asks for the page that opens every repository.
func (l *lab) pageLoad(server string, as token) costly {
	cookies := func(request *http.Request) []*http.Cookie {
		response, err := http.DefaultTransport.RoundTrip(request)
		check(err)
		check(response.Body.Close())
		return response.Cookies()
	}
	first := cookies(newRequest(http.MethodGet, server+"/ui/sign-in", token{}, nil))[0]
	signIn := newRequest(http.MethodPost, server+"/ui/sign-in", token{}, strings.NewReader("secret="+as.Secret+"&form_token="+first.Value))
	signIn.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	signIn.AddCookie(first)
	session := slices.DeleteFunc(cookies(signIn), func(c *http.Cookie) bool { return c.Value == "" })[0]
	return costly{"the page of agents", []int{200}, func(server string, _ int) *http.Request {
		request := newRequest(http.MethodGet, server+"/ui/agents", token{}, nil)
		request.AddCookie(session)
		return request
	}}
}
