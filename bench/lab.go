package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A lab is a temporary folder with the binary, a home and a webhook receiver.
type lab struct {
	dir, binary   string
	agent, person token
	receiver      *httptest.Server
	events        chan struct{}
	folders       int
	row           func(work, result, target, format string, args ...any)
}

type token struct{ ID, Secret string }

func newLab() *lab {
	dir, err := os.MkdirTemp("", "gatekeeper-bench-")
	check(err)
	l := &lab{dir: dir, binary: filepath.Join(dir, "gatekeeper"), events: make(chan struct{}, 1)}
	build := exec.Command("go", "build", "-o", l.binary, "github.com/gatekeeper/gatekeeper/cmd/gatekeeper")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	check(build.Run())
	l.receiver = httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		select {
		case l.events <- struct{}{}:
		default:
		}
	}))
	l.configure("")
	l.agent, l.person = l.token("agent"), l.token("write")
	return l
}

func (l *lab) token(kind string) (t token) {
	check(json.Unmarshal([]byte(l.run(nil, l.binary, "token", "create", "--kind", kind, "--name", kind, "--format", "json")), &t))
	return t
}

// configure writes the home's config: the webhook, and then more.
func (l *lab) configure(more string) {
	channel := fmt.Sprintf("[channels.\"webhook:ops\"]\nurl = %q\nsecret = \"whsec_%s\"\n", l.receiver.URL, strings.Repeat("A", 32))
	l.write("home/gatekeeper.toml", channel+more, 0o600)
}

func (l *lab) close() {
	if l.receiver.Close(); *keep {
		log.Println("kept:", l.dir)
		return
	}
	_ = os.RemoveAll(l.dir)
}

func (l *lab) write(name, content string, mode os.FileMode) {
	if !filepath.IsAbs(name) {
		name = filepath.Join(l.dir, name)
	}
	check(os.MkdirAll(filepath.Dir(name), 0o700))
	check(os.WriteFile(name, []byte(content), mode))
}

func (l *lab) newFolder() string {
	l.folders++
	return filepath.Join(l.dir, fmt.Sprintf("%d.git", l.folders))
}

// command keeps the user's git config out, and with it any tuning.
func (l *lab) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = l.dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + l.dir, "GATEKEEPER_HOME=" + filepath.Join(l.dir, "home"), "GIT_CONFIG_NOSYSTEM=1"}
	return cmd
}

func (l *lab) run(stdin io.Reader, name string, args ...string) string {
	cmd := l.command(name, args...)
	cmd.Stdin = stdin
	return output(cmd)
}

func output(cmd *exec.Cmd) string {
	text, err := cmd.CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s: %w\n%s", cmd, err, text))
	}
	return strings.TrimSpace(string(text))
}
