package testenv

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Prometheus is the real program, scraping values that a test chooses.
type Prometheus struct {
	URL string

	mu     sync.Mutex
	series map[string]string
	change int
}

// StartPrometheus runs one until the test ends. Its first scrape comes after some seconds, so tests share one where they can.
func StartPrometheus(t testing.TB) *Prometheus {
	t.Helper()
	program, port, dir := Need(t, "prometheus"), FreePort(t), t.TempDir()
	p := &Prometheus{URL: fmt.Sprint("http://127.0.0.1:", port), series: map[string]string{}}
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		// Without times of their own, one scrape that timed out on a busy machine would mark every series as gone.
		now := time.Now().UnixMilli()
		for series, value := range p.series {
			fmt.Fprintln(w, series, value, now)
		}
		fmt.Fprintln(w, "test_change", p.change, now)
	}))
	t.Cleanup(exporter.Close)
	config := fmt.Sprintf("scrape_configs: [{job_name: test, scrape_interval: 500ms, static_configs: [{targets: [%q]}]}]\n", exporter.Listener.Addr())
	if err := os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	Daemon(t, exec.Command(program, "--config.file", filepath.Join(dir, "config.yml"), "--storage.tsdb.path", filepath.Join(dir, "data"),
		"--web.listen-address", strings.TrimPrefix(p.URL, "http://")), port)
	return p
}

// Set gives series such as errors{flag="a"} their values, and waits until queries see them.
func (p *Prometheus) Set(t testing.TB, values map[string]string) {
	t.Helper()
	p.mu.Lock()
	maps.Copy(p.series, values)
	p.change++
	seen := p.URL + "/api/v1/query?query=" + url.QueryEscape(fmt.Sprint("test_change >= ", p.change))
	p.mu.Unlock()
	for giveUp := time.Now().Add(2 * time.Minute); time.Now().Before(giveUp); time.Sleep(50 * time.Millisecond) {
		if resp, err := http.Get(seen); err == nil {
			body, _ := io.ReadAll(resp.Body)
			if resp.Body.Close(); strings.Contains(string(body), `"value"`) {
				return
			}
		}
	}
	t.Fatal("Prometheus has not scraped the values")
}
