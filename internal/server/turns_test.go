package server

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/admit"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
	"github.com/gatekeeper/gatekeeper/internal/starter"
	"github.com/gatekeeper/gatekeeper/internal/store"
	"github.com/gatekeeper/gatekeeper/trailers"
)

// A site is a server whose clock moves only when everything waits, so a request that gets no turn is answered 503 at once.
type site struct {
	*Server
	t      *testing.T
	secret string
	files  map[string][]byte
}

func newSite(t *testing.T) *site {
	s := &site{t: t}
	state, err := home.Home(t.TempDir()).Create(t.Context())
	s.check(err)
	t.Cleanup(func() { s.check(state.Close()) })
	s.Server = New(Options{State: state, Log: slog.New(slog.DiscardHandler)})
	agent := store.Token{Name: "agent", Kind: decision.Agent}
	s.secret, err = state.Store.CreateToken(t.Context(), &agent)
	s.check(err)
	s.files, err = starter.Files(starter.Options{TokenID: agent.ID})
	s.check(err)
	s.files[starter.PolicyFile], _, _ = bytes.Cut(s.files[starter.PolicyFile], []byte("\n# These bound"))
	return s
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// host makes a namespace with the starter files, and returns where their thresholds are.
func (s *site) host(id string) (thresholds string) {
	person := store.Token{Name: "person", Kind: decision.Write}
	_, err := s.State.Store.CreateToken(s.t.Context(), &person)
	s.check(err)
	n, err := hosted.Create(s.t.Context(), s.State, id, hosted.Settings{}, false)
	s.check(err)
	s.check(n.Edit(s.t.Context(), func(ctx context.Context, r *hosted.Repo) error {
		a, err := r.Propose(admit.Attempt{Entry: admit.GitHTTP, Pusher: person.Pusher(time.Now())}, s.files, "Start\n")
		s.check(err)
		d, err := r.Submit(ctx, a, false)
		thresholds = "queries/thresholds.toml@" + d.Commit[:7]
		return err
	}))
	return thresholds
}

func (s *site) expect(method, path, contentType string, body io.Reader, status int, text string) {
	s.t.Helper()
	r, w := httptest.NewRequest(method, path, body), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+s.secret)
	r.Header.Set("Content-Type", contentType)
	if s.ServeHTTP(w, r); w.Code != status || !strings.Contains(w.Body.String(), text) {
		s.t.Errorf("%s %s: got %d %.1000s, want %d with %q", method, path, w.Code, w.Body, status, text)
	}
}

// rollBack sends an action or an upload. The action is padded, so that it needs what a large one does.
func (s *site) rollBack(id, thresholds string, upload bool, status int, text string) {
	s.t.Helper()
	now := time.Now()
	if !upload {
		body := fmt.Sprintf(`{"action": "disable_flag", "key": "checkout-redesign", "environment": "production", "finding": {
"query": "q", "query_version": 1, "result": {"p": 0.1}, "diagnostics": [{"code": "T007"}], "provenance": {"source": ["s"], "record_count": 4280,
"time_range": {"from": %[1]q, "to": %[1]q}, "executed_at": %[1]q, "thresholds_source": %[2]q, "tool_invocation": "t"}}}`, now.Format(time.RFC3339), thresholds)
		s.expect("POST", api.Path(id)+"/actions", "application/json", strings.NewReader(body+strings.Repeat(" ", 1<<20)), status, text)
		return
	}
	const flag = "flags/checkout-redesign.toml"
	files := maps.Clone(s.files)
	files[flag] = bytes.Replace(files[flag], []byte("\nvariant = \"variant-b\""), []byte("\nvariant = \"off\""), 1)
	packed, err := archive.Write(files)
	s.check(err)
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	s.check(form.WriteField("archive", string(packed)))
	message := trailers.Citation{Action: "disable_flag", Agent: "a", Policy: "regression-watcher", PolicyVersion: 1, Finding: trailers.Finding{
		Trigger: "T007", Source: "other", From: now, To: now, Query: "q", QueryVersion: 1, ExecutedAt: now, RecordCount: 4280,
		ThresholdsSource: thresholds, KeyResult: "p=0.2", Reproduce: "t",
	}}.Format()
	s.check(form.WriteField("message", message))
	s.check(form.Close())
	s.expect("PUT", api.Path(id)+"/manifest", form.FormDataContentType(), &body, status, text)
}

// hog takes all that a tenant can get in some lanes, with many tokens and namespaces, and queues for more.
func (s *site) hog(tenant string, lanes ...call.Lane) {
	ctx := s.t.Context()
	for i := range 100 {
		newCall := func() *call.Call {
			return &call.Call{Shared: s.Shared, Ctx: ctx, Token: store.Token{ID: fmt.Sprint(i)}, NS: &hosted.Namespace{ID: fmt.Sprintf("%s/n%d", tenant, i)}}
		}
		for _, lane := range lanes {
			var memory int64
			if lane >= call.Drafts { // these unpack archives
				memory = int64(i%2) * math.MaxInt32
			}
			go func() { _, _ = newCall().Turn(lane, memory) }()
			n := newCall().NS
			s.Turns.Queue(n, lane, memory)
			go func() { _, _ = n.Turn(ctx) }()
		}
		go func() { _, _ = io.Copy(io.Discard, newCall().Metered(bytes.NewReader(make([]byte, 1<<20)))) }()
		go func() { _ = newCall().Fetching(func(io.Writer) error { <-ctx.Done(); return nil }) }()
	}
	synctest.Wait()
}

func TestATenantLeavesRoomForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.files["namespace.toml"] = append(s.files["namespace.toml"], strings.Repeat("# An upload of this needs much memory.\n", 10_000)...)
		first, second, own := s.host("acme/checkout"), s.host("beta/checkout"), s.host("noisy/checkout")
		s.hog("noisy", call.Reads, call.Scrapes, call.Fetches, call.Parsing, call.Rejections, call.Drafts, call.Edits, call.Rollbacks)
		s.hog("", call.Reads) // the audit trail and the page
		start := time.Now()
		s.rollBack("acme/checkout", first, false, http.StatusOK, `"outcome":"accepted"`)
		s.rollBack("beta/checkout", second, true, http.StatusOK, `"outcome":"accepted"`)
		s.expect("GET", api.Path("acme/checkout"), "", nil, http.StatusOK, `"version":2`)
		s.expect("GET", api.Path("acme/checkout")+"/manifest.git/info/refs?service=git-upload-pack", "", nil, http.StatusOK, "refs/heads/main")
		if !time.Now().Equal(start) {
			t.Error("a request went on only when another had given up")
		}
		s.rollBack("noisy/checkout", own, false, http.StatusServiceUnavailable, `"code":"busy"`)
	})
}

func TestARollbackPassesItsTenantsOtherWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		thresholds := s.host("acme/checkout")
		s.hog("acme", call.Reads, call.Fetches, call.Rejections, call.Drafts, call.Edits)
		s.rollBack("acme/checkout", thresholds, true, http.StatusOK, `"outcome":"accepted"`)
		s.expect("GET", api.Path("acme/checkout")+"/manifest", "", nil, http.StatusServiceUnavailable, `"code":"busy"`)
	})
}
