package integration

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
)

// A front is a gatekeeper that fronts a second one through a proxy, which
// stands in for an upstream that misbehaves.
type front struct {
	*world
	server   *running
	entry    string
	upstream api.Client
	// onPut takes the next PUT only. onGet takes every GET.
	onPut, onGet atomic.Pointer[mischief]
	puts         atomic.Int32
	heard        string // everything that pushers were told
}

// A mischief answers in upstream's place. pass gives upstream the request, at any time.
type mischief func(w http.ResponseWriter, r *http.Request, pass func() answer)

func relay(w http.ResponseWriter, _ *http.Request, pass func() answer) {
	a := pass()
	if a.status == 0 {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), a.header)
	w.WriteHeader(a.status)
	_, _ = io.WriteString(w, a.body)
}

// says answers with a body in which TOKEN is the caller's token.
func says(status int, body string) mischief {
	return func(w http.ResponseWriter, r *http.Request, _ func() answer) {
		w.Header().Set("Location", r.URL.Path)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, strings.ReplaceAll(body, "TOKEN", r.Header.Get("Authorization")))
	}
}

func hangsUp(http.ResponseWriter, *http.Request, func() answer) { panic(http.ErrAbortHandler) }

func staysSilent(_ http.ResponseWriter, r *http.Request, _ func() answer) { <-r.Context().Done() }

// babbles sends the token where the status line belongs.
func babbles(w http.ResponseWriter, r *http.Request, _ func() answer) {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		_, _ = io.WriteString(conn, r.Header.Get("Authorization")+"\r\n\r\n")
		conn.Close()
	}
}

func applied(then mischief) mischief {
	return func(w http.ResponseWriter, r *http.Request, pass func() answer) { pass(); then(w, r, pass) }
}

func (f *front) nextPut(m mischief)  { f.onPut.Store(&m) }
func (f *front) everyGet(m mischief) { f.onGet.Store(&m) }

// newFront has an empty upstream, and no namespace of its own yet.
func newFront(t *testing.T, entry string) *front {
	up := newWorld(t)
	up.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	return &front{world: newWorld(t), entry: entry, upstream: api.Client{Token: up.token("write", "front").Secret, URL: up.serve().checkout}}
}

// attachFlags starts the proxy, and returns the flags that front it.
func (f *front) attachFlags() []string {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var headers []string
		for name := range r.Header {
			headers = append(headers, name, r.Header.Get(name))
		}
		method, url := r.Method, strings.TrimSuffix(f.upstream.URL, checkoutRoute)+r.URL.RequestURI()
		m := f.onGet.Load()
		if method != http.MethodGet {
			f.puts.Add(1)
			m = f.onPut.Swap(nil)
		}
		if m == nil {
			m = new(mischief(relay))
		}
		(*m)(w, r, func() answer { return request(method, url, token{}, bytes.NewReader(body), headers...) })
	}))
	f.t.Cleanup(proxy.Close)
	f.env = append(f.env, "UPSTREAM_TOKEN="+f.upstream.Token)
	return []string{"--upstream", proxy.URL, "--upstream-token-env", "UPSTREAM_TOKEN"}
}

// fronting has the starter files as version 1 on both sides, and the rollback made in work.
func fronting(t *testing.T, entry string, flags ...string) *front {
	f := newFront(t, entry)
	f.server = f.hosted(append(f.attachFlags(), flags...)...)
	f.puts.Store(0)
	f.switchOff()
	f.commit(f.message("disable_flag"))
	return f
}

// push sends work's last commit by the front's entry. The text of an upload's
// answer starts with its status.
func (f *front) push(as token) (accepted bool, text string) {
	defer func() { f.heard += text }()
	if f.entry == "git" {
		r := f.as(as).run("work", "git", "push", "origin", "main")
		return r.status == 0, r.String()
	}
	a := f.server.upload(as, f.read("message"))
	return a.status == http.StatusOK, fmt.Sprint(a.status, " ", a.body)
}

func (f *front) lands(as token) {
	f.t.Helper()
	if accepted, text := f.push(as); !accepted {
		f.t.Fatalf("not accepted: %s", text)
	}
}

// fails pushes as the agent, and wants an upload's status and each text in the answer.
func (f *front) fails(status int, texts ...string) {
	f.t.Helper()
	accepted, text := f.push(f.agent)
	missing := slices.ContainsFunc(texts, func(want string) bool { return !strings.Contains(text, want) })
	if accepted || missing || f.entry == "upload" && !strings.HasPrefix(text, fmt.Sprint(status)) {
		f.t.Fatalf("got %s\nwant %d with %q", text, status, texts)
	}
}

func (f *front) manifest(c api.Client, version int64) (map[string][]byte, int64) {
	d, err := c.Download(f.t.Context(), version, "")
	if err != nil {
		f.t.Errorf("version %d: %v", version, err)
	}
	files, _ := archive.Read(d.Archive, func(string) bool { return true })
	return files, d.Version
}

// foreign makes a version behind the front's back. It is safe in any goroutine.
func (f *front) foreign() {
	files, version := f.manifest(f.upstream, 0)
	if files == nil {
		return
	}
	files["namespace.toml"] = fmt.Appendf(files["namespace.toml"], "# foreign %d\n", version+1)
	packed, err := archive.Write(files)
	if err == nil {
		_, err = f.upstream.Upload(f.t.Context(), api.Upload{Archive: packed})
	}
	if err != nil {
		f.t.Error(err)
	}
}

// redo makes the rollback again, on the front's head.
func (f *front) redo(changes ...string) {
	f.t.Helper()
	f.as(f.agent).must("work", "git", "fetch", "--quiet")
	f.undo()
	f.switchOff()
	f.commit(f.message("disable_flag", changes...))
}

// settled checks that both sides have the same versions, whose pushers here
// are as listed, and that exactly these events were sent.
func (f *front) settled(pushers string, events ...string) {
	f.t.Helper()
	ours := api.Client{URL: f.server.checkout, Token: f.person.Secret}
	_, latest := f.manifest(ours, 0)
	if _, theirs := f.manifest(f.upstream, 0); latest != theirs {
		f.t.Errorf("the front has version %d, and upstream %d", latest, theirs)
	}
	for v := range latest {
		here, _ := f.manifest(ours, v+1)
		there, _ := f.manifest(f.upstream, v+1)
		if diff := cmp.Diff(there, here); diff != "" {
			f.t.Errorf("version %d (-upstream +front):\n%s", v+1, diff)
		}
	}
	var got, sent []string
	for _, d := range slices.Backward(f.audit()) {
		if d.Version > 0 {
			got = append(got, map[string]string{f.agent.ID: "agent", f.person.ID: "person", "": d.Entry}[d.TokenID])
		}
	}
	if strings.Join(got, " ") != pushers || len(got) != int(latest) {
		f.t.Errorf("%d versions, by %q; want %q", latest, got, pushers)
	}
	// Delivery is at least once, so a repeat of one event is no surplus.
	f.eventually("the events", func() bool {
		f.run(".", "gatekeeper", "deliver")
		byID := map[string]string{}
		for _, e := range f.receiver.events() {
			byID[e.ID] = e.Type
		}
		sent = slices.Sorted(maps.Values(byID))
		return len(sent) >= len(events) || f.t.Failed()
	})
	if !slices.Equal(sent, events) {
		f.t.Errorf("got events %q, want %q", sent, events)
	}
	f.fsck(checkoutRepo)
	places := map[string]string{"an answer": f.heard}
	logs, _ := filepath.Glob(f.path("serve-*.log"))
	stored, _ := filepath.Glob(f.path("home/*.*"))
	for _, name := range slices.Concat(logs, stored, []string{f.path(checkoutRepo + "/hosted.toml")}) {
		content, _ := os.ReadFile(name)
		places[name] = string(content)
	}
	for place, text := range places {
		if strings.Contains(text, f.upstream.Token) {
			f.t.Errorf("the upstream's token is in %s", place)
		}
	}
}

func byBothEntries(t *testing.T, name string, test func(t *testing.T, entry string)) {
	for _, entry := range []string{"upload", "git"} {
		t.Run(name+"/"+entry, func(t *testing.T) { t.Parallel(); test(t, entry) })
	}
}
