package integration

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"mime/multipart"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/layout"
)

const (
	checkoutRoute = "/api/v1/tenants/acme/namespaces/checkout"
	checkoutRepo  = "home/repositories/acme/checkout.git"
)

// A running server is the real gatekeeper serve, on a loopback port.
type running struct {
	w *world
	// url is the server's, and checkout that of the namespace acme/checkout.
	url, checkout string
	cmd           *exec.Cmd
	logFile       string
	wait          func() error
}

// serve starts a server, and stops it when the test ends.
func (w *world) serve(flags ...string) *running {
	w.t.Helper()
	log, err := os.CreateTemp(w.dir, "serve-*.log")
	w.check(err)
	defer log.Close()
	s := &running{w: w, logFile: log.Name()}
	s.cmd = w.command(context.Background(), ".", append([]string{"gatekeeper", "serve", "--listen", "127.0.0.1:0"}, flags...)...)
	s.cmd.Stderr, s.cmd.SysProcAttr = log, &syscall.SysProcAttr{Setpgid: true}
	w.check(s.cmd.Start())
	s.wait = sync.OnceValue(s.cmd.Wait)
	w.t.Cleanup(s.kill)
	listening := regexp.MustCompile(`"listening","url":"(.*?)"`)
	w.eventually("the server to listen", func() bool {
		if strings.Contains(s.log(), "gatekeeper: ") {
			w.t.Fatal(s.log())
		}
		if found := listening.FindStringSubmatch(s.log()); found != nil {
			s.url, s.checkout = found[1], found[1]+checkoutRoute
		}
		return s.url != ""
	})
	return s
}

func (s *running) log() string { return s.w.read(s.logFile) }

// kill ends the server and its children with no warning, as a power cut would.
func (s *running) kill() {
	if s.cmd.ProcessState == nil {
		_ = syscall.Kill(-s.cmd.Process.Pid, syscall.SIGKILL)
	}
	_ = s.wait()
}

// restart starts another server at the same address.
func (s *running) restart() *running {
	s.w.t.Helper()
	s.kill()
	return s.w.serve("--listen", strings.TrimPrefix(s.url, "http://"))
}

// hosted serves acme/checkout, with the starter files pushed from work as version 1.
func (w *world) hosted(createFlags ...string) *running {
	w.t.Helper()
	w.must(".", append([]string{"gatekeeper", "namespace", "create", "acme/checkout"}, createFlags...)...)
	s := w.serve()
	w.starter(s.checkout+"/manifest.git", slices.DeleteFunc(slices.Clone(createFlags), func(flag string) bool {
		return !strings.HasPrefix(flag, "--manifest-format=")
	})...)
	w.as(w.person).must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
	return s
}

// hookOrServer has the two ways to put work's starter files behind the gate.
var hookOrServer = map[string]func(*world){"hook": func(w *world) { w.gated() }, "server": func(w *world) { w.hosted() }}

type answer struct {
	status int
	header http.Header
	body   string
}

// failure returns the error in an answer, with the decision if it is a refusal.
func (a answer) failure() (api.Error, decision.Decision) {
	var envelope struct{ Error api.Error }
	_ = json.Unmarshal([]byte(a.body), &envelope)
	d, _ := envelope.Error.Decision()
	return envelope.Error, d
}

// request is safe in any goroutine. With no answer the status is 0. The
// headers are names and values in turn.
func request(method, url string, as token, body io.Reader, headers ...string) answer {
	req, err := http.NewRequest(method, url, body)
	if err != nil {
		return answer{body: err.Error()}
	}
	if as.Secret != "" {
		req.Header.Set("Authorization", "Bearer "+as.Secret)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	if err != nil {
		return answer{body: err.Error()}
	}
	return answer{resp.StatusCode, resp.Header, string(content)}
}

// send puts an archive, and a message unless it is empty, in a form.
func send(method, url string, as token, packed []byte, message string, headers ...string) answer {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, _ := form.CreateFormFile("archive", "manifest.tar.gz") // a buffer cannot fail
	_, _ = part.Write(packed)
	if message != "" {
		_ = form.WriteField("message", message)
	}
	_ = form.Close()
	return request(method, url, as, &body, append(headers, "Content-Type", form.FormDataContentType())...)
}

// upload sends every file in work.
func (s *running) upload(as token, message string, headers ...string) answer {
	s.w.t.Helper()
	return send(http.MethodPut, s.checkout+"/manifest", as, s.w.pack(s.w.files("work")), message, headers...)
}

// stopped uploads work as the agent, and returns the refusal or the hold.
func (s *running) stopped(message string) decision.Decision {
	s.w.t.Helper()
	_, d := s.w.expect(s.upload(s.w.agent, message), http.StatusUnprocessableEntity).failure()
	return d
}

// files reads a folder, less its .git.
func (w *world) files(dir string) map[string][]byte {
	w.t.Helper()
	files, err := layout.ReadFiles(os.DirFS(w.path(dir)), fs.ValidPath)
	w.check(err)
	return files
}

func (w *world) pack(files map[string][]byte) []byte {
	w.t.Helper()
	packed, err := archive.Write(files)
	w.check(err)
	return packed
}

// An override lets a test answer in the place of a service that it serves.
type override struct {
	instead atomic.Pointer[http.HandlerFunc]
}

// answer has a handler answer every request, or with nil leaves that to the service again.
func (o *override) answer(instead http.HandlerFunc) { o.instead.Store(&instead) }

func (o *override) before(service http.Handler) http.HandlerFunc {
	return func(out http.ResponseWriter, r *http.Request) {
		if instead := o.instead.Load(); instead != nil && *instead != nil {
			(*instead)(out, r)
		} else {
			service.ServeHTTP(out, r)
		}
	}
}

// looks has the server read the host, and returns the current version.
func (s *running) looks() int64 {
	s.w.t.Helper()
	return decode[api.Namespace](s.w.t, s.w.expect(request(http.MethodGet, s.checkout, s.w.agent, nil), http.StatusOK).body)[0].Version
}

// servedFiles downloads the current manifest.
func (s *running) servedFiles() map[string][]byte {
	s.w.t.Helper()
	packed := s.w.expect(request(http.MethodGet, s.checkout+"/manifest", s.w.agent, nil), http.StatusOK).body
	files, err := archive.Read([]byte(packed), func(string) bool { return true })
	s.w.check(err)
	return files
}

func (s *running) versionList() []api.Version {
	s.w.t.Helper()
	a := s.w.expect(request(http.MethodGet, s.checkout+"/manifest/versions", s.w.person, nil), http.StatusOK)
	return decode[api.Versions](s.w.t, a.body)[0].Versions
}
