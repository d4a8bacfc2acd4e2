package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/gatekeeper/gatekeeper/internal/api"
	"github.com/gatekeeper/gatekeeper/internal/archive"
)

const clients, namespaces, flagsEach = 32, 100, 20

// serve starts the server, with no rate limit, and returns its address.
func (l *lab) serve() (url string, pid int, stop func()) { return l.serveAt("127.0.0.1:0") }

func (l *lab) serveAt(address string) (url string, pid int, stop func()) {
	cmd := l.command(l.binary, "serve", "--listen", address, "--rate-limit", "0")
	stderr, err := cmd.StderrPipe()
	check(err)
	check(cmd.Start())
	lines := bufio.NewReader(stderr)
	var listening struct{ URL string }
	first, _ := lines.ReadBytes('\n')
	check(json.Unmarshal(first, &listening))
	go func() { _, _ = io.Copy(io.Discard, lines) }()
	return listening.URL, cmd.Process.Pid, func() { check(cmd.Process.Signal(syscall.SIGTERM)); check(cmd.Wait()) }
}

func manifestArchive(edition int) []byte {
	files := map[string][]byte{}
	for i := range flagsEach {
		files[flagPath(i)], files[segmentPath(i)] = []byte(exdFlag(i, "on", 0)), []byte(exdSegment(i, 10))
	}
	files[flagPath(0)] = []byte(exdFlag(0, "on", edition))
	packed, err := archive.Write(files)
	check(err)
	return packed
}

type tally struct {
	sync.Mutex
	took   map[string][]time.Duration
	errors int
}

func (t *tally) time(kind string, request func() error) {
	start := time.Now()
	err := request()
	took := time.Since(start)
	t.Lock()
	defer t.Unlock()
	if t.took[kind] = append(t.took[kind], took); err != nil {
		if t.errors++; t.errors == 1 {
			log.Println(kind+":", err)
		}
	}
}

// load has each client, with no pause, upload once in 20 requests, ask for
// health once in 20, and otherwise poll its own few namespaces.
func (l *lab) load() {
	url, pid, stop := l.serve()
	defer stop()
	http.DefaultTransport.(*http.Transport).MaxIdleConnsPerHost = clients
	ctx, all := context.Background(), make([]api.Client, namespaces)
	for i := range all {
		id := fmt.Sprint("bench/ns-", i)
		l.run(nil, l.binary, "namespace", "create", id)
		all[i] = api.Client{URL: url + api.Path(id), Token: l.person.Secret}
		_, err := all[i].Upload(ctx, api.Upload{Archive: manifestArchive(0)})
		check(err)
	}
	t, end := &tally{took: map[string][]time.Duration{}}, time.Now().Add(*loadTime)
	var wg sync.WaitGroup
	for c := range clients {
		wg.Go(func() {
			random, etags := rand.New(rand.NewPCG(uint64(c), 0)), map[int]string{}
			for time.Now().Before(end) {
				switch n := (c*namespaces/clients + random.IntN(4)) % namespaces; random.IntN(20) {
				case 0:
					upload := api.Upload{Archive: manifestArchive(random.Int())}
					t.time("uploads", func() error { _, err := all[n].Upload(ctx, upload); return err })
				case 1:
					t.time("health requests", func() error { return get(url + "/healthz") })
				default:
					t.time("conditional GETs", func() error { d, err := all[n].Download(ctx, 0, etags[n]); etags[n] = d.ETag; return err })
				}
			}
		})
	}
	var resident []string
	for range 6 {
		time.Sleep(*loadTime / 6)
		resident = append(resident, residentMiB(pid))
	}
	wg.Wait()
	l.row("server: errors", fmt.Sprint(t.errors), "0", "%d clients over %d namespaces of %d flags, for %s", clients, namespaces, flagsEach, *loadTime)
	l.row("server: memory", resident[5]+" MiB", "flat", "at each sixth of the run: %s", strings.Join(resident, ", "))
	for _, kind := range []string{"uploads", "conditional GETs", "health requests"} {
		l.row("server: "+kind, fmt.Sprintf("%.0f/s", float64(len(t.took[kind]))/loadTime.Seconds()), "",
			"median %s, p99 %s", ms(quantile(t.took[kind], 0.5)), ms(quantile(t.took[kind], 0.99)))
	}
}

func get(url string) error {
	resp, err := http.Get(url)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if _, err = io.Copy(io.Discard, resp.Body); resp.StatusCode != http.StatusOK {
		return fmt.Errorf("status %d", resp.StatusCode)
	}
	return err
}

func residentMiB(pid int) string {
	statm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	var size, pages int
	if _, err := fmt.Sscan(string(statm), &size, &pages); err != nil {
		return "?" // only Linux has it there
	}
	return fmt.Sprint(pages * os.Getpagesize() >> 20)
}
