package integration

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/server"
)

// serveInProcess runs the server inside the test, where the race detector sees it.
func (w *world) serveInProcess() string {
	state, err := home.Home(w.path("home")).Open(context.Background())
	w.check(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	w.check(err)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		done <- server.New(server.Options{State: state, Binary: binary(w.t), Log: slog.New(slog.DiscardHandler)}).Run(ctx, listener, nil)
	}()
	w.t.Cleanup(func() { stop(); w.check(<-done); w.check(state.Close()) })
	return "http://" + listener.Addr().String()
}

// addByUpload adds a flag as a careful client would, and returns its version.
func (w *world) addByUpload(url, name, content string) (int64, error) {
	client := api.Client{URL: url, Token: w.person.Secret}
	for range 500 {
		d, err := client.Download(context.Background(), 0, "")
		if err != nil {
			return 0, err
		}
		files, err := archive.Read(d.Archive, fs.ValidPath)
		if err != nil {
			return 0, err
		}
		files[name] = []byte(content)
		done, err := client.Upload(context.Background(), api.Upload{Archive: w.pack(files), IfVersion: &d.Version})
		if api.Status(err) != http.StatusConflict {
			return done.Version, err
		}
	}
	return 0, fmt.Errorf("%s never won", name)
}

func TestRacingClientsLoseNothing(t *testing.T) {
	t.Parallel()
	clients := 32
	if raceDetector {
		clients = 12 // the tries grow with the square, and each starts a slow hook
	}
	w := newWorld(t)
	w.must(".", "gatekeeper", "namespace", "create", "acme/checkout")
	url := w.serveInProcess() + checkoutRoute
	w.starter(url + "/manifest.git")
	w = w.as(w.person)
	w.must("work", "git", "push", "--quiet", "--set-upstream", "origin", "main")
	flag := w.read("work/flags/one-click-pay.toml")
	for i := 0; i < clients; i += 2 {
		dir := fmt.Sprint("client-", i)
		w.must(".", "cp", "-r", "work", dir)
		w.write(fmt.Sprintf("%s/flags/flag-%d.toml", dir, i), flag)
		w.must(dir, "sh", "-c", "git add . && git commit --quiet --message add")
	}
	var wg sync.WaitGroup
	for i := range clients {
		wg.Go(func() {
			if i%2 == 1 {
				if _, err := w.addByUpload(url, fmt.Sprintf("flags/flag-%d.toml", i), flag); err != nil {
					t.Error(err)
				}
				return
			}
			// Each loss is another client's win, so this many tries are enough.
			r := w.run(fmt.Sprint("client-", i), "sh", "-c",
				fmt.Sprintf("for try in $(seq %d); do git push --quiet && exit; git pull --quiet --rebase || exit; done; exit 1", clients+1))
			if r.status != 0 || strings.Contains(r.stderr, "fault") {
				t.Error(r)
			}
		})
	}
	wg.Wait()

	w.must("work", "git", "pull", "--quiet")
	if got := len(w.files("work/flags")); got != clients+2 {
		t.Errorf("there are %d flags, want %d", got, clients+2)
	}
	page, err := api.Client{URL: url, Token: w.person.Secret}.Versions(t.Context(), 0, 100)
	w.check(err)
	commits := strings.Fields(w.must("work", "git", "rev-list", "HEAD"))
	if len(page.Versions) != clients+1 || len(commits) != clients+1 {
		t.Fatalf("%d versions and %d commits, want %d", len(page.Versions), len(commits), clients+1)
	}
	for i, v := range page.Versions {
		if v.Version != int64(clients+1-i) || v.Commit != commits[i] {
			t.Errorf("at commit %s: %+v", commits[i], v)
		}
	}
	w.fsck(checkoutRepo)
}
